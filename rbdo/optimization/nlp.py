"""Smooth constrained minimisation that says truthfully how it ended."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from rbdo.arrays import Array

# Values, and a function for their derivatives, which a line search never needs.
Differentiable = Callable[[Array], tuple[Array, Callable[[], Array]]]

FEASIBLE = 1e-4
_MAX_RESTARTS = 3


@dataclass(frozen=True)
class Optimum:
    """Where no design is feasible, `design` is the one whose worst violation is least."""

    design: Array
    cost: float
    margins: Array
    converged: bool
    iterations: int

    @property
    def violation(self) -> float:
        return float(max(-self.margins.min(initial=0), 0))

    @property
    def feasible(self) -> bool:
        return self.violation <= FEASIBLE


class _Remembered:
    """SLSQP asks for values and derivatives apart; this evaluates each design once."""

    def __init__(self, function: Differentiable, lower: Array, upper: Array) -> None:
        self._function, self._bounds = function, (lower, upper)
        self._design: Array | None = None

    def values(self, design: Array) -> Array:
        if self._design is None or not np.array_equal(design, self._design):
            self._values, self._derivatives = self._function(np.clip(design, *self._bounds))
            self._design = design.copy()
        return self._values

    def derivatives(self, design: Array) -> Array:
        self.values(design)
        return self._derivatives()


def minimize(
    cost: Differentiable,
    margins: Differentiable,
    start: Array,
    lower: Array,
    upper: Array,
    on_iteration: Callable[[Array, float, Array], None] = lambda design, cost, margins: None,
    max_iterations: int = 200,
    tolerance: float = 1e-6,
) -> Optimum:
    """Minimise a cost of order one, keeping margins of order one at or above zero, by SLSQP."""
    objective, limits = _Remembered(cost, lower, upper), _Remembered(margins, lower, upper)
    iterations = 0

    def report(design: Array) -> None:
        nonlocal iterations
        iterations += 1
        on_iteration(design, float(objective.values(design)), limits.values(design))

    def outcome(design: Array, converged: bool) -> Optimum:
        return Optimum(design, float(objective.values(design)), limits.values(design), converged, iterations)

    design, previous = np.clip(start, lower, upper), None
    for _ in range(_MAX_RESTARTS + 1):
        found = optimize.minimize(
            lambda x: float(objective.values(x)),
            design,
            jac=objective.derivatives,
            method="SLSQP",
            bounds=optimize.Bounds(lower, upper),
            constraints={"type": "ineq", "fun": limits.values, "jac": limits.derivatives},
            callback=report,
            options={"maxiter": max(min(max_iterations - iterations, 80), 1), "ftol": tolerance},
        )
        result = outcome(np.clip(found.x, lower, upper), bool(found.success))
        # On a kink the line search fails at the optimum itself; a fresh start that gains nothing shows it.
        stalled = previous is not None and previous.feasible and abs(previous.cost - result.cost) < 100 * tolerance
        if result.feasible and (result.converged or (stalled and iterations < max_iterations)):
            return outcome(result.design, True)
        if iterations >= max_iterations:
            break
        design, previous = result.design, result
        if not result.feasible:
            design, settled = _least_violation(limits, design, lower, upper, report)
            if not outcome(design, settled).feasible:
                return outcome(design, settled)
    return outcome(result.design, False)


def _least_violation(
    limits: _Remembered, start: Array, lower: Array, upper: Array, report: Callable[[Array], None]
) -> tuple[Array, bool]:
    """Lower the worst violation until it vanishes or can fall no further, and say whether that settled."""
    slack = np.r_[np.zeros(len(start)), 1.0]
    found = optimize.minimize(
        lambda x: x[-1],
        np.r_[start, -limits.values(start).min()],
        jac=lambda x: slack,
        method="SLSQP",
        bounds=optimize.Bounds(np.r_[lower, 0], np.r_[upper, np.inf]),
        constraints={
            "type": "ineq",
            "fun": lambda x: limits.values(x[:-1]) + x[-1],
            "jac": lambda x: np.pad(limits.derivatives(x[:-1]), ((0, 0), (0, 1)), constant_values=1.0),
        },
        callback=lambda x: report(x[:-1]),
        options={"maxiter": 80, "ftol": 1e-5},
    )
    best = max(start, np.clip(found.x[:-1], lower, upper), key=lambda design: limits.values(design).min())
    return best, bool(found.success)
