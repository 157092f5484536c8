"""Makes the checkout's virtual environment on first use. Needs the standard library alone."""

import hashlib
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


@contextmanager
def _exclusive():
    """Keep commands that start together from installing over each other."""
    with open(ROOT / ".venv.lock", "w") as lock:
        if os.name != "nt":
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _install(extras: str) -> None:
    # The path is part of the stamp, because an editable install breaks when its checkout moves.
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamps = [VENV / "installed-dev", VENV / f"installed-{extras or 'base'}"]

    def current() -> bool:
        return PYTHON.exists() and any(s.exists() and s.read_text() == wanted for s in stamps)

    if current():
        return
    with _exclusive():
        if current():
            return
        print(f"Setting up {VENV}. This takes a few minutes, once.", file=sys.stderr)
        target = f".[{extras}]" if extras else "."
        steps = [[str(PYTHON), "-m", "pip", "install", "--quiet", "--editable", target]]
        if not (PYTHON.exists() and any(VENV.glob("*/pip*"))):
            steps.insert(0, [sys.executable, "-m", "venv", str(VENV)])
        for step in steps:
            if subprocess.run(step, cwd=ROOT, stdout=sys.stderr, stdin=subprocess.DEVNULL).returncode:
                sys.exit("error: the set-up failed; the reason is above. Mend it and run this again.")
        stamps[-1].write_text(wanted)


def _drop_stale_compiled_code() -> None:
    """Numba renews a function when its own file changes, but not when one that it calls does."""
    library = ROOT / "rbdo"
    changed = max(path.stat().st_mtime for path in library.rglob("*.py"))
    for index in library.rglob("*.nbi"):
        with suppress(OSError):  # another command may have removed it
            if index.stat().st_mtime < changed <= time.time():
                index.unlink()


def run_python(arguments: list, extras: str = "") -> None:
    """Hand this process over to the environment's Python, installing it first if need be."""
    if sys.version_info < (3, 11):  # noqa: UP036 - this runs on whatever Python the user has
        sys.exit(f"error: wind-rbdo needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    _install(extras)
    _drop_stale_compiled_code()
    # -P keeps a folder named `experiments` or `tracking` where the user stands from hiding ours.
    command = [str(PYTHON), "-P", *arguments]
    if os.name == "nt":
        sys.exit(subprocess.run(command).returncode)
    os.execv(PYTHON, command)
