"""What passes between the executor and a simulator. Workers import this, so it stays light."""

import hashlib
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

Inputs = Mapping[str, Any]


class SimulationError(Exception):
    """A simulation gave no usable result. The message is the reason that is recorded."""


@dataclass(frozen=True)
class Task:
    key: str  # a hash of all that determines the result
    inputs: Inputs
    seed: int


@dataclass(frozen=True)
class Result:
    """`series` is a Parquet file's content, where time series were asked for."""

    values: Mapping[str, float] = field(default_factory=dict)
    series: bytes | None = None
    failure: str | None = None
    seconds: float = 0.0


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


class Simulator(ABC):
    """Anything that turns inputs and a seed into numbers. It is pickled, and runs in another process."""

    @abstractmethod
    def fingerprint(self) -> Any:
        """All that determines its results besides the task, as JSON: settings, versions, hashes of files."""

    @abstractmethod
    def simulate(self, task: Task) -> Result: ...

    def fingerprint_of(self, inputs: Inputs) -> Any:
        """Likewise, for what only some inputs bring in, such as a file that they name."""
        return None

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
