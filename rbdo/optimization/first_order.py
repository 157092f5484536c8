"""RBDO on FORM: the two double loops, RIA and PMA, and the decoupled SORA and SLA."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rbdo.arrays import Array
from rbdo.optimization.nlp import Optimum
from rbdo.optimization.search import Search
from rbdo.reliability.form import find_design_point, margin_and_gradient

_MAX_CYCLES = 60
_SETTLED = 1e-5  # change of the scaled design


def pma(search: Search) -> Optimum:
    """The worst margin at the target β must not be below zero (Tu et al. 1999)."""

    def margins(design: Array) -> tuple[Array, Callable[[], Array]]:
        worst = search.worst_points(design)
        return np.array([each.margin for each in worst]), lambda: search.gradients_at(
            design, [each.point for each in worst]
        )

    return search.minimize(margins, search.problem.start)


def ria(search: Search) -> Optimum:
    """β must reach its target. Where no failure is near enough to find, β is extended from the target's."""

    def margins(design: Array) -> tuple[Array, Callable[[], Array]]:
        values, points, slopes = [], [], []
        for index, limit_state in enumerate(search.problem.limit_states(design)):
            found = search.worst_point(limit_state, index)
            slope = found.slope if found.slope > 0 else 1.0
            excess = found.margin / slope
            if found.slope > 0 and abs(excess) < 3:
                nearest = find_design_point(limit_state, found.point, tolerance=1e-6, max_iterations=30)
                if nearest.converged and (nearest.beta - search.targets[index]) * excess >= 0:
                    found, excess, slope = nearest, nearest.beta - search.targets[index], nearest.slope
            values.append(excess)
            points.append(found.point)
            slopes.append(slope)
        return np.array(values), lambda: search.gradients_at(design, points) / np.array(slopes)[:, None]

    # Far from the target β is flat or missing, so a deterministic optimum is the better start.
    medians = [np.zeros(each.dimension) for each in search.problem.limit_states(search.problem.start)]
    start = search.problem.start
    if np.abs(margins(start)[0].min()) > 3:
        start = search.minimize(search.at_fixed_points(medians), start).design
    return search.minimize(margins, start)


def sora(search: Search) -> Optimum:
    """Deterministic optimisations at the last cycle's worst points (Du and Chen 2004)."""
    return _cycle(search, lambda design, points: [each.point for each in search.worst_points(design)], None)


def sla(search: Search) -> Optimum:
    """No inner search: between design steps each point takes one step downhill (Liang et al. 2004)."""

    def update(design: Array, points: list[Array]) -> list[Array]:
        moved = []
        for limit_state, point, target in zip(search.problem.limit_states(design), points, search.targets, strict=True):
            gradient = margin_and_gradient(limit_state, point)[1] if len(point) else point
            if not np.linalg.norm(gradient) > 0:
                moved.append(point if point.any() else target * np.ones(len(point)) / np.sqrt(max(len(point), 1)))
                continue
            # Half a step, since whole ones swing to and fro on a concave limit state.
            towards = point - target * gradient / np.linalg.norm(gradient) * 1.001
            moved.append(target * towards / np.linalg.norm(towards))
        return moved

    return _cycle(search, update, 3)


def _cycle(search: Search, update: Callable[[Array, list[Array]], list[Array]], steps: int | None) -> Optimum:
    design = search.problem.start
    points = update(design, [np.zeros(each.dimension) for each in search.problem.limit_states(design)])
    for _ in range(min(_MAX_CYCLES * (2 if steps else 1), search.max_iterations)):
        optimum = search.minimize(search.at_fixed_points(points), design, steps)
        moved = update(optimum.design, points)
        change, design = np.abs(optimum.design - design).max(), optimum.design
        active = [index for index in range(len(points)) if optimum.margins[index] < 0.1]
        drift = max((float(np.linalg.norm(moved[index] - points[index])) for index in active), default=0)
        points = moved
        if change < _SETTLED and (drift < 0.01 or not steps):
            return optimum if not steps else search.minimize(search.at_fixed_points(points), design)
    return replace(optimum, converged=False)
