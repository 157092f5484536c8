"""Layers of sand and clay as the cyclic p-y curves of API RP 2GEO. Every formula takes a complex step."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np

from rbdo.arrays import Array, clip
from rbdo.errors import InputError
from rbdo.formats.tables import DecimalMark, read_table

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)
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
class Layer:
    """Depths are below the mudline, and `unit_weight` is submerged [N/m³]. `subgrade_modulus` is a sand's k."""

    top: float
    bottom: float
    type: Literal["sand", "clay"]
    unit_weight: float = 10e3
    friction_angle_deg: float | None = None
    shear_strength: float | None = None
    strain_50: float = 0.01
    subgrade_modulus: float | None = None

    def fault(self) -> str | None:
        if self.type not in ("sand", "clay"):
            return f'type is "{self.type}". Give sand or clay.'
        if self.bottom <= self.top:
            return f"bottom is {self.bottom:g} m, not below its top of {self.top:g} m. Give depths below the mudline."
        if not 2e3 <= self.unit_weight <= 15e3:
            return f"unit_weight is {self.unit_weight:g} N/m³. Give the submerged weight in N/m³, such as 10e3."
        if self.type == "sand" and not 25 <= (self.friction_angle_deg or 0) <= 45:
            return "friction_angle_deg must lie between 25 and 45 for sand. Give it."
        if self.type == "clay" and not 2e3 <= (self.shear_strength or 0) <= 1e6:
            return "shear_strength must lie between 2e3 and 1e6 Pa for clay. Write 80 kPa as 80e3."
        if not 1e-3 <= self.strain_50 <= 0.05:
            return f"strain_50 is {self.strain_50:g}. Give a fraction between 0.001 and 0.05."
        if self.subgrade_modulus is not None and self.subgrade_modulus < 1e5:
            return f"subgrade_modulus is {self.subgrade_modulus:g} N/m³. Write 20 MN/m³ as 20e6."
        return None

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

    def resistance(self, displacement: Array) -> Array:
        """[N/m]: a tanh for sand, and for clay Matlock's cube root with its two corners rounded."""
        linear = self.stiffness * displacement / self.ultimate
        strain = linear * _CYCLIC_CLAY / _CLAY_START
        root = 0.5 / _CYCLIC_CLAY * strain * (strain**2 + (0.5 / _CLAY_START) ** 3) ** (-1 / 3)
        return self.ultimate * np.where(self.is_clay, root / (1 + root**16) ** (1 / 16), np.tanh(linear))


@dataclass(frozen=True)
class Soil:
    """`places` say where each layer was given, for messages."""

    layers: Sequence[Layer]
    places: Sequence[str] = ()

    def __post_init__(self) -> None:
        places = self.places or [f"soil[{index}]" for index in range(len(self.layers))]
        for place, layer in zip(places, self.layers, strict=True):
            if fault := layer.fault():
                raise InputError(f"{place}: {fault}")
        if self.layers[0].top != 0:
            raise InputError(
                f"{places[0]} starts {self.layers[0].top:g} m down. Start the first layer at 0, the mudline."
            )
        for place, (above, below) in zip(places[1:], pairwise(self.layers), strict=True):
            if abs(below.top - above.bottom) > 1e-6:
                raise InputError(
                    f"{place} starts at {below.top:g} m, but the layer above it ends at {above.bottom:g} m, which "
                    f"leaves {'a gap' if below.top > above.bottom else 'an overlap'}. Make them meet."
                )

    @property
    def depth(self) -> float:
        return self.layers[-1].bottom

    def springs(self, top: Array, bottom: Array, diameter: Array) -> Springs:
        """For lengths of pile between two depths. Each layer has its own points, so that results are smooth."""
        parts, overburden = [], 0.0
        for layer in self.layers:
            start, end = (clip(each, layer.top, layer.bottom)[..., None] for each in (top, bottom))
            depth = 1e-9 + start + (end - start) * (_POINTS + 1) / 2
            curves = layer.curves(depth, diameter[..., None], overburden + layer.unit_weight * (depth - layer.top))
            parts.append((depth, (end - start) * _WEIGHTS / 2, *curves, np.full(len(_POINTS), layer.type == "clay")))
            overburden += layer.unit_weight * (layer.bottom - layer.top)
        return Springs(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


# The sand is that of the OC3 project (Passon 2006), carried on downward. The others are made up.
BUNDLED_SOILS = {
    "oc3-sand": (
        Layer(0, 5, "sand", 10e3, 33, subgrade_modulus=16.287e6),
        Layer(5, 14, "sand", 10e3, 35, subgrade_modulus=24.43e6),
        Layer(14, 100, "sand", 10e3, 38.5, subgrade_modulus=35.288e6),
    ),
    "loose-sand": (Layer(0, 100, "sand", 9e3, 29),),
    "clay-over-sand": (Layer(0, 15, "clay", 8e3, shear_strength=60e3), Layer(15, 100, "sand", 10e3, 35)),
}

_QUANTITIES = {
    "top": "length",
    "bottom": "length",
    "unit_weight": "unit weight",
    "friction_angle_deg": "angle",
    "shear_strength": "stress",
    "strain_50": "fraction",
    "subgrade_modulus": "unit weight",
}
MAX_LAYERS = 60


def read_soil(path: Path, decimal_mark: DecimalMark = "auto") -> Soil:
    """A row for each layer, with the columns of `Layer`. A cell that a layer does not need may be empty."""
    table = read_table(path, decimal_mark)
    if len(table) > MAX_LAYERS:
        raise InputError(f"{path} has {len(table)} layers, and the limit is {MAX_LAYERS}. Merge like ones.")
    rows: list[dict[str, Any]] = [{"type": each.lower()} for each in table.text("type")]
    for name, quantity in _QUANTITIES.items():
        column = "friction_angle" if name == "friction_angle_deg" and not table.has(name) else name
        if (required := quantity == "length") or table.has(column):
            for row, value in zip(rows, table.si_numbers(column, quantity, allow_empty=not required), strict=True):
                row |= {} if np.isnan(value) else {name: float(value)}
    return Soil([Layer(**row) for row in rows], [f"{path}: row {line}" for line in table.lines])
