"""The RBDO problem that all methods solve, and its view in scaled design variables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.distributions import Uniform
from rbdo.probability.joint import Conditional, Correlation, JointModel
from rbdo.reliability.limit_state import Calls, LimitState, Model, chain_rule, own_variables
from rbdo.reliability.margins import NotAMargin, check_by_sample, check_slope
from rbdo.settings import Checked

TARGET_BETA = 3.0
_NUDGE, _LARGEST_NUDGE = 1e-6, 0.03
_STRIDE = 0.1  # of a scaled design variable, over which a function's change shows its size


@dataclass(frozen=True)
class DesignVariable(Checked):
    """A continuous variable of the design.

    Parameters
    ----------
    lower, upper : its bounds [its own unit]
    start : where the search starts; by default midway
    """

    lower: float
    upper: float
    start: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower > self.upper:
            self.refuse("lower", f"is {self.lower:g}, which is above upper. Swap them.")
        if not self.lower <= self.initial <= self.upper:
            self.refuse("start", f"is {self.start:g}. Put it between {self.lower:g} and {self.upper:g}.")

    @property
    def initial(self) -> float:
        return (self.lower + self.upper) / 2 if self.start is None else self.start


@dataclass(frozen=True)
class DesignProblem:
    """The cheapest design whose constraints reach their target reliability.

    Each function is a `Formula`, or takes a dict of arrays by name. Their units do not matter, nor does a
    constant in the cost.

    Parameters
    ----------
    cost : a function of the design
    design : the design variables by name
    variables : the random variables, as `JointModel` takes them; their parameters may be formulas of the design
    constraints : limit states by name, of the design and the variables; each fails where it is below zero
    target_beta : the reliability index that each constraint must reach, or one for each by name
    deterministic_constraints : functions of the design, which hold where they are at least zero
    correlation : entries (name, name, coefficient), of the variables themselves
    """

    cost: Model
    design: Mapping[str, DesignVariable]
    variables: Mapping[str, Any]
    constraints: Mapping[str, Model]
    target_beta: float | Mapping[str, float] = TARGET_BETA
    deterministic_constraints: Sequence[Model] = ()
    correlation: Correlation = ()

    def __post_init__(self) -> None:
        if not self.design or not self.constraints:
            raise InputError("A DesignProblem needs a design variable and a constraint.")
        for name in sorted(set(self.design) & set(self.variables)):
            raise InputError(f"design.{name} has the name of a variable. Rename one.")
        if isinstance(self.target_beta, Mapping):
            for name in sorted(set(self.constraints) - set(self.target_beta)):
                raise InputError(f"target_beta has no target for the constraint {name}. Add one.")

    @property
    def targets(self) -> Array:
        if isinstance(self.target_beta, Mapping):
            return np.array([self.target_beta[name] for name in self.constraints], float)
        return np.full(len(self.constraints), float(self.target_beta))

    def check_constraints(self) -> list[str]:
        """Raises `NotAMargin` for one that could never fail, or has no slope, anywhere within the bounds."""
        anywhere = {
            name: Uniform(each.lower, each.upper) if each.lower < each.upper else each.lower
            for name, each in self.design.items()
        }
        of_design = JointModel(anywhere)
        of_both = JointModel({**anywhere, **self.variables})
        functions = {f"constraints.{name}": (model, of_both) for name, model in self.constraints.items()}
        for index, model in enumerate(self.deterministic_constraints):
            functions[f"deterministic_constraints[{index}]"] = (model, of_design)
        caveats = []
        for place, (model, joint) in functions.items():
            limit_state = LimitState.of(model, joint)
            try:
                doubts = check_by_sample(limit_state, of_design=joint is of_design)
                check_slope(limit_state)
            except NotAMargin as error:
                raise NotAMargin(error.complaint, place) from None
            if joint is of_design:  # the others get theirs at the optimum
                caveats += [f"{place}: {doubt}" for doubt in doubts]
        return caveats


class ScaledProblem:
    """Each design variable over its own size, so that the problem's units do not matter to the search."""

    def __init__(self, problem: DesignProblem, around: Array | None = None, calls: Calls | None = None) -> None:
        self.problem, self.calls = problem, calls or Calls()
        lower, upper = np.array([(each.lower, each.upper) for each in problem.design.values()], float).T
        starts = [each.initial for each in problem.design.values()]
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
        joint = JointModel(
            own_variables(self.problem.constraints.values()) | variables, self.problem.correlation, design
        )
        return [LimitState.of(model, joint, self.calls) for model in self.problem.constraints.values()]

    def _neighbours(self, scaled: Array, nudge: float = _NUDGE) -> tuple[Array, Array]:
        """A design on each side along each axis, within the bounds; and the distances between them."""
        nudges = nudge * np.eye(len(scaled))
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

    def _at(self, function: Model, designs: Array) -> Array:
        values = dict(zip(self.problem.design, (designs * self.scale).T, strict=True))
        return np.broadcast_to(np.asarray(function(values), dtype=float), len(designs))

    def of_design(self, function: Model, scaled: Array, nudge: float = _NUDGE) -> tuple[Array, Callable[[], Array]]:
        """The cost or a deterministic constraint, and a function for its gradient."""

        def gradient() -> Array:
            designs, spans = self._neighbours(scaled, nudge)
            above, below = self._at(function, designs).reshape(2, -1)
            return np.nan_to_num((above - below) / spans, posinf=0, neginf=0)

        return self._at(function, scaled[None])[0], gradient

    def cost_near(self, scaled: Array) -> "ScaledCost":
        """Its size is its slope; or at a stationary point, its change over a stride."""
        cost, change = self.problem.cost, 0.0
        offset = float(np.nan_to_num(self._at(cost, scaled[None])[0], posinf=0, neginf=0))
        for stride in (_STRIDE, float((self.upper - self.lower).max())):
            changes = self._at(cost, self._neighbours(scaled, stride)[0]) - offset
            if change := float(np.abs(changes[np.isfinite(changes)]).max(initial=0)):
                break
        if not change:
            return ScaledCost(self, offset, 1.0, _NUDGE, round_off=0.0, varies=False, stationary=False)
        last_digit = float(np.spacing(abs(offset)))
        # Where round-off matters, this step balances it against the error of a central difference.
        noise = last_digit * _STRIDE / change
        nudge = _NUDGE if noise < 1e-13 else min(noise ** (1 / 3), _LARGEST_NUDGE)
        slope = float(np.hypot.reduce(np.abs(self.of_design(cost, scaled, nudge)[1]())))
        stationary = slope < 1e-3 * change
        size = change if stationary else slope
        return ScaledCost(self, offset, size, nudge, last_digit / size, varies=True, stationary=stationary)


@dataclass(frozen=True)
class ScaledCost:
    """The cost less `offset`, over `size`. `round_off` is its last digit in those units."""

    problem: ScaledProblem
    offset: float
    size: float
    nudge: float
    round_off: float
    varies: bool
    stationary: bool

    def __call__(self, scaled: Array) -> tuple[Array, Callable[[], Array]]:
        value, gradient = self.problem.of_design(self.problem.problem.cost, scaled, self.nudge)
        return (value - self.offset) / self.size, lambda: gradient() / self.size
