"""Errors that a user can mend."""

import re
from collections.abc import Iterable
from difflib import get_close_matches


class WorkspaceError(Exception):
    """A workspace or a run cannot be used as asked. The message gives the remedy."""


class BrokenRecord(WorkspaceError):
    """A run is not as it was sealed."""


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
