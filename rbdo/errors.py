"""Errors that a user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the place and the remedy, and is shown with no traceback."""


class BadValue(InputError):
    """A bad field of a class. A study file shows the `complaint` under its own name for the `key`."""

    def __init__(self, owner: str, key: str, complaint: str) -> None:
        super().__init__(owner, key, complaint)
        self.owner, self.key, self.complaint = owner, key, complaint

    @property
    def place(self) -> str:
        """The key with its complaint, which starts with a dot where it is about a key within."""
        return self.key + self.complaint if self.complaint.startswith(".") else f"{self.key} {self.complaint}"

    def __str__(self) -> str:
        return f"{self.owner}.{self.place}"


class NoValidAnswer(Exception):
    """A job ran, but did not converge, found no design that holds, or met a structure with no steady response.

    Attributes
    ----------
    result : the nearest that it came, with its `verdict` and `caveats`; None for a simulation
    """

    def __init__(self, verdict: str, result: Any = None) -> None:
        super().__init__(verdict)
        self.result = result


def suggest(name: str, known: Iterable[str], listed: int = 20) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_lower_case = {option.lower(): option for option in known}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]}?"
    names = list(by_lower_case.values())
    if not names:
        return "There are none to choose from."
    more = f" and {len(names) - listed} more" if len(names) > listed else ""
    return f"Choose from {', '.join(names[:listed])}{more}."
