"""From spectral moments to the damage and the extreme loads of a whole climate."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numba import njit
from scipy import special
from scipy.interpolate import CubicSpline

from rbdo.arrays import Array
from rbdo.constants import SECONDS_PER_YEAR
from rbdo.fatigue.curves import SNCurve
from rbdo.loads.spectral import Spectra

POINTS_DEG = np.arange(8) * 22.5  # compass bearings round a weld; bending loads opposite points alike
_TINY = 1e-30
_LOWEST_LOG, _LOG_STEP = -25.0, 0.05  # of the stresses at which a cycle's damage is tabulated


def point_angles(wind_direction_deg: Array) -> Array:
    """(case, point), from the downwind side towards +y [rad]."""
    return np.radians(np.asarray(wind_direction_deg)[..., None] - POINTS_DEG)


def _cycle_rate(variance: Array, half_moment: Array) -> Array:
    return (half_moment / variance) ** 2 / (2 * np.pi)


@cache
def _rayleigh_damage(curve: SNCurve) -> Array:
    """(interval, power): a cubic spline of the log of a cycle's mean damage, by the log of the deviation [MPa]."""
    steep, steep_slope, flat, flat_slope = curve.constants
    logs = _LOWEST_LOG + _LOG_STEP * np.arange(801)
    scale = 8**0.5 * np.exp(logs)
    knee = (steep / flat) ** (1 / (flat_slope - steep_slope)) if flat_slope > steep_slope else 0.0
    damage = sum(
        constant * scale**slope * special.gamma(1 + slope / 2) * share(1 + slope / 2, (knee / scale) ** 2)
        for constant, slope, share in ((steep, steep_slope, special.gammaincc), (flat, flat_slope, special.gammainc))
    )
    return CubicSpline(logs, np.log(damage)).c.T


@njit(cache=True, nogil=True, fastmath=True)
def _on_splines(splines: Array, logs: Array, shift: float, slope: bool) -> Array:
    """Each weld's spline, or its slope. SciPy would search for the interval, which even steps make needless."""
    values, n_intervals = np.empty_like(logs), splines.shape[1]
    for case, weld, point in np.ndindex(logs.shape):
        above = float(logs[case, weld, point]) + shift - _LOWEST_LOG
        above = min(max(above, 0.0), n_intervals * _LOG_STEP)
        i = min(max(int(above / _LOG_STEP), 0), n_intervals - 1)  # in bounds even for NaN
        x, a, b, c = above - i * _LOG_STEP, splines[weld, i, 0], splines[weld, i, 1], splines[weld, i, 2]
        values[case, weld, point] = (
            (3 * a * x + 2 * b) * x + c if slope else ((a * x + b) * x + c) * x + splines[weld, i, 3]
        )
    return values


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _passing(level: Array, mean: Array, deviation: Array, cycles: Array, states: Array) -> tuple[Array, Array]:
    """For each output, the states in a year that pass its level, and how fast they fall as it rises."""
    rate, slope = np.zeros(len(level)), np.zeros(len(level))
    for case, output in np.ndindex(mean.shape):
        excess = max(level[output] - mean[case, output], 0.0) / deviation[case, output]
        if excess < 35:
            crossings = cycles[case, output] * np.exp(-excess * excess / 2)
            chance = crossings * (1 - crossings / 2) if crossings < 1e-6 else -np.expm1(-crossings)
            rate[output] += states[case] * chance
            slope[output] += states[case] * crossings * (1 - chance) * excess / deviation[case, output]
    return rate, slope


