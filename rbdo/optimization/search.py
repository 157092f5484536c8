"""What the RBDO methods share: the design search on given reliability constraints, and their inner searches."""

from collections.abc import Callable

import numpy as np

from rbdo.arrays import Array
from rbdo.optimization.nlp import Differentiable, Optimum, minimize
from rbdo.optimization.problem import ScaledProblem
from rbdo.progress import Callback, Step
from rbdo.reliability.form import DesignPoint, find_worst_point, margin_and_gradient
from rbdo.reliability.limit_state import LimitState, is_costly

_N_DIRECTIONS = 24
_TOLERANCE = 1e-8  # of the scaled cost
_FAR = 1e6  # stands in for a margin that is not a number


class Search:
    """One method's run from the problem's start. `worst` keeps each constraint's last worst point."""

    def __init__(
        self, problem: ScaledProblem, targets: Array, rng: np.random.Generator, callback: Callback, max_iterations: int
    ) -> None:
        self.problem, self.targets, self.rng = problem, targets, rng
        self.callback, self.max_iterations = callback, max_iterations
        self.worst: dict[int, Array] = {}
        self._directions: dict[int, Array] = {}

    def worst_point(self, limit_state: LimitState, index: int) -> DesignPoint:
        """Inverse FORM from the last worst point, or from a sampled direction that is worse still."""
        target, dimension = self.targets[index], limit_state.dimension
        if not dimension:
            return DesignPoint(np.zeros(0), np.zeros(0), float(limit_state(np.zeros((1, 0)))[0]), 0.0, True)
        if index not in self._directions:
            drawn = self.rng.standard_normal((0 if is_costly(limit_state.model) else _N_DIRECTIONS, dimension))
            downhill = -np.nan_to_num(margin_and_gradient(limit_state, np.zeros(dimension))[1])
            directions = np.vstack([downhill if downhill.any() else np.ones(dimension), drawn, -drawn])
            self._directions[index] = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        found = find_worst_point(limit_state, target, self.worst.get(index, self._directions[index][0]))
        margins = limit_state(target * self._directions[index])
        if margins.min() < found.margin - 1e-6 * found.slope or not np.isfinite(found.margin):
            rival = find_worst_point(limit_state, target, self._directions[index][margins.argmin()])
            found = min(found, rival, key=lambda each: each.margin)
        self.worst[index] = found.point
        return found

    def worst_points(self, design: Array) -> list[DesignPoint]:
        return [self.worst_point(each, index) for index, each in enumerate(self.problem.limit_states(design))]

    def gradients_at(self, design: Array, points: list[Array]) -> Array:
        return np.vstack(
            [self.problem.design_gradient(design, index, point[None]) for index, point in enumerate(points)]
        )

    def at_fixed_points(self, points: list[Array]) -> Differentiable:
        def margins(design: Array) -> tuple[Array, Callable[[], Array]]:
            pairs = zip(self.problem.limit_states(design), points, strict=True)
            return np.array([each(point[None])[0] for each, point in pairs]), lambda: self.gradients_at(design, points)

        return margins

    def minimize(self, reliability: Differentiable, start: Array, max_iterations: int | None = None) -> Optimum:
        """The cost and each margin are divided by their slope at `start`, so that their units do not matter."""
        problem, cost = self.problem, self.problem.cost_near(start)

        def all_margins(design: Array) -> tuple[Array, Callable[[], Array]]:
            values, jacobian = reliability(design)
            others = [problem.of_design(each, design) for each in problem.problem.deterministic_constraints]
            joined = np.r_[values, [value for value, _ in others]]
            return joined, lambda: np.vstack([jacobian(), *(gradient() for _, gradient in others)])

        values, jacobian = all_margins(start)
        sizes = np.maximum(np.linalg.norm(jacobian(), axis=1), np.abs(np.nan_to_num(values, posinf=0, neginf=0)) / 10)
        sizes[sizes == 0] = 1.0

        def scaled_margins(design: Array) -> tuple[Array, Callable[[], Array]]:
            values, jacobian = all_margins(design)
            return _finite(values / sizes, -_FAR), lambda: jacobian() / sizes[:, None]

        def scaled_cost(design: Array) -> tuple[Array, Callable[[], Array]]:
            value, gradient = cost(design)
            return _finite(value, _FAR), gradient

        def report(design: Array, _: float, margins: Array) -> None:
            metrics = {f"design.{name}": value for name, value in problem.design(design).items()}
            metrics["cost"] = float(problem.of_design(problem.problem.cost, design)[0])
            metrics["constraint_violation"] = float(max(-margins.min(), 0))
            self.callback(Step("Optimising", 0, None, metrics))

        iterations, tolerance = max_iterations or self.max_iterations, max(_TOLERANCE, cost.round_off)
        return minimize(scaled_cost, scaled_margins, start, problem.lower, problem.upper, report, iterations, tolerance)


def _finite(values: Array, unknown: float) -> Array:
    return np.clip(np.nan_to_num(values, nan=unknown), -_FAR, _FAR)
