"""The distributions of turbulence in IEC 61400-1, and their contours (ProbWind, section 3.1)."""

from typing import Any, Literal

import numpy as np

from rbdo.arrays import Array
from rbdo.probability.distributions import Distribution, Lognormal, Weibull

TurbulenceModel = Literal["lognormal", "weibull"]

REFERENCE_SPEEDS = {"I": 50.0, "II": 42.5, "III": 37.5}  # the annual mean is a fifth of each
REFERENCE_INTENSITIES = {"A+": 0.18, "A": 0.16, "B": 0.14, "C": 0.12}


def turbulence_distribution(speed: Any, i_ref: float, model: TurbulenceModel = "lognormal") -> Distribution:
    """The deviation of the wind given its mean: lognormal in edition 3 (eq. 3.1), and Weibull in edition 4."""
    if model == "weibull":
        return Weibull(0.27 * speed + 1.4, i_ref * (0.75 * speed + 3.3))
    return Lognormal(i_ref * (0.75 * speed + 3.8), 1.4 * i_ref)


def rayleigh_wind(annual_mean_speed: float) -> Distribution:
    return Weibull(2.0, 2 * annual_mean_speed / np.sqrt(np.pi))


def turbulence_contour(
    annual_mean_speed: float, i_ref: float, radius: float, model: TurbulenceModel = "lognormal"
) -> tuple[Array, Array]:
    """Mean speeds and deviations at a `radius` in standard normal space; see `extremes.contour_radius`."""
    turn = np.linspace(0, 2 * np.pi, 361)
    speed = rayleigh_wind(annual_mean_speed).from_standard(radius * np.cos(turn))
    return speed, turbulence_distribution(speed, i_ref, model).from_standard(radius * np.sin(turn))
