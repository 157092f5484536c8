"""Errors that a user can mend."""

import errno
import re
from collections.abc import Iterable
from difflib import get_close_matches

_DISK_FAULTS = (errno.ENOSPC, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EDQUOT, errno.EIO)


class WorkspaceError(Exception):
    """A workspace or a run cannot be used as asked. The message gives the remedy."""


class BrokenRecord(WorkspaceError):
    """A run is not as it was sealed."""


def storage_fault(error: BaseException | None) -> str | None:
    """Words for a disk or a database that failed, however deeply MLflow or Optuna wrapped its error."""
    for _ in range(20):
        if isinstance(error, OSError) and error.errno in _DISK_FAULTS:
            return f"{error.filename or 'The workspace'} cannot be written: {error.strerror}"
        if type(error).__name__ in ("OperationalError", "AdminShutdown", "ConnectionTimeout"):
            reason = str(getattr(error, "orig", error)).split("\n")[0].rstrip(".")
            return f"The workspace's database cannot be used: {reason}"
        error = error and (error.__cause__ or error.__context__)
    return None


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names most like `name`."""
    names = {each.lower(): each for each in sorted(known)}
    close = get_close_matches(name.lower(), names, n=3)
    if close:
        return f"Did you mean {' or '.join(names[each] for each in close)}?"
    return f"Choose from {', '.join(sorted(names.values(), key=len)[:20])}."


def without_passwords(text: str) -> str:
    """With the password of any address in it masked."""
    if "://" not in text:
        return text
    text = re.sub(r"(://[^\s:/@]{0,256}):[^\s/\"']{1,512}@", r"\1:***@", text)
    return re.sub(r"(?i)([?&](?:ssl)?password=)[^&\s\"']+", r"\1***", text)