class Damage:
    """`by_case` is (case, weld, point), for each second. `stress` is each weld's stress [MPa] for a unit moment."""

    def __init__(self, spectra: Spectra, stress: Array, curves: Sequence[SNCurve]) -> None:
        angle = point_angles(spectra.cases.conditions["wind_direction_deg"])
        self.spectra, self.weight = spectra, spectra.cases.weight * SECONDS_PER_YEAR
        self._splines = np.array([_rayleigh_damage(curve) for curve in curves])
        self._parts = np.stack([np.cos(angle) ** 2, np.sin(angle) ** 2, np.sin(2 * angle)], axis=1)
        moments = spectra.moments[:, :, : len(stress)]
        self._moments = [moments[..., order].mT @ self._parts + _TINY for order in range(2)]
        self._logs = np.log(stress)[:, None] + np.log(self._moments[0]) / 2
        self._rates = _cycle_rate(*self._moments)
        self.by_case = self._rates * np.exp(self._on_curves())
        self.yearly = np.tensordot(self.weight, self.by_case, 1)

    def yearly_at(self, stress_factor: float) -> Array:
        return np.tensordot(self.weight, self._rates * np.exp(self._on_curves(stress_factor)), 1)

    def _on_curves(self, stress_factor: float = 1.0, slope: bool = False) -> Array:
        return _on_splines(self._splines, self._logs, np.log(stress_factor), slope)

    def step(self, shares: Array, log_stress_step: Array) -> Array:
        """(direction, weld): the imaginary part that a complex step gives Σ shares · log(yearly) over its points."""
        part, slope = self.weight[:, None, None] * self.by_case * (shares / self.yearly), self._on_curves(slope=True)
        by_order = part * (slope / 2 - 2) / self._moments[0], 2 * part / self._moments[1]
        by_moments, n_welds = np.zeros_like(self.spectra.moments), len(shares)
        by_moments[:, :, :n_welds] = np.stack([self._parts @ order.mT for order in by_order], axis=-1)
        return self.spectra.step(by_moments)[:, :n_welds] + (part * slope).sum(axis=(0, 2)) * log_stress_step


class Extremes:
    """Each output as a Gaussian process about its mean in the `chosen` cases, with states independent.

    `peak_ratio` is (case, output), and scales the swings to those of simulations.
    """

    def __init__(self, spectra: Spectra, chosen: Array, peak_ratio: Array, state_seconds: float) -> None:
        self.spectra, self.seconds = spectra, state_seconds
        self.rows = np.flatnonzero(chosen)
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

    def total_rate(self, level: Array) -> tuple[Array, Array]:
        """`rates` summed over the cases, and minus its slope by the level."""
        return _passing(level, self.mean, self.deviation, self.cycle_rate * self.seconds, self.states[:, 0])

    def return_level(self, years: float) -> Array:
        """By Newton's steps on the log of the rate, and by halving where one leaves the bracket."""
        low, high = np.zeros(self.mean.shape[1]), (self.mean + 9 * self.deviation).max(axis=0)
        level = high / 2
        for _ in range(50):
            rate, slope = (each + 1e-300 for each in self.total_rate(level))
            low, high = np.where(rate * years > 1, (level, high), (low, level))
            newton = level + np.log(rate * years) * rate / slope
            found = (low <= newton) & (newton <= high)
            level, before = np.where(found, newton, (low + high) / 2), level
            if (found & (np.abs(level - before) <= 1e-7 * level)).all():
                break
        return level

    def _slopes(self, level: Array) -> tuple[Array, Array, Array]:
        """Of the rates: by the log of the cycle rate, by the log of the deviation, and by the mean."""
        crossings, excess = self._crossings(level)
        by_rate = self.states * crossings * np.exp(-crossings)
        return by_rate, by_rate * excess**2, by_rate * excess / self.deviation

    def step(self, level: Array) -> Array:
        """(direction, output): the imaginary part that the design's complex step gives a return level."""
        by_moments, by_means = np.zeros_like(self.spectra.moments), np.zeros_like(self.spectra.means)
        slopes = self._slopes(level)
        by_rate, by_deviation, by_mean = (each / (slopes[2].sum(axis=0) + _TINY) for each in slopes)
        by_order = (by_deviation / 2 - 2 * by_rate) / self._moments[0], 2 * by_rate / self._moments[1]
        by_moments[self.rows, :2] = np.stack(by_order, axis=-1)[:, None]
        by_means[self.rows] = (by_mean / self.mean)[:, None] * self.spectra.means[self.rows]
        return self.spectra.step(by_moments, by_means)

    def expected_swing(self, seconds: float) -> Array:
        """The mean rise of a record's largest value above the mean (Davenport 1964)."""
        root = np.sqrt(2 * np.log(np.maximum(self.cycle_rate * seconds, 2)))
        return self.deviation * (root + np.euler_gamma / root)
