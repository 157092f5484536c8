"""What passes between the executor and a simulator. Workers import this, so it stays light."""

import hashlib
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from experiments.campaigns.provenance import Provenance

Inputs = Mapping[str, Any]


class SimulationError(Exception):
    """A simulation gave no usable result. The message is the reason that is recorded."""


@dataclass(frozen=True)
class Task:
    """One simulation.

    Parameters
    ----------
    key : a hash of all that determines the result
    inputs : the case's values, by name
    seed : from which all its random numbers must follow
    version : the digest of the simulator's fingerprint when the key was made
    """

    key: str
    inputs: Inputs
    seed: int
    version: str | None = None


@dataclass(frozen=True)
class Result:
    """What one simulation gave.

    Parameters
    ----------
    values : finite numbers, by the names of their columns
    series : a Parquet file's content, where time series were asked for
    failure : the reason why there are no values
    seconds : the time that it took, which the worker fills in [s]
    provenance : the files that it read and that the fingerprint lacks; the cache checks them before it answers
    reusable : whether the cache may store it
    """

    values: Mapping[str, float] = field(default_factory=dict)
    series: bytes | None = None
    failure: str | None = None
    seconds: float = 0.0
    provenance: Provenance = Provenance()
    reusable: bool = True


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


class Simulator(ABC):
    """Anything that turns inputs and a seed into numbers, for the campaign executor to run and cache.

    A subclass defines `fingerprint` and `simulate`. It is pickled and runs in another process, so it must be defined
    in a module that can be imported, and not in `__main__`.

    Attributes
    ----------
    rechecks_fingerprint : whether a worker computes the fingerprint again after each simulation. A result is then
        not cached if a file was edited meanwhile, or differs on that worker.

    Examples
    --------
    >>> class Spring(Simulator):
    ...     def fingerprint(self):
    ...         return ["spring", 1]
    ...
    ...     def simulate(self, task):
    ...         return Result({"force": 2e6 * task.inputs["displacement"]})
    >>> Spring().simulate(Task("", {"displacement": 0.5}, seed=1)).values
    {'force': 1000000.0}
    """

    rechecks_fingerprint: ClassVar[bool] = False

    @abstractmethod
    def fingerprint(self) -> Any:
        """All that determines its results besides the task. The cache answers while this stays the same.

        Returns
        -------
        Anything that JSON can hold: settings, a version of its own code, and hashes of the files that it reads.
        """

    @abstractmethod
    def simulate(self, task: Task) -> Result:
        """Run one case.

        Parameters
        ----------
        task : the case's inputs and its seed

        Returns
        -------
        The numbers of the case's row.

        Raises
        ------
        SimulationError : where there is no usable result. Any error is recorded as that case's failure.
        """

    def fingerprint_of(self, inputs: Inputs) -> Any:
        """Like `fingerprint`, for what only some inputs bring in, such as a file that they name."""
        return None

    def location(self) -> str:
        """Where it looks for the files of a result's provenance. A copy elsewhere may find others."""
        return ""

    def start(self) -> None:  # noqa: B027 - most simulators need nothing
        """Get ready in a worker, before any time limit runs."""


def case_seed(study_seed: int, inputs: Inputs, repeat: int) -> int:
    """From the case's values and not its place, so that order and worker count change nothing."""
    return 1 + int(digest([study_seed, inputs, repeat])[:12], 16) % (2**31 - 2)


def checked(result: Result) -> Result:
    """Refuse a result that would poison an average."""
    if not result.values:
        raise SimulationError("it returned no numbers")
    if bad := [name for name, value in result.values.items() if not math.isfinite(value)]:
        raise SimulationError(f"diverged: {', '.join(bad[:5])} is not a finite number")
    return result
