"""How well predictions match observations."""

import numpy as np
from scipy.special import ndtri

from rbdo.arrays import Array

COVERAGE_LEVELS = (50, 90, 95)


def nrmse(observed: Array, predicted: Array) -> float:
    """Root mean square error over the size of the mean observation."""
    error, mean = np.sqrt(np.mean((observed - predicted) ** 2)), abs(np.mean(observed))
    return float(error / mean) if mean else float("nan") if error else 0.0


def r_squared(observed: Array, predicted: Array) -> float:
    spread = np.var(observed)
    return float(1 - np.mean((observed - predicted) ** 2) / spread) if spread else float("nan")


def coverage(standard_errors: Array, level: float) -> float:
    """Share of observations within the central interval of `level` (a fraction), given their z-scores."""
    return float(np.mean(np.abs(standard_errors) <= ndtri(0.5 + level / 2)))


def score(observed: Array, predicted: Array, standard_errors: Array) -> dict[str, float]:
    """The project's metrics of a surrogate, for points that its fit never saw."""
    return {
        "nrmse": nrmse(observed, predicted),
        "r2": r_squared(observed, predicted),
        **{f"coverage_{level}": coverage(standard_errors, level / 100) for level in COVERAGE_LEVELS},
    }


def worst_scores(scores: list[dict[str, float]]) -> dict[str, float]:
    """The largest error and the lowest of the others: too narrow an interval is the unsafe fault."""
    return {name: (max if name == "nrmse" else min)(each[name] for each in scores) for name in scores[0]}
