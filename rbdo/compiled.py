"""Gives Numba a place for compiled code where the install is read-only."""

import os
import sys
from pathlib import Path


def _can_write(folder: Path) -> bool:
    """Whether it is a folder that can be written to, or could be made as one."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    return os.path.isdir(existing) and os.access(existing, os.W_OK | os.X_OK)


def _private_folder() -> str:
    """Numba runs what it finds in its cache, so no other user may be able to write there."""
    import atexit
    import shutil
    import stat
    import tempfile

    if hasattr(os, "geteuid"):
        folder = Path(tempfile.gettempdir(), f"wind-rbdo-numba-{os.geteuid()}")
        if not os.path.lexists(folder):
            folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.geteuid() and stat.S_ISDIR(found.st_mode) and stat.S_IMODE(found.st_mode) == 0o700:
            return str(folder)
    for_this_process = tempfile.mkdtemp(prefix="wind-rbdo-numba-")
    atexit.register(shutil.rmtree, for_this_process, ignore_errors=True)
    return for_this_process


def ensure_numba_cache() -> None:
    """Numba tries NUMBA_CACHE_DIR, the source's folder and the user's cache, and fails if it can write to none."""
    places = [Path(__file__).with_name("__pycache__")]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        places.append(Path(chosen))
    if sys.platform == "linux":
        places.append(Path(os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")), "numba"))
    if not any(map(_can_write, places)):
        os.environ["NUMBA_CACHE_DIR"] = _private_folder()
        if "numba" in sys.modules:
            sys.modules["numba"].core.config.reload_config()
