"""From spectral moments to the damage and the extreme loads of a whole climate."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from rbdo.arrays import Array
from rbdo.constants import SECONDS_PER_YEAR
from rbdo.structure.fatigue import SNCurve
from rbdo.structure.monopile.spectral import Spectra

POINTS_DEG = np.arange(8) * 22.5  # compass bearings round a weld; bending loads opposite points alike
_TINY = 1e-30


def point_angles(wind_direction_deg: Array) -> Array:
    """(case, point), from the downwind side towards +y [rad]."""
    return np.radians(np.asarray(wind_direction_deg)[..., None] - POINTS_DEG)


def _cycle_rate(variance: Array, half_moment: Array) -> Array:
    return (half_moment / variance) ** 2 / (2 * np.pi)


@cache
def _rayleigh_damage(curve: SNCurve) -> CubicSpline:
    """The log of a cycle's mean damage, by the log of the stress's deviation [MPa]."""
    steep, steep_slope, flat, flat_slope = curve.constants
    logs = np.linspace(-25, 15, 801)
    scale = 8**0.5 * np.exp(logs)
    knee = (steep / flat) ** (1 / (flat_slope - steep_slope)) if flat_slope > steep_slope else 0.0
    damage = sum(
        constant * scale**slope * special.gamma(1 + slope / 2) * share(1 + slope / 2, (knee / scale) ** 2)
        for constant, slope, share in ((steep, steep_slope, special.gammaincc), (flat, flat_slope, special.gammainc))
    )
    return CubicSpline(logs, np.log(damage))


class Damage:
    """`by_case` is (case, weld, point), for each second. `stress` is each weld's stress [MPa] for a unit moment."""

    def __init__(self, spectra: Spectra, stress: Array, curves: Sequence[SNCurve]) -> None:
        angle = point_angles(spectra.cases.conditions["wind_direction_deg"])
        self.weight, self.curves = spectra.cases.weight * SECONDS_PER_YEAR, curves
        self._parts = np.stack([np.cos(angle) ** 2, np.sin(angle) ** 2, np.sin(2 * angle)], axis=1)
        moments = spectra.moments[:, :, : len(stress)]
        self._moments = [moments[..., order].mT @ self._parts + _TINY for order in range(2)]
        self._logs = np.log(stress)[:, None] + np.log(self._moments[0]) / 2
        self._rates = _cycle_rate(*self._moments)
        self.by_case = self._rates * np.exp(self._on_curves(0))
        self.yearly = np.tensordot(self.weight, self.by_case, 1)

    def yearly_at(self, stress_factor: float) -> Array:
        return np.tensordot(self.weight, self._rates * np.exp(self._on_curves(0, stress_factor)), 1)

    def _on_curves(self, derivative: int, stress_factor: float = 1.0) -> Array:
        logs = (self._logs + np.log(stress_factor)).clip(-25, 15)
        values = np.empty_like(logs)
        for curve in set(self.curves):
            welds = [index for index, each in enumerate(self.curves) if each == curve]
            values[:, welds] = _rayleigh_damage(curve)(logs[:, welds], derivative)
        return values

    def derivatives(self, shares: Array) -> tuple[Array, Array]:
        """Of Σ shares · log(yearly) over each weld's points: by the spectral moments, and by the log of `stress`."""
        part, slope = self.weight[:, None, None] * self.by_case * (shares / self.yearly), self._on_curves(1)
        by_order = part * (slope / 2 - 2) / self._moments[0], 2 * part / self._moments[1]
        return np.stack([self._parts @ each.mT for each in by_order], axis=-1), (part * slope).sum(axis=(0, 2))


class Extremes:
    """Each output as a Gaussian process about its mean in the cases of one situation, with states independent.

    `peak_ratio` is (case, output), and scales the swings to those of simulations.
    """

    def __init__(self, spectra: Spectra, idling: bool, peak_ratio: Array, state_seconds: float) -> None:
        self.spectra, self.seconds = spectra, state_seconds
        self.rows = np.flatnonzero(spectra.cases.conditions["idling"] == idling)
        self.states = spectra.cases.weight[self.rows, None] * SECONDS_PER_YEAR / state_seconds
        self._moments = (spectra.moments[self.rows, :2].sum(axis=1) + _TINY).transpose(2, 0, 1)
        self.mean = np.sqrt((spectra.means[self.rows] ** 2).sum(axis=1) + _TINY)
        self.deviation, self.cycle_rate = peak_ratio[self.rows] * np.sqrt(self._moments[0]), _cycle_rate(*self._moments)

    def _crossings(self, level: Array) -> tuple[Array, Array]:
        excess = np.maximum(level - self.mean, 0) / self.deviation
        return self.cycle_rate * self.seconds * np.exp(-(excess**2) / 2), excess

    def rates(self, level: Array) -> Array:
        """(case, output): the states in a year that pass a level."""
        return -self.states * np.expm1(-self._crossings(level)[0])

    def rare_rates(self, level: Array) -> Array:
        """(2, case, output): at the 50-year level, and higher up where failures lie."""
        return np.array([self.rates(level), self.rates(1.15 * level)]) + 1e-300

    def return_level(self, years: float) -> Array:
        low, high = np.zeros(self.mean.shape[1]), (self.mean + 9 * self.deviation).max(axis=0)
        for _ in range(14):
            middle = (low + high) / 2
            above = self.rates(middle).sum(axis=0) * years > 1
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        level = high
        for _ in range(3):
            slope = self._slopes(level)[2].sum(axis=0) + _TINY
            level = np.clip(level + (self.rates(level).sum(axis=0) - 1 / years) / slope, low, high)
        return level

    def _slopes(self, level: Array) -> tuple[Array, Array, Array]:
        """Of the rates: by the log of the cycle rate, by the log of the deviation, and by the mean."""
        crossings, excess = self._crossings(level)
        by_rate = self.states * crossings * np.exp(-crossings)
        return by_rate, by_rate * excess**2, by_rate * excess / self.deviation

    def add_derivatives(self, level: Array, by_moments: Array, by_means: Array) -> None:
        """Of a return level, into arrays like the spectra's moments and means."""
        slopes = self._slopes(level)
        by_rate, by_deviation, by_mean = (each / (slopes[2].sum(axis=0) + _TINY) for each in slopes)
        by_order = (by_deviation / 2 - 2 * by_rate) / self._moments[0], 2 * by_rate / self._moments[1]
        by_moments[self.rows, :2] = np.stack(by_order, axis=-1)[:, None]
        by_means[self.rows] = (by_mean / self.mean)[:, None] * self.spectra.means[self.rows]

    def expected_swing(self, seconds: float) -> Array:
        """The mean rise of a record's largest value above the mean (Davenport 1964)."""
        root = np.sqrt(2 * np.log(np.maximum(self.cycle_rate * seconds, 2)))
        return self.deviation * (root + np.euler_gamma / root)
