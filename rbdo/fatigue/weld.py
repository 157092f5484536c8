"""The damage that a record of bending moments does round a circumferential weld."""

from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array
from rbdo.constants import SECONDS_PER_YEAR
from rbdo.fatigue.curves import SNCurve, stress_coefficients
from rbdo.fatigue.rainflow import count_cycles

N_POINTS = 12
ANGLES = np.arange(N_POINTS) * 360 // N_POINTS  # from x, towards +y
SLOPES = ("steep", "flat")
COLUMNS = [f"weld_{slope}_{angle}" for slope in SLOPES for angle in ANGLES]


def closed_ranges(series: Array) -> tuple[Array, Array]:
    """Ranges and counts of a series that repeats without end, in which every open cycle closes."""
    top = int(np.argmax(series))
    cycles = count_cycles(np.r_[series[top:], series[: top + 1]])
    return cycles.ranges, cycles.counts


@dataclass(frozen=True)
class Weld:
    place: str
    diameter: float
    thickness: float
    curve: SNCurve
    scf: float = 1.0

    def yearly_damage(self, my: Array, mx: Array, duration: float) -> Array:
        """(slope, point) if the record went on for a year. Bending alone loads opposite points alike."""
        per_moment = self.scf * stress_coefficients(np.array(self.diameter), np.array(self.thickness), self.curve)[0]
        steep_constant, steep_slope, flat_constant, flat_slope = self.curve.constants
        damage = np.zeros((2, N_POINTS // 2))
        for point, angle in enumerate(np.radians(ANGLES[: N_POINTS // 2])):
            ranges, counts = closed_ranges(per_moment * (my * np.cos(angle) - mx * np.sin(angle)))
            steep, flat = steep_constant * ranges**steep_slope, flat_constant * ranges**flat_slope
            damage[:, point] = counts @ np.where(steep < flat, steep, 0), counts @ np.where(steep < flat, 0, flat)
        return np.tile(damage, 2) * SECONDS_PER_YEAR / duration

    def outputs(self, my: Array, mx: Array, duration: float) -> dict[str, float]:
        return dict(zip(COLUMNS, self.yearly_damage(my, mx, duration).ravel().tolist(), strict=True))
