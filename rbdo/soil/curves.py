"""Layers of sand and clay as the cyclic p-y curves of API RP 2GEO. Every formula takes a complex step."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rbdo.arrays import Array, clip, nominal
from rbdo.settings import Checked

_SAND_MODULI = {25: 5.4e6, 30: 11e6, 35: 22e6, 40: 45e6}  # N/m³, by friction angle
_CLAY_START = 2.3  # the first slope of its curve, in ultimate resistance per y50
_CYCLIC_SAND, _CYCLIC_CLAY = 0.9, 0.72


def sand_coefficients(friction_angle_deg: float) -> tuple[float, float, float]:
    """C1, C2 and C3, from Reese's wedge and flow mechanisms."""
    phi, at_rest = np.radians(friction_angle_deg), 0.4
    alpha, beta, active = phi / 2, np.pi / 4 + phi / 2, np.tan(np.pi / 4 - phi / 2) ** 2
    wedge, friction = np.tan(beta - phi), np.tan(phi) * np.sin(beta)
    sides = at_rest * (friction / (np.cos(alpha) * wedge) + np.tan(beta) * (friction - np.tan(alpha)))
    deep = active * (np.tan(beta) ** 8 - 1) + at_rest * np.tan(phi) * np.tan(beta) ** 4
    return np.tan(beta) ** 2 * np.tan(alpha) / wedge + sides, np.tan(beta) / wedge - active, deep


@dataclass(frozen=True)
class Layer(Checked):
    """One layer of soil, with the cyclic p-y curve of API RP 2GEO.

    Parameters
    ----------
    top, bottom : its depth below the mudline [m]
    type : sand or clay
    unit_weight : submerged [N/m³]
    friction_angle_deg : of sand [°]
    shear_strength : of clay, undrained [Pa]
    strain_50 : of clay, at half its strength
    subgrade_modulus : of sand [N/m³]; by default from its friction angle
    """

    top: float
    bottom: float
    type: Literal["sand", "clay"]
    unit_weight: float = 10e3
    friction_angle_deg: float | None = None
    shear_strength: float | None = None
    strain_50: float = 0.01
    subgrade_modulus: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bottom <= self.top:
            self.refuse(
                "bottom", f"is {self.bottom:g} m, not below its top of {self.top:g} m. Give depths below the mudline."
            )
        if not 2e3 <= self.unit_weight <= 15e3:
            self.refuse(
                "unit_weight", f"is {self.unit_weight:g} N/m³. Give the submerged weight in N/m³, such as 10e3."
            )
        if self.type == "sand" and not 25 <= (self.friction_angle_deg or 0) <= 45:
            self.refuse("friction_angle_deg", "must lie between 25 and 45 for sand. Give it.")
        if self.type == "clay" and not 2e3 <= (self.shear_strength or 0) <= 1e6:
            self.refuse("shear_strength", "must lie between 2e3 and 1e6 Pa for clay. Write 80 kPa as 80e3.")
        if not 1e-3 <= self.strain_50 <= 0.05:
            self.refuse("strain_50", f"is {self.strain_50:g}. Give a fraction between 0.001 and 0.05.")
        if self.subgrade_modulus is not None and self.subgrade_modulus < 1e5:
            self.refuse("subgrade_modulus", f"is {self.subgrade_modulus:g} N/m³. Write 20 MN/m³ as 20e6.")

    def curves(self, depth: Array, diameter: Array, overburden: Array) -> tuple[Array, Array]:
        """The first slope [N/m²] and the ultimate resistance [N/m]."""
        if self.friction_angle_deg and self.type == "sand":
            first, second, deep = sand_coefficients(self.friction_angle_deg)
            usual = np.exp(np.interp(self.friction_angle_deg, list(_SAND_MODULI), np.log(list(_SAND_MODULI.values()))))
            ultimate = clip(first * depth + second * diameter, 0, deep * diameter) * overburden
            return (self.subgrade_modulus or usual) * depth, _CYCLIC_SAND * ultimate
        strength = self.shear_strength or 0.0
        ultimate = clip((3 * strength + overburden) * diameter + 0.5 * strength * depth, 0, 9 * strength * diameter)
        return _CLAY_START * ultimate / (2.5 * self.strain_50 * diameter), _CYCLIC_CLAY * ultimate


@dataclass(frozen=True)
class Springs:
    """The curves at quadrature points, which lie along the last axis. `weight` is each one's length of pile."""

    depth: Array
    weight: Array
    stiffness: Array
    ultimate: Array
    is_clay: Array

    def nominal(self) -> "Springs":
        return replace(self, **{name: nominal(values) for name, values in vars(self).items()})

    def resistance(self, displacement: Array) -> Array:
        """[N/m]: a tanh for sand, and for clay Matlock's cube root with its two corners rounded."""
        linear = self.stiffness * displacement / self.ultimate
        strain = linear * _CYCLIC_CLAY / _CLAY_START
        root = 0.5 / _CYCLIC_CLAY * strain * (strain**2 + (0.5 / _CLAY_START) ** 3) ** (-1 / 3)
        return self.ultimate * np.where(self.is_clay, root / (1 + root**16) ** (1 / 16), np.tanh(linear))
