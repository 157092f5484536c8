"""Observations, their likelihood, and the predictive distribution over uncertain parameters."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri, ndtri_exp

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.probability.distributions import Distribution
from rbdo.probability.tabulated import Tabulated

LEVELS = np.linspace(-8, 8, 161)
POSITIVE_FAMILIES = ("lognormal", "weibull", "gamma", "exponential", "rayleigh")


@dataclass(frozen=True)
class Observations:
    """`censored` is 1 where the true value lies above the one given, as for a run-out, and −1 where below."""

    values: Array
    censored: Array

    @classmethod
    def of(cls, values: Array, censored: Array | None = None) -> "Observations":
        censored = np.zeros(len(values)) if censored is None else np.asarray(censored, float)
        if len(censored) != len(values) or not set(censored) <= {-1, 0, 1}:
            raise InputError(f"censored needs a value for each of the {len(values)} observations: 0, 1 or -1.")
        return cls(np.asarray(values, float), censored)

    def __len__(self) -> int:
        return len(self.values)

    def require(self, family: str, fewest: int, scatter: bool = True) -> None:
        exact = self.values[self.censored == 0]
        if len(exact) < fewest:
            raise InputError(
                f"{len(exact)} uncensored observation(s) are too few for this fit, which needs {fewest}. Give more, "
                f"or a prior."
            )
        if family in POSITIVE_FAMILIES and (bad := np.flatnonzero(self.values <= 0)).size:
            raise InputError(
                f"observation {bad[0] + 1} is {self.values[bad[0]]:g}, but a {family} variable is above zero. Correct "
                "it, or choose another family."
            )
        if scatter and np.ptp(self.values) == 0:
            raise InputError(
                "the observations are all alike, so they show no scatter. Give more digits, or a known deviation."
            )

    def plotting_positions(self) -> tuple[Array, Array]:
        """The values that are no run-outs, and their standard normal levels by Johnson's ranks."""
        order, rank, ranks = np.lexsort((self.censored, self.values)), 0.0, []
        failed = self.censored[order] <= 0  # a value that is censored below counts as itself
        for place in np.flatnonzero(failed):
            rank += (len(self) + 1 - rank) / (len(self) + 1 - place)
            ranks.append(rank)
        return self.values[order][failed], ndtri((np.array(ranks) - 0.3) / (len(self) + 0.4))

    def log_likelihood(self, distribution: Distribution) -> Array:
        """Eq. 4.12. With parameters in columns, a value for each row of them."""
        step = 1e-6 * (self.values.std() or np.abs(self.values).max() or 1)
        with np.errstate(all="ignore"):
            below, u, above = (distribution.to_standard(self.values + side * step) for side in (-1, 0, 1))
            exact = np.log((above - below) / (2 * step)) - u**2 / 2 - np.log(2 * np.pi) / 2
            terms = np.where(self.censored == 0, exact, log_ndtr(-self.censored * u))
        return np.where(np.isfinite(terms), terms, -np.inf).sum(axis=-1)


def predictive(given_parameters: Distribution, weights: Array | None = None) -> Tabulated:
    """The mixture of a distribution whose parameters are columns of draws."""
    with np.errstate(all="ignore"):
        quantiles = np.atleast_2d(given_parameters.from_standard(LEVELS[::2]))
        weights = np.full(len(quantiles), 1 / len(quantiles)) if weights is None else weights / weights.sum()
        grid = np.unique(np.quantile(quantiles, [0, 0.02, 0.5, 0.98, 1], axis=0))
        reached = np.broadcast_to(given_parameters.to_standard(grid), (len(quantiles), len(grid)))
        below, above = (logsumexp(log_ndtr(side * reached), axis=0, b=weights[:, None]) for side in (1, -1))
        levels = np.where(below < above, ndtri_exp(below), -ndtri_exp(above))
    kept = np.flatnonzero(np.isfinite(grid) & (np.abs(levels) < 9))
    kept = kept[np.r_[True, np.diff(np.maximum.accumulate(levels[kept])) > 1e-4]]
    return Tabulated(levels[kept], grid[kept])
