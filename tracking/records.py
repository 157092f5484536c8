"""What is stored of a run, and the names that it is stored under."""

import hashlib
import math
import re
import sys
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

KIND = "rbdo.kind"
SITE = "site"
STEP = "rbdo.step"  # marks a child that is a step of its parent's work, and no study of its own
VERDICT = "rbdo.verdict"
WARNING = "rbdo.warning."
PROCESS = "rbdo.process"
HEARTBEAT = "rbdo.heartbeat"
INTERRUPTED = "rbdo.interrupted"
PARENT = "mlflow.parentRunId"
USER = "mlflow.user"
MODEL = "model_uri"
SEAL = "rbdo.seal"
DECISION = "rbdo.decision."
REPLAY_OF = "rbdo.replay_of"
IMPORTED = "rbdo.imported"
# A server chooses the ids of its runs, so a run that was imported through one keeps its own in tags.
OWN_ID, OWN_PARENT = "rbdo.own_id", "rbdo.own_parent"
# What a β means, so that a comparison can tell unlike ones apart.
REFERENCE_PERIOD, LIMIT_STATES, GOVERNING = "reference_period", "limit_states", "governing"

History = dict[str, list[tuple[int, int, float]]]  # step, time and value of each metric

_LONGEST_KEY = 240


@dataclass
class RunRecord:
    """A run as it is stored.

    `status` is FINISHED, FAILED (an error, or no valid answer), KILLED (stopped by its user),
    INTERRUPTED (its process died), RUNNING or DELETED. Times are milliseconds since 1970.
    """

    run_id: str
    name: str
    status: str
    start_time: int
    end_time: int | None
    params: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    artifacts: dict[str, str] = field(default_factory=dict)
    children: list["RunRecord"] = field(default_factory=list)
    stored_id: str = ""  # MLflow's id for it, which is `run_id` unless it was imported through a server

    @property
    def site(self) -> str | None:
        return self.tags.get(SITE)

    @property
    def seal(self) -> str | None:
        return self.tags.get(SEAL)

    @property
    def earlier_runs(self) -> dict[str, str]:
        """The ids of the runs that it rests on, by study key."""
        return self._inputs(".run")

    @property
    def input_files(self) -> dict[str, str]:
        """The SHA-256 of the files that it read, by study key."""
        return self._inputs(".sha256")

    def _inputs(self, ending: str) -> dict[str, str]:
        named = ((key, value) for key, value in self.tags.items() if key.startswith("input.") and key.endswith(ending))
        return {key.removeprefix("input.").removesuffix(ending): value for key, value in sorted(named)}

    @property
    def versions(self) -> dict[str, str]:
        return {key.removeprefix("version."): value for key, value in self.tags.items() if key.startswith("version.")}

    @property
    def decision(self) -> str | None:
        """The latest: accepted, rejected or superseded."""
        made = [value for key, value in self.tags.items() if key.startswith(DECISION)]
        return max(made).split(" ")[-1] if made else None

    @property
    def label(self) -> str:
        return f"{self.run_id[:8]} ({self.name})"

    @property
    def kind(self) -> str | None:
        return self.tags.get(KIND)

    @property
    def parent_run_id(self) -> str | None:
        return self.tags.get(OWN_PARENT) or self.tags.get(PARENT)

    @property
    def verdict(self) -> str:
        return self.tags.get(VERDICT, "")

    @property
    def warnings(self) -> list[str]:
        numbered = ((key.removeprefix(WARNING), text) for key, text in self.tags.items() if key.startswith(WARNING))
        return [text for _, text in sorted(numbered, key=lambda pair: (len(pair[0]), pair[0]))]

    def __getitem__(self, key: str) -> Any:
        """By the keys of the command line's JSON."""
        return self.to_dict()[key]

    def to_dict(self, whole: bool = True) -> dict[str, Any]:
        """Ready for JSON, with None for a number that is not finite. `whole` adds artifacts and children."""
        summary: dict[str, Any] = {
            "run_id": self.run_id,
            "kind": self.kind,
            "status": self.status,
            "name": self.name,
            "parent_run_id": self.parent_run_id,
            "site": self.site,
            "decision": self.decision,
            "verdict": self.verdict,
            "warnings": self.warnings,
            "params": self.params,
            "metrics": {key: value if math.isfinite(value) else None for key, value in self.metrics.items()},
            "tags": self.tags,
        }
        if whole:
            summary |= {"artifacts": self.artifacts, "children": [child.to_dict() for child in self.children]}
        return summary


def stored_number(value: float, is_nan: bool = False) -> float:
    """MLflow stores NaN as a flagged zero, and infinity as the largest float."""
    if is_nan or value is None:
        return math.nan
    return math.copysign(math.inf, value) if abs(value) >= sys.float_info.max else value


def now() -> int:
    return int(time.time() * 1000)


def safe_key(name: str) -> str:
    """`name` if MLflow takes it as a key; otherwise a likeness, with a hash that keeps names apart."""
    safe = re.sub(r"[^\w.\- ]", "_", name).strip(". ")[:_LONGEST_KEY]
    return name if safe == name and name else f"{safe}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested tables under dotted names, with a list of tables numbered from 0."""
    for key, value in settings.items():
        if isinstance(value, list) and value and all(isinstance(item, Mapping) for item in value):
            value = dict(enumerate(value))
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
