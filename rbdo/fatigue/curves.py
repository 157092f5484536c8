"""The two-slope S-N curves of DNV-RP-C203."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from rbdo.arrays import Array
from rbdo.settings import one_of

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


CurveName = Annotated[str, one_of(SN_CURVES, "curve")]
