"""Gusts: their size from the Kaimal spectrum or from accelerations, and their shapes (ProbWind, section 3.2)."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from rbdo.arrays import Array
from rbdo.environment.wind import (
    N_HARMONICS,
    N_RINGS,
    WIND_TIME_STEP,
    Turbulence,
    Wind,
    kaimal_spectrum,
    normal_turbulence,
    turbulence_scale,
)
from rbdo.errors import InputError
from rbdo.probability.distributions import Distribution, Lognormal, Truncated
from rbdo.probability.tabulated import Tabulated
from rbdo.settings import Checked, within

GustShape = Literal["operating", "ramp"]

OPERATING_GUST_SECONDS = 10.5
RISE_TIME = 0.266 * OPERATING_GUST_SECONDS
_HIGHEST_FREQUENCY = 50.0  # Hz


def gust_deviation(speed: float, i_ref: float, hub_height: float = 90.0) -> float:
    """Of the rise in wind speed over the gust's rise time (eqs. 3.3 to 3.7)."""
    length = 8.1 * turbulence_scale(hub_height)
    correlation = integrate.quad(
        kaimal_spectrum, 0, _HIGHEST_FREQUENCY, (speed, length), weight="cos", wvar=2 * np.pi * RISE_TIME, limit=200
    )[0]
    return float(speed * normal_turbulence(speed, i_ref) * np.sqrt(2 * (1 - correlation)))


def extreme_gust(speed: float, i_ref: float, events_per_year: float, return_period: float = 50.0) -> float:
    """The rise in wind speed that meets an event, such as a start, once in a return period.

    Parameters
    ----------
    speed : mean wind at hub height [m/s]
    i_ref : reference turbulence intensity, as a fraction
    events_per_year : how often the event happens at that speed [1/year]
    return_period : [years]

    Returns
    -------
    The rise over the gust's rise time [m/s].

    References
    ----------
    ProbWind, eqs. 3.8 and 3.9.
    """
    if not (speed > 0 and 0 <= i_ref <= 1):
        raise InputError(
            f"speed is {speed:g} and i_ref is {i_ref:g}. Give a speed above zero, and i_ref as a fraction."
        )
    if not (return_period > 0 and events_per_year * return_period > 1):
        raise InputError(
            f"events_per_year is {events_per_year:g}, which gives no more than one event in {return_period:g} years. "
            "Give more events, or a longer return_period."
        )
    return float(-gust_deviation(speed, i_ref) * ndtri(1 / (events_per_year * return_period)))


def iec_gust(speed: float, i_ref: float) -> float:
    """As ProbWind takes it: 3.3 deviations, with no allowance for the rotor's size."""
    return 3.3 * speed * normal_turbulence(speed, i_ref)


def annual_maximum_gust(speed: float, i_ref: float, events_per_year: float) -> Distribution:
    """Eq. 3.10."""
    levels = np.linspace(-8, 8, 161)
    return Tabulated(levels, gust_deviation(speed, i_ref) * ndtri_exp(log_ndtr(levels) / events_per_year))


def implied_event_rate(
    speed: float,
    i_ref: float,
    gusts: Array,
    loads: Array,
    factor_ratio: float = 1.1 / 1.35,
    return_period: float = 50.0,
) -> tuple[float, float]:
    """The gust that gives IEC's design load with the normal factor, and the yearly rate of events that it implies.

    `loads` are a turbine's for rising `gusts`. Both results are NaN if no gust among them has so low a load.
    """
    rising = np.maximum.accumulate(loads)
    gust = float(np.interp(factor_ratio * np.interp(iec_gust(speed, i_ref), gusts, rising), rising, gusts, left=np.nan))
    return gust, float(1 / (return_period * ndtr(-gust / gust_deviation(speed, i_ref))))


@dataclass(frozen=True)
class AccelerationGusts:
    """Eqs. 3.12 to 3.14. The lognormal's median and spread are not printed, and the defaults are assumed."""

    median: float = 0.25
    log_std: float = 0.5
    lowest: float = 0.3
    reference: float = 0.4

    @property
    def acceleration(self) -> Distribution:
        mean = self.median * np.exp(self.log_std**2 / 2)
        return Truncated(Lognormal(mean, mean * np.sqrt(np.expm1(self.log_std**2))), self.lowest)

    def rise_time(self, acceleration: ArrayLike) -> Array:
        return np.asarray(6 / self.reference / np.cbrt(1 + np.divide(acceleration, self.reference) ** 3))

    def from_standard(self, points: Array) -> tuple[Array, Array]:
        """Accelerations and rise times, at rows of two standard normal values. Eq. 3.14 has its mode at 1."""
        acceleration = self.acceleration.from_standard(points[:, 0])
        return acceleration, self.rise_time(acceleration) * np.exp(0.2**2 + 0.2 * points[:, 1])


@dataclass(frozen=True)
class Gust(Checked):
    """A change in wind speed that is the same over the whole rotor.

    Parameters
    ----------
    size : V_gust of IEC's operating gust, or the whole rise of a ramp, 2 a T / π [m/s]
    shape : "operating" or "ramp"
    start : counted from the end of the transient [s]
    duration : the whole operating gust's, or a ramp's rise time [s]

    References
    ----------
    IEC 61400-1 for the operating gust; ProbWind, eq. 3.11, for the ramp.
    """

    size: Annotated[float, within(-100, 100, "m/s")]
    shape: GustShape = "operating"
    start: Annotated[float, within(0, unit="s")] = 10.0
    duration: Annotated[float, within(WIND_TIME_STEP, unit="s")] = OPERATING_GUST_SECONDS

    def speed(self, time: Array) -> Array:
        phase = (time - self.start) / self.duration
        if self.shape == "ramp":  # centred late enough for it to start from nearly nothing
            return self.size / 2 * (1 + np.tanh(np.pi * (phase - 1))) * (phase > 0)
        return -0.37 * self.size * np.sin(3 * np.pi * phase) * (1 - np.cos(2 * np.pi * np.clip(phase, 0, 1)))

    def added_to(
        self, wind: Wind, turbulence: Turbulence | None, duration: float, transient: float
    ) -> tuple[Wind, Turbulence]:
        """A field in m/s that no longer repeats: its last part is the transient, which the rotor meets first."""
        if wind.speed == 0:
            wind.refuse("speed", "is 0, but a gust needs a wind to carry it. Give a speed above zero.")
        step = turbulence.time_step if turbulence else WIND_TIME_STEP
        counts = np.r_[np.arange(round(duration / step) + 2), np.arange(-round(transient / step) - 2, 0)]
        rings, across = np.zeros((len(counts), 2 * N_HARMONICS + 1, N_RINGS), np.float32), np.zeros((len(counts), 2))
        if turbulence:
            rows, deviation = counts % len(turbulence.hub), wind.speed * wind.turbulence_intensity
            rings += deviation * turbulence.rings[rows]
            across += deviation * turbulence.across[rows]
        rings[:, 0] += self.speed(counts * step)[:, None]
        return Wind(wind.speed, 1 / wind.speed, wind.shear_exponent, wind.yaw_error_deg), Turbulence(
            step, rings[:, 0, 0], rings, across
        )
