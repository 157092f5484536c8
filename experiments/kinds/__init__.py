"""The registry of the kinds of study. A kind is a module with a `KIND`, and a line here."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol

from experiments.schema import Origin, Study

if TYPE_CHECKING:
    from experiments.report.page import Report
    from experiments.tracked import TrackedRun

KINDS = {
    "campaign": "experiments.kinds.campaign",
    "structure": "experiments.kinds.structure",
}


@dataclass(frozen=True)
class Estimate:
    """What `rbdo check` says of a study's cost."""

    work: str
    n_calls: int | None
    seconds: float | None


class Job(Protocol):
    """A study whose files are read and found sound. Making one raises `InputError` if they are not."""

    @property
    def study(self) -> Study:
        """With every default filled in."""

    @property
    def caveats(self) -> list[str]:
        """Those that are known before it runs."""

    def estimate(self) -> Estimate: ...

    def run(self, tracked: "TrackedRun") -> "Report": ...


@dataclass(frozen=True)
class Kind:
    schema: type[Study]
    prepare: Callable[[Any, Origin], Job]


def kind_named(name: str) -> Kind:
    kind: Kind = import_module(KINDS[name]).KIND
    return kind
