"""A sweep's table, and the points that it spans."""

import math
from itertools import product
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from experiments.simulators.execution import ExecutionKeys
from rbdo.probability.designs import unit_design

MAX_POINTS = 10_000


def _swept(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML turns a dotted key without quotation marks into tables; turn them back."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _swept(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat


def _is_range(values: list[Any]) -> bool:
    return len(values) == 2 and all(type(value) in (int, float) for value in values) and values[0] < values[1]


class SweepKeys(ExecutionKeys):
    """Any other key of the table is a dotted study key with a list of values, or for Sobol a range."""

    method: Literal["grid", "one_at_a_time", "sobol"] = "grid"
    points: int = Field(default=32, ge=2, le=MAX_POINTS, description="Of a Sobol sample.")
    metrics: list[str] = Field(default=[], description="To plot; by default the usual ones.")
    values: dict[str, list[Any]] = Field(default={})

    @model_validator(mode="before")
    @classmethod
    def _lists_are_swept(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        options = {
            key: value
            for key, value in table.items()
            if key == "metrics" or (key in cls.model_fields and not isinstance(value, list | dict))
        }
        rest = {key: value for key, value in table.items() if key not in options}
        values = _swept(rest.pop("values")) if isinstance(rest.get("values"), dict) else {}
        values |= _swept(rest)
        for key, listed in values.items():
            if not isinstance(listed, list) or not listed:
                raise ValueError(f".{key} is {listed!r}. Give a list of the values to run, as [3.1, 3.7].")
        return {**options, "values": values}

    @model_validator(mode="after")
    def _spans_something(self) -> Self:
        if not self.values or "kind" in self.values:
            raise ValueError("needs a study key other than kind with a list of values, as target_beta = [3.1, 3.7].")
        for key, pair in self.values.items():
            if self.method == "sobol" and not _is_range(pair):
                raise ValueError(f".{key} is {pair}. For a Sobol sample, give a range as [lower, upper].")
        if self.method == "grid" and math.prod(map(len, self.values.values())) > MAX_POINTS:
            raise ValueError(f'spans more than {MAX_POINTS:,} points. Use fewer values, or method = "sobol".')
        if self.method == "one_at_a_time" and 1 + sum(map(len, self.values.values())) > MAX_POINTS:
            raise ValueError(f"spans more than {MAX_POINTS:,} points. Use fewer values.")
        return self

    def span(self, seed: int, whole: set[str]) -> list[dict[str, Any]]:
        """One at a time starts with the study as it stands. Keys in `whole` take whole numbers."""
        if self.method == "grid":
            return [dict(zip(self.values, point, strict=True)) for point in product(*self.values.values())]
        if self.method == "one_at_a_time":
            return [{}, *({key: value} for key, values in self.values.items() for value in values)]
        unit = unit_design("sobol", self.points, len(self.values), np.random.default_rng(seed)).tolist()
        return [
            {
                key: math.floor(lower + u * (upper + 1 - lower)) if key in whole else lower + u * (upper - lower)
                for u, (key, (lower, upper)) in zip(row, self.values.items(), strict=True)
            }
            for row in unit
        ]
