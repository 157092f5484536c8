"""From the correlation of two variables to that of the normal variables behind them."""

from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from rbdo.errors import InputError
from rbdo.probability.distributions import NORMAL_NODES, NORMAL_WEIGHTS, Distribution, Normal


@lru_cache(maxsize=4096)
def normal_correlation(first: Distribution, second: Distribution, correlation: float) -> float:
    """Solves Nataf's integral by quadrature (Liu and Der Kiureghian 1986)."""
    if correlation == 0 or (isinstance(first, Normal) and isinstance(second, Normal)):
        return correlation
    if not np.isfinite(first.std * second.std) or first.std * second.std == 0:
        raise InputError("needs two variables with a finite deviation above zero.")
    weighted = NORMAL_WEIGHTS * (first.from_standard(NORMAL_NODES) - first.mean) / first.std

    def resulting(normal: float) -> float:
        others = second.from_standard(normal * NORMAL_NODES[:, None] + np.sqrt(1 - normal**2) * NORMAL_NODES)
        return float(weighted @ (others - second.mean) @ NORMAL_WEIGHTS / second.std)

    lowest, highest = resulting(-1.0), resulting(1.0)
    if not lowest < correlation < highest:
        raise InputError(
            f"is {correlation:g}, but variables with these distributions can only have a correlation between "
            f"{lowest:.3f} and {highest:.3f}."
        )
    return float(brentq(lambda normal: resulting(normal) - correlation, -1, 1, xtol=1e-13))
