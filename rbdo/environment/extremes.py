"""Environmental contours of a site's model, and return values from a record's storms."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import stats
from scipy.signal import find_peaks

from rbdo.arrays import Array
from rbdo.environment.site_model import PARENTS, SiteModel

ContourMethod = Literal["iform", "chi_squared"]

_STORM_HOURS = 72.0  # peaks closer than this are one storm
_FEWEST_STORMS = 8


def contour_radius(exceedance: float, method: ContourMethod, n_variables: int = 2) -> float:
    """Inverse FORM leaves `exceedance` beyond a tangent; ProbWind's eq. 3.2 leaves it outside the whole contour."""
    return float(stats.norm.isf(exceedance) if method == "iform" else np.sqrt(stats.chi2.isf(exceedance, n_variables)))


def contour(
    site: SiteModel, name: str, return_period: float, method: ContourMethod = "iform", n_points: int = 360
) -> tuple[Array, Array]:
    """Points of the contour of a variable and its parent, with the parent first."""
    turn = 2 * np.pi * np.arange(n_points) / n_points
    radius = contour_radius(site.exceedance(return_period), method)
    parent = site.marginal(PARENTS[name] or name, radius * np.cos(turn))
    return parent, site.quantile(name, radius * np.sin(turn), parent)


@dataclass(frozen=True)
class ReturnValues:
    """The median and the 95% interval at each return period, and the storms behind them."""

    periods: Array
    median: Array
    lower: Array
    upper: Array
    peaks: Array  # falling
    peak_periods: Array  # their empirical return periods

    def at(self, return_period: float) -> tuple[float, float, float]:
        """The median, and the two ends of its interval."""
        median, lower, upper = (
            float(np.interp(return_period, self.periods, curve)) for curve in (self.median, self.lower, self.upper)
        )
        return median, lower, upper


def return_values(hours: Array, values: Array, years: float, periods: Array) -> ReturnValues | None:
    """Generalised Pareto excesses of the largest storms; None if there are too few.

    The shape has a normal prior about 0 with a deviation of 0.15, since a few storms cannot fix it.
    """
    slots = ((hours - hours.min()) // 3).astype(int)
    if slots.max() > 3_000_000:  # a thousand years: the times are wrong
        return None
    highest = np.zeros(slots.max() + 3)
    np.maximum.at(highest, slots + 1, values)
    storms = np.sort(highest[find_peaks(highest, distance=_STORM_HOURS / 3)[0]])[::-1]
    n = min(int(np.clip(4 * years, 15, 150)), len(storms) // 2)
    if n < _FEWEST_STORMS or storms[0] == storms[n]:
        return None
    excess = storms[:n] - storms[n]
    shape, scale = np.meshgrid(np.linspace(-0.6, 0.6, 120), excess.mean() * np.geomspace(0.25, 4, 160))
    fit = stats.genpareto.logpdf(excess[:, None, None], shape, scale=scale).sum(axis=0) - (shape / 0.15) ** 2 / 2
    weights, rarity = np.exp(fit - fit.max()).ravel(), np.maximum(n / years * np.asarray(periods), 1)
    levels = storms[n] + (scale / shape).ravel() * (rarity[:, None] ** shape.ravel() - 1)
    median, lower, upper = np.quantile(levels, [0.5, 0.025, 0.975], axis=1, weights=weights, method="inverted_cdf")
    return ReturnValues(
        np.asarray(periods), median, lower, upper, storms[:n], years * (n + 1) / n / np.arange(1, n + 1)
    )
