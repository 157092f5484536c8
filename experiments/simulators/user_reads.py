"""Follows the files that a user's code opens and the programs that it starts, through Python's audit events."""

import os
import sys
import threading
import time
from collections.abc import Container
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from types import FrameType
from typing import Any

from experiments.campaigns.provenance import current_digest, file_stamp
from experiments.simulators.user_imports import is_installed

MOST_FILES = 200  # each cached result lists them

_OPENS = ("open", "sqlite3.connect", "ctypes.dlopen")
_STARTS = ("subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork")
_EVENTS = frozenset((*_OPENS, *_STARTS, "os.rename"))
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/", "/usr/lib/")
_CLOCK_LAG_NS = 20_000_000  # a file's time comes from a coarser clock

_watching: list["UserReads"] = []
_thread = threading.local()


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _EVENTS and _watching and not getattr(_thread, "is_noting", False):
        _thread.is_noting = True  # hashing a file opens it
        try:
            _watching[-1].note(event, arguments, sys._getframe().f_back)
        except (OSError, ValueError):  # the call itself will report a bad path
            pass
        finally:
            _thread.is_noting = False


@cache
def _listen() -> None:
    """A hook cannot be removed, so it is added only once there is code to follow."""
    sys.addaudithook(_on_event)


class UserReads:
    """A context in which the reads of the files in `code` are noted. What the code writes itself is no input."""

    def __init__(self, script: Path, code: Container[str]) -> None:
        self._script, self._code, self._start_folder = str(script), code, os.getcwd()
        self._read: dict[str, set[str]] = {}
        self._written: set[str] = set()
        self.starts_programs = self.reads_too_many = False

    def __enter__(self) -> None:
        _listen()
        self._entered = time.time_ns()
        _watching.append(self)

    def __exit__(self, *exception: object) -> None:
        _watching.remove(self)

    def files(self) -> set[tuple[str, str]]:
        return {(path, digest) for path, digests in self._read.items() if file_stamp(path) for digest in digests}

    def note(self, event: str, arguments: tuple[Any, ...], frame: FrameType | None) -> None:
        if not self._is_users_doing(frame):
            return
        if event in _STARTS:
            self.starts_programs = True
            return
        named = arguments[1] if event == "os.rename" else arguments[0]
        if not isinstance(named, str | bytes | os.PathLike):
            return
        path = os.fsdecode(named)
        if path.endswith(".pyc"):
            path = source_from_cache(path)
        # A relative path stays so, since the same study reads another file when it is run from another folder.
        stays_relative = not os.path.isabs(path) and os.getcwd() == self._start_folder
        path = os.path.normpath(path) if stays_relative else os.path.realpath(path)
        if event == "os.rename" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
            self._written.add(path)
            self._read.pop(path, None)
        elif self._is_input(path) and (path in self._read or self._has_room()) and (digest := current_digest(path)):
            self._read.setdefault(path, set()).add(digest)
            self.starts_programs |= event == "ctypes.dlopen"

    def _has_room(self) -> bool:
        if len(self._read) >= MOST_FILES and not self.reads_too_many:
            self._read = {path: digests for path, digests in self._read.items() if file_stamp(path)}
            self.reads_too_many = len(self._read) >= MOST_FILES
        return not self.reads_too_many

    def _is_users_doing(self, frame: FrameType | None) -> bool:
        """Not that of another thread, of a library that is being imported, or of our own import hook."""
        while frame is not None:
            file, function = frame.f_code.co_filename, frame.f_code.co_name
            if file == self._script or file in self._code:
                return True
            if function == "_find_and_load":
                return False
            frame = frame.f_back
        return False

    def _is_input(self, path: str) -> bool:
        whole = os.path.abspath(path)
        if path in self._written or path in self._code or whole.startswith(_SYSTEM_FOLDERS) or is_installed(whole):
            return False
        own_parts = set(Path(whole).parts) - set(Path(self._script).parts)
        if any(part.startswith(".") or part == "__pycache__" for part in own_parts):
            return False  # a library's settings and caches
        is_programs_output = self.starts_programs and os.stat(path).st_mtime_ns > self._entered - _CLOCK_LAG_NS
        return not is_programs_output
