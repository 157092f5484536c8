"""Errors that a user can mend."""

import errno
from collections.abc import Iterable, Iterator
from difflib import get_close_matches

_DISK_FAULTS = (errno.ENOSPC, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EDQUOT, errno.EIO)
_DEEPEST_CAUSE = 20


class WorkspaceError(Exception):
    """A workspace or a run cannot be used as asked.

    The message gives the remedy. The command line ends with status 2.
    """


class BrokenRecord(WorkspaceError):
    """A run, or one that it rests on, is not as it was sealed.

    The message names each run and what was changed in it. The command line ends with status 3.
    """


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """An error and those behind it, since MLflow and Optuna wrap the one that says what happened."""
    for _ in range(_DEEPEST_CAUSE):
        if error is None:
            return
        yield error
        error = error.__cause__ or error.__context__


def first_line(error: BaseException) -> str:
    """Of a database's own words, without the statement that SQLAlchemy adds."""
    return str(getattr(error, "orig", error)).partition("\n")[0].rstrip(".")


def storage_fault(error: BaseException) -> str | None:
    """Words for a disk or a database that failed."""
    for cause in causes(error):
        if isinstance(cause, OSError) and cause.errno in _DISK_FAULTS:
            return f"{cause.filename or 'The workspace'} cannot be written: {cause.strerror}"
        if type(cause).__name__ in ("OperationalError", "AdminShutdown", "ConnectionTimeout", "InsufficientPrivilege"):
            return f"The workspace's database cannot be used: {first_line(cause)}"
    return None


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names most like `name`."""
    names = {known_name.lower(): known_name for known_name in sorted(known)}
    close = get_close_matches(name.lower(), names, n=3)
    if close:
        return f"Did you mean {' or '.join(names[match] for match in close)}?"
    return f"Choose from {', '.join(sorted(names.values(), key=len)[:20])}."
