"""What a user's code turned out to load, which no fingerprint can know beforehand."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from stat import S_ISREG

Stamp = tuple[int, int, int, int]


def file_stamp(path: str | Path) -> Stamp | None:
    """Changes whenever the file is written. None for what is not a file."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    return (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns) if S_ISREG(found.st_mode) else None


@lru_cache(maxsize=20_000)
def _digest(path: str, stamp: Stamp) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def current_digest(path: str | Path) -> str | None:
    """A file's SHA-256, which is computed again only after a write. None if it cannot be read."""
    stamp = file_stamp(path)
    try:
        return _digest(str(path), stamp) if stamp else None
    except OSError:
        return None


@dataclass(frozen=True)
class Provenance:
    """`files` are pairs of a path and its SHA-256 when it was read. `caveats` say what could not be followed."""

    files: frozenset[tuple[str, str]] = frozenset()
    caveats: frozenset[str] = frozenset()

    @classmethod
    def joined(cls, parts: Iterable["Provenance"]) -> "Provenance":
        distinct = set(parts)
        return cls(
            frozenset(file for part in distinct for file in part.files),
            frozenset(caveat for part in distinct for caveat in part.caveats),
        )

    def is_current(self) -> bool:
        return all(current_digest(path) == sha256 for path, sha256 in self.files)
