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
from rbdo.probability.formula import Formula
from rbdo.probability.joint import Correlation, JointModel, Values
from rbdo.probability.tabulated import distribution_of
from rbdo.reliability.limit_state import Model
from rbdo.reliability.processes import RATE_FUNCTIONS, Constraint, Extreme

TARGET_PF = 1e-4

Columns = dict[str, Array]
# From a column for each input and each key of a state, to columns NAME_m0, NAME_m2 and perhaps NAME_mean.
MomentSimulator = Callable[[Columns], Mapping[str, Array]]


def formula_at(place: str, text: str, known: Sequence[str] | None = None) -> Formula:
    """A formula that may use the rates of Gaussian processes. `place` starts the message of an error."""
    try:
        return Formula(text, known, RATE_FUNCTIONS)
    except InputError as error:
        raise InputError(f"{place} {error}") from None


def threshold_variables(constraints: Mapping[str, Constraint], known: Sequence[str]) -> list[str]:
    return [
        variable
        for name, constraint in constraints.items()
        if isinstance(constraint.threshold, str)
        for variable in formula_at(f"constraints.{name}.threshold", constraint.threshold, known).names
    ]


@dataclass(frozen=True)
class TimeDependentProblem:
    """Minimise `cost` so that each constraint fails within `duration` with at most its `target_pf`.

    `states` has a value of each key for each of `probabilities`. `inputs` are the design variables and random
    variables that the simulator takes. A threshold is a number, a distribution, or a formula of variables that
    are no inputs.
    """

    cost: Model
    design: Mapping[str, DesignVariable]
    variables: Mapping[str, Any]
    states: Mapping[str, Array]
    probabilities: Array
    duration: float
    constraints: Mapping[str, Constraint]
    inputs: Sequence[str]
    target_pf: float | Mapping[str, float] = TARGET_PF
    deterministic_constraints: Sequence[Model] = ()
    correlation: Correlation = ()

    def __post_init__(self) -> None:
        self._check_states()
        names = [*self.design, *self.variables, *self.states]
        if twice := [name for name in names if names.count(name) > 1]:
            roles = "a design variable, a variable and a key of the states"
            raise InputError(f"{twice[0]} is more than one of {roles}. Rename one.")
        if not self.inputs:
            raise InputError("simulator takes no design variable and no variable. Name its inputs as they are named.")
        joint, in_thresholds = (
            self.joint(self.start),
            threshold_variables(self.constraints, [*self.design, *self.variables]),
        )
        sampled, integrated = (set(joint.restricted_to(group).names) for group in (self.sampled, in_thresholds))
        correlated = [a for a, b, _ in self.correlation if {a, b} & sampled and {a, b} & integrated]
        if tied := [*sorted(sampled & integrated), *correlated]:
            raise InputError(f"{tied[0]} ties a threshold to the simulator or a rate. Keep thresholds independent.")
        self.thresholds(joint)

    def _check_states(self) -> None:
        count = len(self.probabilities)
        for name, values in self.states.items():
            if len(values) != count:
                raise InputError(f"states.{name} has {len(values)} values for {count} states. Give one for each.")
        if count > 1 and len(set(zip(*self.states.values(), strict=True))) < count:
            raise InputError("states has two that are alike in every key. Join them, and add their probabilities.")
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
        pf = self.target_pf
        return np.array([pf[name] if isinstance(pf, Mapping) else pf for name in self.constraints], float)

    @property
    def seconds(self) -> Array:
        return self.duration * self.probabilities

    @cached_property
    def bounds(self) -> Array:
        return np.array([(variable.lower, variable.upper) for variable in self.design.values()], float).T

    @property
    def start(self) -> Array:
        starts = np.array([variable.start for variable in self.design.values()], float)  # NaN for None
        return np.where(np.isnan(starts), self.bounds.mean(axis=0), starts)

    @cached_property
    def _constraint_names(self) -> dict[str, None]:
        return dict.fromkeys(name for constraint in self.constraints.values() for name in constraint.names)

    @cached_property
    def outputs(self) -> list[str]:
        """What the constraints need of the simulator."""
        known = {*self.design, *self.variables, *self.states}
        return [name for name in self._constraint_names if name not in known]

    @cached_property
    def sampled(self) -> list[str]:
        """The variables that are sampled. Thresholds are integrated instead."""
        return [name for name in self.variables if name in self.inputs or name in self._constraint_names]

    @property
    def caveats(self) -> list[str]:
        used = [*self.sampled, *threshold_variables(self.constraints, [*self.design, *self.variables])]
        reached = self.joint(self.start).restricted_to(used).variables
        return [
            f"variables.{name} has no effect: neither the simulator nor a constraint takes it. Check its name."
            for name in self.variables
            if name not in reached
        ]

    def named(self, design: Array) -> dict[str, float]:
        return dict(zip(self.design, design.tolist(), strict=True))

    def joint(self, design: Array) -> JointModel:
        return JointModel(self.variables, self.correlation, self.named(design))

    def evaluate(self, function: Model, designs: Array) -> Array:
        """The cost or a deterministic constraint, at each row of `designs`."""
        return np.broadcast_to(function(dict(zip(self.design, designs.T, strict=True))), len(designs))

    @cached_property
    def fixed_thresholds(self) -> dict[str, Distribution]:
        """Of the constraints whose threshold is not the name of a variable, which may change with the design."""
        distributions = {}
        for name, constraint in self.constraints.items():
            threshold, place = constraint.threshold, f"constraints.{name}.threshold"
            if not isinstance(threshold, str):
                distributions[name] = threshold if isinstance(threshold, Distribution) else Constant(threshold)
            elif threshold not in (*self.variables, *self.design):
                formula = formula_at(place, threshold, list(self.variables))
                joint = self.joint(self.start).restricted_to(formula.names)
                if any(set(getattr(variable, "given", ())) & set(self.design) for variable in joint.variables.values()):
                    raise InputError(f"{place} is a formula that changes with the design. Make it one variable.")
                distributions[name] = distribution_of(formula, joint)
        return distributions

    def thresholds(self, joint: JointModel) -> list[Distribution]:
        def of_variable(name: Any) -> Distribution:
            return Constant(joint.fixed[name]) if name in joint.fixed else joint.marginal(name)

        fixed = self.fixed_thresholds
        return [fixed.get(name) or of_variable(constraint.threshold) for name, constraint in self.constraints.items()]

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
        returned, self.count = self.simulator(columns), self.count + n
        processes = [limit.process for limit in self.problem.constraints.values() if isinstance(limit, Extreme)]
        outputs = {}
        for name in self.problem.outputs:
            process = name.removesuffix("_mean")
            if name not in returned and (process in processes or f"{process}_m0" in returned):
                outputs[name] = np.zeros(n)
                continue
            if name not in returned:
                place = describe(self.problem, columns, 0)
                raise InputError(f"The simulator returns no {name} {place}. {suggest(name, returned)}")
            outputs[name] = column = np.broadcast_to(np.asarray(returned[name], float), n)
            if (bad := np.flatnonzero(~np.isfinite(column) | (is_moment(name) & (column <= 0)))).size:
                rule = "A spectral moment must be above zero." if is_moment(name) else "It must be a number."
                place = describe(self.problem, columns, bad[0])
                raise InputError(f"The simulator returns {name} = {column[bad[0]]:g} {place}. {rule}")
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
