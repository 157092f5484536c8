"""The cheapest whole numbers that keep nonlinear margins, by outer approximation (Duran and Grossmann, 1986)."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from rbdo.arrays import Array
from rbdo.optimization.nlp import Differentiable

_MAX_CUTS = 25
_HIGHS = {"presolve": False, "mip_rel_gap": 2e-4, "node_limit": 2000}  # a limit on time would not repeat


def cheapest_integers(
    prices: Array, margins: Differentiable, start: Array, lower: Array, upper: Array, tolerance: float
) -> Array | None:
    """With no margin below minus `tolerance`, or None. It is the cheapest there is where the margins are concave."""
    point = start
    cuts: list[LinearConstraint] = []
    for _ in range(_MAX_CUTS):
        values, jacobian = margins(point)
        if cuts and values.min() >= -tolerance:
            return point
        slopes = jacobian()
        reachable = values + np.minimum(slopes * (lower - point), slopes * (upper - point)).sum(axis=1) < 0
        cuts.append(LinearConstraint(slopes[reachable], (slopes @ point - values)[reachable] - tolerance / 2))
        found = milp(prices, integrality=1, bounds=Bounds(lower, upper), constraints=cuts, options=dict(_HIGHS))
        if found.x is None:
            return None
        point = np.round(found.x)
    return None
