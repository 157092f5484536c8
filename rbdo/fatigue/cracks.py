"""A crack that grows by Paris's law under a constant equivalent stress range, with a constant geometry factor."""

from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array
from rbdo.probability.joint import Values


@dataclass(frozen=True)
class CrackGrowth:
    """da/dN = C (Y Δσ √(π a))^m, in m and Pa, with C for a stress intensity in MPa √m.

    The variables are `initial_depth`, `critical_depth`, `paris_constant`, `stress_range` and `geometry_factor`.
    """

    exponent: float = 3.0
    cycles_per_year: float = 5e6

    def _rate(self, values: Values) -> Array:
        intensity = np.maximum(values["geometry_factor"] * values["stress_range"], 1.0) / 1e6 * np.sqrt(np.pi)
        return np.asarray(
            np.maximum(values["paris_constant"], 1e-300) * intensity**self.exponent * self.cycles_per_year
        )

    def _progress(self, depth: Array) -> Array:
        """The integral of a^(−m/2), which grows steadily in time."""
        power, depth = 1 - self.exponent / 2, np.maximum(depth, 1e-12)
        return np.log(depth) if power == 0 else depth**power / power

    def life(self, values: Values) -> Array:
        """Years until the critical depth."""
        return (self._progress(values["critical_depth"]) - self._progress(values["initial_depth"])) / self._rate(values)

    def depth(self, values: Values, year: float) -> Array:
        power, ceiling = 1 - self.exponent / 2, self._progress(values["critical_depth"])
        progress = np.minimum(self._progress(values["initial_depth"]) + year * self._rate(values), ceiling)
        return np.exp(progress) if power == 0 else (power * progress) ** (1 / power)
