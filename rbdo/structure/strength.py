"""Extreme bending: a smooth envelope of the moment, and the resistance of NORSOK N-004."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from rbdo.arrays import Array
from rbdo.probability.distributions import Distribution

NORSOK_SLENDERNESS = 120.0  # the largest D/t that the standard covers


@njit(cache=True, nogil=True, fastmath=True)
def moment_envelope(fore_aft: Array, side_side: Array, sharpness: float, weights: Array) -> float:
    """Kreisselmeier-Steinhauser envelope over time of the resultant moment.

    It is taken of the logarithm, which makes `sharpness` independent of the moment's size. If
    `weights` has rows, they get the derivatives by the two moments.
    """
    squared = fore_aft**2 + side_side**2
    largest = squared.max()
    if largest == 0:
        return 0.0
    negligible, total = largest * np.exp(-60 / sharpness), 0.0
    for t in range(len(squared)):
        if squared[t] > negligible:
            total += (squared[t] / largest) ** (sharpness / 2)
    envelope = np.sqrt(largest) * total ** (1 / sharpness)
    if len(weights):
        for t in range(len(squared)):
            if squared[t] > negligible:
                rate = envelope * (squared[t] / largest) ** (sharpness / 2) / (total * squared[t])
                weights[0, t], weights[1, t] = rate * fore_aft[t], rate * side_side[t]
    return envelope


@dataclass(frozen=True)
class BendingStrength:
    """Moment over the plastic modulus that a tube resists at D/t = 120 (Stieng and Muskulus, eq. 29)."""

    yield_strength: Distribution
    youngs_modulus: float
    material_factor: float = 1.45

    @property
    def _softening(self) -> float:
        return 0.76 * NORSOK_SLENDERNESS / self.youngs_modulus

    def from_standard(self, u: ArrayLike) -> Array:
        # Past its peak, at five times any real steel's strength, the formula would fall again.
        strength = np.minimum(self.yield_strength.from_standard(u), 0.47 / self._softening)
        return (0.94 * strength - self._softening * strength**2) / self.material_factor

    def to_standard(self, x: ArrayLike) -> Array:
        discriminant = 0.47**2 - self._softening * self.material_factor * np.asarray(x)
        strength = (0.47 - np.sqrt(np.maximum(discriminant, 0))) / self._softening
        return np.where(discriminant > 0, self.yield_strength.to_standard(strength), np.inf)
