"""Miner's sum on two-slope S-N curves at points round a tube."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from rbdo.arrays import Array
from rbdo.fatigue.rainflow import pair_reversals, power
from rbdo.structure.sections import elastic_modulus, tube_area

_CORNER = 0.02  # half-width of the rounded corner in the thickness correction, in log thickness


@dataclass(frozen=True)
class SNCurve:
    """log10 N = log_a - slope * log10(range in MPa), on whichever branch gives the longer life."""

    log_a: tuple[float, float]
    slope: tuple[float, float] = (3.0, 5.0)
    thickness_exponent: float = 0.2
    reference_thickness: float = 0.025

    def thickness_factor(self, thickness: Array) -> Array:
        """(t / t_ref)^k above the reference, with its corner rounded upward to keep the gradient continuous."""
        excess = np.log(thickness / self.reference_thickness)
        rounded = np.where(excess.real < -_CORNER, 0, (excess + _CORNER) ** 2 / (4 * _CORNER))
        return np.exp(self.thickness_exponent * np.where(excess.real > _CORNER, excess, rounded))

    @property
    def constants(self) -> tuple[float, float, float, float]:
        return 10 ** -self.log_a[0], float(self.slope[0]), 10 ** -self.log_a[1], float(self.slope[1])


# DNV-RP-C203, tables 2-1 (air), 2-2 (sea water with cathodic protection) and 2-4 (free corrosion).
_DNV = {
    "c1": (12.449, 16.081, 12.049, 11.972, 0.10),
    "d": (12.164, 15.606, 11.764, 11.687, 0.20),
    "e": (12.010, 15.350, 11.610, 11.533, 0.20),
    "f": (11.855, 15.091, 11.455, 11.378, 0.25),
}
SN_CURVES = {
    f"dnv-{detail}-{place}": curve
    for detail, (air, long_life, seawater, corroding, exponent) in _DNV.items()
    for place, curve in {
        "air": SNCurve((air, long_life), thickness_exponent=exponent),
        "seawater": SNCurve((seawater, long_life), thickness_exponent=exponent),
        "corroding": SNCurve((corroding, corroding), (3.0, 3.0), exponent),
    }.items()
}


def stress_coefficients(diameter: Array, thickness: Array, curve: SNCurve) -> tuple[Array, Array]:
    """Corrected stress [MPa] per unit bending moment and per unit axial force."""
    factor = 1e-6 * curve.thickness_factor(thickness)
    return factor / elastic_modulus(diameter, thickness), factor / tube_area(diameter, thickness)


@njit(cache=True, nogil=True, fastmath=True)
def miner_sums(
    fore_aft: Array,
    side_side: Array,
    axial: Array,
    nodes: Array,
    coefficients: Array,
    curve: tuple[float, float, float, float],
    weights: Array,
) -> Array:
    """Damage at hot spots, over as many steps as `axial` has.

    A spot's stress is its three `coefficients` times its node's two moments and the axial force.
    If `weights` has rows, each spot's derivative by each stress sample is added to its row.
    """
    n = len(axial)
    stress, work = np.empty(n), np.empty((3, n), np.uint32)
    stack, starts, ends = work[0], work[1], work[2]
    steep_constant, steep_slope, flat_constant, flat_slope = curve
    damage = np.zeros(len(nodes))
    for spot in range(len(nodes)):
        first, second = fore_aft[nodes[spot]], side_side[nodes[spot]]
        a, b, c = coefficients[spot]
        for t in range(n):
            stress[t] = a * first[t] + b * second[t] + c * axial[t]
        full, total = pair_reversals(stress, stack, starts, ends)
        summed = 0.0
        for cycle in range(total):
            change = stress[ends[cycle]] - stress[starts[cycle]]
            steep = steep_constant * power(abs(change), steep_slope)
            flat = flat_constant * power(abs(change), flat_slope)
            share = min(steep, flat) * (1.0 if cycle < full else 0.5)
            summed += share
            if len(weights):
                rate = share * (steep_slope if steep < flat else flat_slope) / change
                weights[spot, ends[cycle]] += rate
                weights[spot, starts[cycle]] -= rate
        damage[spot] = summed
    return damage
