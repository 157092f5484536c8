"""Reliability year by year."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import log_ndtr, ndtri, ndtri_exp
from scipy.stats import binom

from rbdo.arrays import Array
from rbdo.probability.joint import JointModel, Values
from rbdo.reliability.analysis import analyse
from rbdo.reliability.conditional import sample_conditionally

_N_SAMPLES = 2**14
LONGEST_LIFE = 500

# The trapezoidal rule over a standard normal variable, fine enough for an integrand that is nearly a step.
NODES = np.linspace(-12, 12, 2401)
WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()


@dataclass(frozen=True)
class ByYear:
    """`log_cumulative` is the log of the probability of failure by the end of the years 1, 2 and so on."""

    log_cumulative: Array
    cov: Array | None = None

    @property
    def years(self) -> Array:
        return np.arange(1, len(self.log_cumulative) + 1)

    @property
    def cumulative(self) -> Array:
        return np.exp(self.log_cumulative)

    @property
    def log_annual(self) -> Array:
        """Of failure in each year, given survival until then."""
        now = np.minimum(np.maximum.accumulate(self.log_cumulative), 0)
        before = np.r_[-np.inf, now[:-1]]
        with np.errstate(divide="ignore", invalid="ignore"):
            annual = now + np.log(-np.expm1(before - now)) - np.log(-np.expm1(before))
        return np.where(np.isneginf(now), -np.inf, np.where(before > -1e-9, 0.0, np.minimum(annual, 0)))

    @property
    def annual(self) -> Array:
        return np.exp(self.log_annual)

    @property
    def beta_cumulative(self) -> Array:
        return -ndtri_exp(np.minimum(self.log_cumulative, 0))

    @property
    def beta_annual(self) -> Array:
        return -ndtri_exp(self.log_annual)

    @property
    def first_failure(self) -> Array:
        """The probability that the first failure comes in each year."""
        return np.diff(np.r_[0, self.cumulative])

    @property
    def beta_average(self) -> Array:
        """Of the cumulative probability, spread evenly over the years so far."""
        return -ndtri(self.cumulative / self.years)

    def first(self, n_years: int) -> "ByYear":
        return ByYear(self.log_cumulative[:n_years], None if self.cov is None else self.cov[:n_years])

    def life(self, target_beta: float, annual: bool = True) -> float:
        """Years until β first falls to the target: 0 if the first year misses it, and infinite if none does."""
        beta = np.clip(self.beta_annual if annual else self.beta_cumulative, -40, 40)
        if not (below := np.flatnonzero(beta < target_beta)).size:
            return np.inf
        year = int(below[0])
        return year and float(year + (beta[year - 1] - target_beta) / (beta[year - 1] - beta[year]))


def _shared_margins(beta: float, correlation: float) -> Array:
    return (beta - np.sqrt(correlation) * NODES) / np.sqrt(max(1 - correlation, 1e-4))


def correlated_years(beta: float, correlation: float, n_years: int) -> ByYear:
    """Each year alone has `beta`, and any two have margins with this correlation (ProbWind, eq. 3.31)."""
    surviving = np.outer(np.arange(1, n_years + 1), log_ndtr(_shared_margins(beta, correlation)))
    return ByYear(np.log(np.maximum(-np.expm1(surviving) @ WEIGHTS, 1e-300)))


def failures_in_years(beta: float, correlation: float, n_years: int) -> Array:
    """The probability of failure in exactly 0, 1 and so on of the years (eq. 3.30)."""
    return np.asarray(
        binom.pmf(
            np.arange(n_years + 1)[:, None], n_years, np.exp(log_ndtr(-_shared_margins(beta, correlation))).clip(1e-200)
        )
        @ WEIGHTS
    )


def accumulating_damage(
    yearly_damage: Callable[[Values], Array], tolerable: str, joint: JointModel, rng: np.random.Generator
) -> ByYear:
    """Failure comes when damage that grows steadily passes the variable `tolerable`.

    By importance sampling round the design points of short and long lives, with the same samples for
    every year, and with `tolerable` integrated exactly.
    """
    loads = joint.restricted_to([name for name in joint.variables if name != tolerable])
    resistance, years = joint.marginal(tolerable), np.arange(1, LONGEST_LIFE + 1)
    centres = [np.zeros(loads.dimension)]
    for life in (1, 3, 10, 30, 100, LONGEST_LIFE):

        def margin(values: Values, life: float = life) -> Array:
            return np.log(np.maximum(values[tolerable], 1e-300) / np.maximum(life * yearly_damage(values), 1e-300))

        found = analyse(margin, joint, "form", n_starts=0)
        if found.design_points and found.beta > 0:
            centres.append(found.design_points[0].point[[joint.names.index(name) for name in loads.names]])
    # Between these years the logarithm of the probability is smooth, and a spline is as good.
    knots = np.unique(np.r_[years[:40], np.geomspace(40, LONGEST_LIFE, 24).round()])
    sampled = sample_conditionally(
        lambda points: np.outer(np.broadcast_to(yearly_damage(loads.from_standard(points)), len(points)), knots),
        [resistance] * len(knots),
        np.array(centres),
        rng,
        0.0,
        _N_SAMPLES,
        _N_SAMPLES,
        _N_SAMPLES,
    )
    log_pf = PchipInterpolator(np.log(knots), np.maximum.accumulate(sampled.log_pf))(np.log(years))
    return ByYear(log_pf, np.interp(years, knots, sampled.cov))
