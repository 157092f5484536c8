"""Hashes of our own code, as the version of whatever it computes."""

import hashlib
from functools import cache
from pathlib import Path

import rbdo

_LIBRARY, _APPLICATION = Path(rbdo.__file__).parent, Path(__file__).parents[1]


def folder_digest(*folders: Path) -> str:
    """Of all code and data below the folders, with the same result on any system."""
    content = hashlib.sha256()
    for folder in folders:
        files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
        for name in sorted(files):
            if files[name].is_file() and "__pycache__" not in name:
                content.update(name.encode() + files[name].read_bytes().replace(b"\r\n", b"\n"))
    return content.hexdigest()


@cache
def source_digest() -> str:
    """Of the whole library and the whole application. A list of their parts would go stale at the next move."""
    return folder_digest(_LIBRARY, _APPLICATION)
