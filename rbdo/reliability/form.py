"""First-order searches in standard normal space: the design point, and the worst point at a given β."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from rbdo.arrays import Array
from rbdo.probability.joint import FARTHEST

# Takes points by row, in standard normal space, and gives the margin at each.
Margin = Callable[[Array], Array]

_STEP = 1e-4


@dataclass(frozen=True)
class DesignPoint:
    """`direction` is the unit vector towards failure, so that at convergence `point` is β times it."""

    point: Array
    direction: Array
    margin: float
    slope: float
    converged: bool
    distances: tuple[float, ...] = ()  # from the origin, along the search

    @property
    def beta(self) -> float:
        return float(self.point @ self.direction)

    @property
    def importance(self) -> Array:
        return self.direction**2

    def unconverged(self) -> "DesignPoint":
        return replace(self, converged=False)


def margin_and_gradient(margin: Margin, point: Array) -> tuple[float, Array]:
    """By central differences in one call, unless the margin has an `exact_gradient`."""
    if (exact := getattr(margin, "exact_gradient", lambda point: None)(point)) is not None:
        return float(margin(point[None])[0]), exact
    nudges = _STEP * np.eye(len(point))
    values = margin(np.vstack([point, point + nudges, point - nudges]))
    if not np.isfinite(values).all():
        return float(values[0]), np.full(len(point), np.nan)
    return float(values[0]), (values[1 : len(point) + 1] - values[len(point) + 1 :]) / (2 * _STEP)


def _described(point: Array, value: float, gradient: Array, converged: bool) -> DesignPoint:
    slope = float(np.linalg.norm(gradient))
    return DesignPoint(point, -gradient / slope if slope > 0 else np.zeros_like(point), value, slope, converged)


def find_design_point(margin: Margin, start: Array, tolerance: float = 1e-4, max_iterations: int = 100) -> DesignPoint:
    """The nearest point of the failure surface from `start`.

    Sequential quadratic steps with a line search on a merit function. The first is that of Hasofer,
    Lind, Rackwitz and Fiessler; later ones learn the surface's curvature, which stops them zigzagging.
    """
    point, hessian = np.array(start, dtype=float), np.eye(len(start))
    value, gradient = margin_and_gradient(margin, point)
    distances = []
    for _ in range(max_iterations):
        distances.append(float(np.linalg.norm(point)))
        slope = np.linalg.norm(gradient)
        if not (np.isfinite(value) and np.isfinite(slope) and slope > 0):
            break
        sideways = point - gradient * (gradient @ point) / slope**2
        if abs(value) < tolerance * slope and np.linalg.norm(sideways) < 30 * tolerance:
            return replace(_described(point, value, gradient, True), distances=tuple(distances))
        towards_origin, towards_surface = np.linalg.solve(hessian, np.column_stack([point, gradient])).T
        multiplier = (value - gradient @ towards_origin) / (gradient @ towards_surface)
        step = -towards_origin - multiplier * towards_surface
        penalty = 2 * max(abs(multiplier), np.linalg.norm(point) / slope)
        merit = point @ point / 2 + penalty * abs(value)
        step *= min(1.0, 5 / max(float(np.linalg.norm(step)), 1e-300))
        for _ in range(12):
            trial = point + step
            if trial @ trial / 2 + penalty * abs(margin(trial[None])[0]) < merit:
                break
            step = step / 2
        else:
            if np.array_equal(hessian, np.eye(len(point))):
                break
            hessian = np.eye(len(point))
            continue
        point, previous = trial, gradient
        value, gradient = margin_and_gradient(margin, point)
        if np.linalg.norm(point) > FARTHEST:
            break
        hessian = _damped_update(hessian, step, step + multiplier * (gradient - previous))
    return _described(point, value, gradient, False)


def _damped_update(hessian: Array, step: Array, change: Array) -> Array:
    """BFGS with Powell's damping, which keeps the matrix positive definite."""
    expected = hessian @ step
    curvature = step @ expected
    if not np.isfinite(change).all() or curvature <= 0:
        return np.eye(len(step))
    if step @ change < 0.2 * curvature:
        share = 0.8 * curvature / (curvature - step @ change)
        change = share * change + (1 - share) * expected
    updated = hessian + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / curvature
    return updated if np.linalg.cond(updated) < 1e8 else np.eye(len(step))


def find_worst_point(margin: Margin, beta: float, start: Array) -> DesignPoint:
    """Inverse FORM: the lowest margin on the sphere of radius `beta`, from the direction of `start`."""

    def on_sphere(direction: Array) -> Array:
        return beta * direction / np.linalg.norm(direction)

    value, gradient = margin_and_gradient(margin, on_sphere(start))
    if not np.isfinite(gradient).all():
        return _described(on_sphere(start), value, np.zeros(len(start)), False)
    scale = float(np.linalg.norm(gradient)) * beta or abs(value) or 1.0

    def objective(direction: Array) -> tuple[float, Array]:
        point = on_sphere(direction)
        value, gradient = margin_and_gradient(margin, point)
        if not np.isfinite(gradient).all():  # beyond the model's range; nothing is worse
            return max(value / scale, -1e12), np.zeros(len(point))
        tangent = gradient - point * (gradient @ point) / beta**2
        return value / scale, tangent * beta / (np.linalg.norm(direction) * scale)

    found = optimize.minimize(
        objective, start / np.linalg.norm(start), jac=True, method="L-BFGS-B", options={"gtol": 1e-6, "ftol": 1e-12}
    )
    point = on_sphere(found.x)
    stationary = np.linalg.norm(found.jac) * np.linalg.norm(found.x) < 1e-2
    return _described(point, *margin_and_gradient(margin, point), converged=bool(stationary))
