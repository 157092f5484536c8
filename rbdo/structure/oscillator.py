"""The harmonic oscillator of Cousin et al. (2022), under a Gaussian force of unit variance."""

import numpy as np
from scipy.special import wofz

from rbdo.arrays import Array

PROCESSES = ("displacement", "velocity", "acceleration")


def oscillator_moments(mass: Array, stiffness: Array, damping: Array, correlation_time: Array) -> dict[str, Array]:
    """Eq. 37 in closed form, by partial fractions and Faddeeva's function."""
    middle = stiffness / mass - damping**2 / (2 * mass**2)
    gap = np.sqrt(middle**2 - (stiffness / mass) ** 2 + 0j)
    gap = np.where(np.abs(gap) < 1e-4 * stiffness / mass, 1e-4j * stiffness / mass, gap)  # critical damping
    integrals = []
    for square in (middle + gap, middle - gap):
        pole = 1j * np.sqrt(-square)
        # The means of ω**n / (ω² − pole²) over the force's spectrum, for n = 0, 2, 4 and 6.
        row = [1j * np.sqrt(np.pi / 2) * correlation_time * wofz(correlation_time * pole / np.sqrt(2)) / pole]
        for moment in (1, correlation_time**-2.0, 3 * correlation_time**-4.0):
            row.append(moment + square * row[-1])
        integrals.append(np.array(row))
    moments = ((integrals[0] - integrals[1]) / (2 * gap * mass**2)).real
    return {f"{name}_m{2 * n}": moments[order + n] for order, name in enumerate(PROCESSES) for n in (0, 1)}
