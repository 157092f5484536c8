"""The uncertain quantities of a sizing."""

from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array
from rbdo.probability.distributions import Distribution, Lognormal, Normal
from rbdo.structure.limit_states import LoadFactors

_SMALLEST_FACTOR = 0.05  # a normal factor has a tail below zero, which no structure has


@dataclass(frozen=True)
class Uncertainty:
    """Three factors on the response and two resistances. The defaults are table 3 of Stieng and Muskulus."""

    stiffness: Distribution = Normal(1.0, 0.052)
    damping: Distribution = Normal(1.0, 0.115)
    turbulence: Distribution = Lognormal(1.0, 0.05)
    fatigue_resistance: Distribution = Lognormal(1.0, 0.3)
    yield_strength: Distribution = Lognormal(288e6, 0.15 * 288e6)

    def load_factors(self, points: Array) -> list[LoadFactors]:
        """The factors at rows of three standard normal values."""
        variables = (self.stiffness, self.damping, self.turbulence)
        columns = [variable.from_standard(column) for variable, column in zip(variables, points.T, strict=True)]
        return [LoadFactors(*row) for row in np.maximum(columns, _SMALLEST_FACTOR).T.tolist()]

    def turbulence_levels(self) -> tuple[float, ...]:
        """Factors at which to run the rotor. Failures come from the upper side, so it has more."""
        others = np.maximum(self.turbulence.from_standard([-2.0, 2.0, 4.0]), _SMALLEST_FACTOR).tolist()
        return tuple(sorted({1.0, *others}))
