"""What follows from design points: finding several, their curvatures, and the sensitivities of β."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import log_ndtr

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.joint import JointModel, Parametric, Values
from rbdo.reliability.adaptive import scout, spread_out
from rbdo.reliability.form import DesignPoint, find_design_point
from rbdo.reliability.limit_state import LimitState, Opposite

_CURVATURE_STEP = 0.02


def distant_starts(limit_state: LimitState, rng: np.random.Generator, n: int) -> Array:
    """Points on the other side of the failure surface from the origin, in directions far apart."""
    dimension = limit_state.dimension
    other_side = Opposite(limit_state) if limit_state(np.zeros((1, dimension)))[0] < 0 else limit_state
    points = np.vstack([scout(other_side, rng, 25 * n, scale)[: 5 * n] for scale in (1.5, 3.0, 6.0)])
    if not len(points):
        return rng.standard_normal((min(n, 3), dimension))
    directions = spread_out(points / np.linalg.norm(points, axis=1, keepdims=True), n)
    starts = points[(points / np.linalg.norm(points, axis=1, keepdims=True) @ directions.T).argmax(axis=0)]
    inner, outer = np.zeros((len(starts), 1)), np.ones((len(starts), 1))
    for _ in range(6):  # back along each ray to the surface
        middle = (inner + outer) / 2
        crossed = other_side(starts * middle)[:, None] < 0
        inner, outer = np.where(crossed, inner, middle), np.where(crossed, middle, outer)
    return starts * outer


def find_design_points(limit_state: LimitState, starts: Array, max_iterations: int = 100) -> list[DesignPoint]:
    """The distinct points found from the origin and from `starts`, nearest first; or one that did not converge.

    A result counts as not converged if a search ended on the surface nearer than any that converged.
    """
    origin = np.zeros(limit_state.dimension)
    searches = [find_design_point(limit_state, origin, max_iterations=max_iterations)]
    side = np.sign(limit_state(origin[None])[0])
    for start in starts:
        # A start just behind a known point's tangent plane, and near it, leads to that point again.
        known = [each for each in searches if each.converged]
        if not any(np.linalg.norm(start - each.point) < 1 and start @ start > each.beta**2 for each in known):
            searches.append(find_design_point(limit_state, start, max_iterations=max_iterations))
    distinct: list[DesignPoint] = []
    for found in sorted(searches, key=lambda each: np.linalg.norm(each.point)):
        facing = found.beta * side > -1e-3  # else it is the far side of a region
        if found.converged and facing and all(np.linalg.norm(found.point - each.point) > 0.3 for each in distinct):
            distinct.append(found)
    nearest = abs(distinct[0].beta) if distinct else np.inf
    on_surface = [each for each in searches if abs(each.margin) < 0.02 * each.slope and not each.converged]
    stuck = [each for each in on_surface if np.linalg.norm(each.point) < nearest - 0.05]
    return stuck[:1] or distinct or [searches[0].unconverged()]


@dataclass(frozen=True)
class SecondOrder:
    """Curvatures are positive where the surface bends away from the origin. A formula that fails gives NaN."""

    curvatures: Array
    pf_breitung: float
    pf_hohenbichler: float


def second_order(limit_state: LimitState, found: DesignPoint) -> SecondOrder:
    tangents = _CURVATURE_STEP * linalg.null_space(found.direction[None]).T
    first, second = np.triu_indices(len(tangents), 1)
    steps = np.vstack([tangents, tangents[first] + tangents[second]])
    along = limit_state(found.point + steps) + limit_state(found.point - steps) - 2 * found.margin
    hessian = np.diag(along[: len(tangents)])
    hessian[second, first] = (along[len(tangents) :] - along[first] - along[second]) / 2
    if not np.isfinite(hessian).all():
        return SecondOrder(np.full(len(tangents), np.nan), np.nan, np.nan)
    side, distance = (1 if found.beta >= 0 else -1), abs(found.beta)
    curvatures = side * np.linalg.eigvalsh(hessian / (_CURVATURE_STEP**2 * found.slope))

    def probability(lever: float) -> float:
        if (lever * curvatures <= -1).any():
            return np.nan
        beyond = float(np.exp(log_ndtr(-distance) - np.log1p(lever * curvatures).sum() / 2))
        return np.nan if beyond > 1 else beyond if side > 0 else 1 - beyond

    hazard = np.exp(-(distance**2) / 2 - log_ndtr(-distance)) / np.sqrt(2 * np.pi)
    return SecondOrder(curvatures, probability(distance), probability(hazard))


def sensitivities(limit_state: LimitState, found: DesignPoint) -> dict[str, float]:
    """Derivative of β by each number that defines a `Parametric` variable, as NAME.PARAMETER."""
    joint, rates = limit_state.joint, {}
    values = joint.from_standard(found.point[None])

    def beta(changed: JointModel, name: str) -> float:
        if name in joint.names:  # the design point stays in place, and the space round it moves
            return float(changed.to_standard(values)[0] @ found.direction)
        return float(LimitState(limit_state.model, changed, limit_state.calls)(found.point[None])[0] / found.slope)

    for name, variable in joint.variables.items():
        # Without a correlation or a chain, only this variable's own axis moves.
        alone = (
            joint.factor is None
            and name in joint.names
            and not any(getattr(v, "given", ()) for v in joint.variables.values())
        )
        for key, value in variable.parameters.items() if isinstance(variable, Parametric) else ():
            if not isinstance(value, int | float):
                continue
            step = _step(variable, key, value, values)
            try:
                sides = [
                    Parametric(variable.family, **{**variable.parameters, key: value + side * step}) for side in (1, -1)
                ]
                if alone:
                    axis = found.direction[joint.names.index(name)]
                    above, below = (axis * each.at({}).to_standard(values[name])[0] for each in sides)
                else:
                    above, below = (beta(joint.changed({name: each}), name) for each in sides)
                rates[f"{name}.{key}"] = float(above - below) / (2 * step)
            except InputError:
                rates[f"{name}.{key}"] = np.nan
    return rates


def _step(variable: Parametric, key: str, value: float, values: Values) -> float:
    """Of a parameter. One that places the variable moves by a share of its spread, whatever its offset and unit."""
    if key not in ("mean", "mu", "location", "lower", "upper", "value"):
        return 1e-6 * (max(abs(value), 1) if key == "log_mean" else abs(value))
    distribution = variable.at(values)
    spread = np.asarray(distribution.std).item()
    if not spread < np.inf:  # Student's t may have no deviation
        spread = float(np.ptp(distribution.from_standard(np.array([-0.5, 0.5]))))
    if not spread:
        return 1e-6 * (abs(value) or 1)
    return min(1e-6 * max(abs(value), spread), 1e-3 * spread)
