"""The uncertain quantities of a sizing."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from rbdo.arrays import Array
from rbdo.design.load_cases.effects import LoadFactors
from rbdo.errors import InputError
from rbdo.probability.distributions import Distribution, Lognormal, Normal
from rbdo.probability.tabulated import Tabulated

_SMALLEST_FACTOR = 0.05  # a normal factor has a tail below zero, which no structure has


@dataclass(frozen=True)
class Uncertainty:
    """Three factors on the response and two resistances. The defaults are table 3 of Stieng and Muskulus."""

    stiffness: Distribution = Normal(1.0, 0.052)
    damping: Distribution = Normal(1.0, 0.115)
    turbulence: Distribution = Lognormal(1.0, 0.05)
    fatigue_resistance: Distribution = Lognormal(1.0, 0.3)
    yield_strength: Distribution = Lognormal(288e6, 0.15 * 288e6)

    def in_last_year(self, lifetime_years: float) -> "Uncertainty":
        """With a fatigue resistance that a damage passes as often as it would fail in the last year, given survival."""
        damage = self.fatigue_resistance.from_standard(np.linspace(-8, 8, 321))
        share = max(1 - 1 / lifetime_years, 1e-9)
        before, after = (log_ndtr(-self.fatigue_resistance.to_standard(each * damage)) for each in (share, 1))
        levels = -ndtri_exp(np.minimum(after - before, -1e-300))
        rising = (levels > np.r_[-np.inf, np.maximum.accumulate(levels)[:-1]]) & (damage > 0) & np.isfinite(levels)
        if rising.sum() < 2:
            raise InputError(
                'target_period = "annual" needs a variables.fatigue_resistance that scatters. Give it one.'
            )
        return replace(self, fatigue_resistance=Tabulated(levels[rising], damage[rising]))

    def load_factors(self, points: Array) -> list[LoadFactors]:
        """The factors at rows of three standard normal values."""
        variables = (self.stiffness, self.damping, self.turbulence)
        columns = [variable.from_standard(column) for variable, column in zip(variables, points.T, strict=True)]
        return [LoadFactors(*row) for row in np.maximum(columns, _SMALLEST_FACTOR).T.tolist()]

    def turbulence_levels(self) -> tuple[float, ...]:
        """Factors at which to run the rotor. Failures come from the upper side, so it has more."""
        others = np.maximum(self.turbulence.from_standard([-2.0, 2.0, 4.0]), _SMALLEST_FACTOR).tolist()
        return tuple(sorted({1.0, *others}))
