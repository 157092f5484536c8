"""Reads a study that may be someone else's, without running its code or calling its cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_withheld: ContextVar[list[str] | None] = ContextVar("withheld", default=None)


@contextmanager
def reading(*, trusted: bool) -> Iterator[list[str]]:
    """Gives a list, which fills with what was left undone for lack of trust."""
    steps: list[str] = []
    token = _withheld.set(None if trusted else steps)
    try:
        yield steps
    finally:
        _withheld.reset(token)


def is_trusted() -> bool:
    return _withheld.get() is None


def withholds(step: str) -> bool:
    """Whether a step that hands control to the study's author must be left out. If so, it is noted."""
    steps = _withheld.get()
    if steps is not None and step not in steps:
        steps.append(step)
    return steps is not None
