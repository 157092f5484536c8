"""The RBDO problem that all methods solve, and its view in scaled design variables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.joint import Conditional, Correlation, JointModel
from rbdo.reliability.limit_state import Calls, LimitState, Model, chain_rule

_NUDGE = 1e-6


@dataclass(frozen=True)
class DesignVariable:
    lower: float
    upper: float
    start: float | None = None  # by default midway


@dataclass(frozen=True)
class DesignProblem:
    """Minimise `cost` of the design, so that each of `constraints` reaches its target β.

    Constraints see the design and the variables, which may be `Conditional` on the design.
    `deterministic_constraints` see the design, and hold where they are at least zero.
    """

    cost: Model
    design: Mapping[str, DesignVariable]
    variables: Mapping[str, Any]
    constraints: Mapping[str, Model]
    target_beta: float | Mapping[str, float] = 3.0
    deterministic_constraints: Sequence[Model] = ()
    correlation: Correlation = ()

    @property
    def targets(self) -> Array:
        given = self.target_beta
        return np.array([given[name] if isinstance(given, Mapping) else given for name in self.constraints], float)


class ScaledProblem:
    """Each design variable over its own size, so that the problem's units do not matter to the search."""

    def __init__(self, problem: DesignProblem, around: Array | None = None, calls: Calls | None = None) -> None:
        self.problem, self.calls = problem, calls or Calls()
        lower, upper = np.array([(each.lower, each.upper) for each in problem.design.values()], float).T
        starts = [
            (each.lower + each.upper) / 2 if each.start is None else each.start for each in problem.design.values()
        ]
        design, width = np.array(starts, float) if around is None else around, upper - lower
        self.scale = np.where(width > 0, np.clip(np.abs(design), width / 100, width), 1.0)
        self.lower, self.upper, self.start = lower / self.scale, upper / self.scale, design / self.scale
        self._limit_states = lru_cache(maxsize=4 * len(lower) + 4)(self._build_limit_states)

    def design(self, scaled: Array) -> dict[str, float]:
        return dict(zip(self.problem.design, (scaled * self.scale).tolist(), strict=True))

    def limit_states(self, scaled: Array) -> list[LimitState]:
        return self._limit_states(tuple(scaled.tolist()))

    def _build_limit_states(self, scaled: tuple[float, ...]) -> list[LimitState]:
        design, variables = self.design(np.array(scaled)), dict(self.problem.variables)
        for name, variable in variables.items():
            if isinstance(variable, Conditional) and set(variable.given) <= set(design):
                try:
                    variables[name] = variable.at(design)
                except InputError as error:
                    at = ", ".join(f"{given} = {design[given]:g}" for given in variable.given)
                    raise InputError(f"variables.{name}.{error} That is at {at}; narrow the design's bounds.") from None
        joint = JointModel(variables, self.problem.correlation, design)
        return [LimitState.of(model, joint, self.calls) for model in self.problem.constraints.values()]

    def _neighbours(self, scaled: Array) -> tuple[Array, Array]:
        """A design on each side along each axis, within the bounds; and the distances between them."""
        nudges = _NUDGE * np.eye(len(scaled))
        above, below = np.minimum(scaled + nudges, self.upper), np.maximum(scaled - nudges, self.lower)
        return np.vstack([above, below]), np.maximum(np.diag(above - below), 1e-300)

    def design_gradient(self, scaled: Array, index: int, points: Array) -> Array:
        """Of one margin by the design, at fixed points of its standard normal space, as (point, variable)."""
        designs, spans = self._neighbours(scaled)
        limit_state, n = self.limit_states(scaled)[index], len(points)
        sides = [self.limit_states(design)[index].joint.from_standard(points) for design in designs]
        values = {name: np.concatenate([np.broadcast_to(side[name], n) for side in sides]) for name in sides[0]}
        if (partials := limit_state.partials(points)) is not None:
            above, below = ({name: each.reshape(2, -1, n)[side] for name, each in values.items()} for side in (0, 1))
            return chain_rule(partials, above, below).T / spans
        self.calls.total += n * len(designs)
        margins = np.broadcast_to(limit_state.model(values), n * len(designs)).reshape(2, -1, n)
        return np.nan_to_num((margins[0] - margins[1]).T / spans, posinf=0, neginf=0)

    def of_design(self, function: Model, scaled: Array) -> tuple[Array, Callable[[], Array]]:
        """The cost or a deterministic constraint, and a function for its gradient."""

        def at(designs: Array) -> Array:
            return np.broadcast_to(
                function(dict(zip(self.problem.design, (designs * self.scale).T, strict=True))), len(designs)
            )

        def gradient() -> Array:
            designs, spans = self._neighbours(scaled)
            above, below = at(designs).reshape(2, -1)
            return np.nan_to_num((above - below) / spans, posinf=0, neginf=0)

        return at(scaled[None])[0], gradient
