"""The problem, and its simulator with each call counted and checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError, suggest
from rbdo.optimization.problem import DesignVariable
from rbdo.probability.distributions import Constant, Distribution
from rbdo.probability.joint import Correlation, JointModel, Values
from rbdo.reliability.limit_state import Model
from rbdo.reliability.processes import Constraint, Extreme

Columns = dict[str, Array]
# From a column for each input and each key of a state, to columns NAME_m0, NAME_m2 and perhaps NAME_mean.
MomentSimulator = Callable[[Columns], Mapping[str, Array]]


@dataclass(frozen=True)
class TimeDependentProblem:
    """Minimise `cost` so that each constraint fails within `duration` with at most its `target_pf`.

    `states` has a value of each key for each of `probabilities`. `inputs` are the design variables and random
    variables that the simulator takes. A threshold is a number, a distribution, or a variable that is no input.
    """

    cost: Model
    design: Mapping[str, DesignVariable]
    variables: Mapping[str, Any]
    states: Mapping[str, Array]
    probabilities: Array
    duration: float
    constraints: Mapping[str, Constraint]
    inputs: Sequence[str]
    target_pf: float | Mapping[str, float] = 1e-4
    deterministic_constraints: Sequence[Model] = ()
    correlation: Correlation = ()

    def __post_init__(self) -> None:
        if (negative := np.flatnonzero(self.probabilities <= 0)).size:
            raise InputError(f"State {negative[0]} has the probability {self.probabilities[negative[0]]:g}. Remove it.")
        if abs(self.probabilities.sum() - 1) > 1e-3:
            listed = ", ".join(f"state {i}: {p:g}" for i, p in enumerate(self.probabilities[:10]))
            raise InputError(
                f"The probabilities of the states sum to {self.probabilities.sum():.6g} ({listed}). Each is a share "
                "of the duration: make them sum to 1."
            )

    @property
    def targets(self) -> Array:
        given = self.target_pf
        return np.array([given[name] if isinstance(given, Mapping) else given for name in self.constraints], float)

    @property
    def seconds(self) -> Array:
        return self.duration * self.probabilities

    @cached_property
    def bounds(self) -> Array:
        return np.array([(each.lower, each.upper) for each in self.design.values()], float).T

    @property
    def start(self) -> Array:
        return np.array([(e.lower + e.upper) / 2 if e.start is None else e.start for e in self.design.values()], float)

    @cached_property
    def outputs(self) -> list[str]:
        """What the constraints need of the simulator."""
        known = {*self.design, *self.variables, *self.states}
        return list(dict.fromkeys(n for each in self.constraints.values() for n in each.names if n not in known))

    @cached_property
    def sampled(self) -> list[str]:
        """The variables that are sampled. Thresholds are integrated instead."""
        used = {*self.inputs, *(name for each in self.constraints.values() for name in each.names)}
        return [name for name in self.variables if name in used]

    def named(self, design: Array) -> dict[str, float]:
        return dict(zip(self.design, design.tolist(), strict=True))

    def joint(self, design: Array) -> JointModel:
        return JointModel(self.variables, self.correlation, self.named(design))

    def thresholds(self, joint: JointModel) -> list[Distribution]:
        def distribution(given: float | str | Distribution) -> Distribution:
            if isinstance(given, str):
                return Constant(joint.fixed[given]) if given in joint.fixed else joint.marginal(given)
            return given if isinstance(given, Distribution) else Constant(given)

        return [distribution(each.threshold) for each in self.constraints.values()]

    def crossed(self, values: Values, n: int, states: Array | None = None) -> Columns:
        """The simulator's columns: each of n samples in every state, or in its own one of `states`."""
        count = len(self.probabilities)
        which = np.tile(np.arange(count), n) if states is None else states
        columns = {name: np.repeat(np.broadcast_to(values[name], n), len(which) // n) for name in self.inputs}
        return columns | {key: np.asarray(column, float)[which] for key, column in self.states.items()}

    def with_outputs(self, values: Values, outputs: Mapping[str, Array], n: int) -> dict[str, Any]:
        """All that a constraint may name, so shaped that it broadcasts to (sample, state)."""
        shaped = {name: np.reshape(value, (-1, 1)) for name, value in values.items()}
        return {**shaped, **self.states, **{name: outputs[name].reshape(n, -1) for name in self.outputs}}


@dataclass
class Calls:
    """A simulator whose results are sound. A process with no mean has the mean zero."""

    problem: TimeDependentProblem
    simulator: MomentSimulator
    count: int = 0

    def __call__(self, columns: Columns) -> Columns:
        n = len(next(iter(columns.values())))
        given, self.count = self.simulator(columns), self.count + n
        means = {each.names[0] for each in self.problem.constraints.values() if isinstance(each, Extreme)}
        outputs = {}
        for name in self.problem.outputs:
            if name not in given and (name in means or f"{name.removesuffix('_mean')}_m0" in given):
                outputs[name] = np.zeros(n)
                continue
            if name not in given:
                raise InputError(
                    f"The simulator returns no {name} {describe(self.problem, columns, 0)}. {suggest(name, given)}"
                )
            outputs[name] = column = np.broadcast_to(np.asarray(given[name], float), n)
            if (bad := np.flatnonzero(~np.isfinite(column) | (is_moment(name) & (column <= 0)))).size:
                raise InputError(
                    f"The simulator returns {name} = {column[bad[0]]:g} {describe(self.problem, columns, bad[0])}. It "
                    f"must be a number{', and a spectral moment is above zero' * is_moment(name)}."
                )
        return outputs


def is_moment(name: str) -> bool:
    return name.endswith(("_m0", "_m1", "_m2", "_m4"))


def describe(problem: TimeDependentProblem, columns: Mapping[str, Array], row: int) -> str:
    """A call's state and point, for a message."""
    same = [np.asarray(values) == columns[key][row] for key, values in problem.states.items()]
    state, point = (
        ", ".join(f"{key} = {columns[key][row]:.6g}" for key in keys) for keys in (problem.states, problem.inputs)
    )
    return f"in state {int(np.all(same, axis=0).argmax()) if same else 0} ({state or 'the only one'}), at {point}"
