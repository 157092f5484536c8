"""How algorithms tell of their progress."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Step:
    """One step of a stage. `total` is None where the number of steps is not known beforehand."""

    stage: str
    done: int
    total: int | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)


Callback = Callable[[Step], None]


def silent(step: Step) -> None:
    """The callback for callers who do not listen."""
