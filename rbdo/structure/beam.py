"""Timoshenko elements of a tubular cantilever, in one bending plane at a time.

A node has a displacement and a slope. Round sections leave the planes uncoupled. Every formula
takes complex sizes with leading axes, so that a complex step gives its exact derivatives.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbdo.arrays import Array
from rbdo.constants import GRAVITY, WATER_DENSITY
from rbdo.structure.sections import Structure, second_moment, tube_area
from rbdo.turbine.definition import RotorNacelle

FORE_AFT, SIDE_SIDE = 0, 1
COMPLEX_STEP = 1e-30


def _symmetric(a: float, b: float, c: float, d: float, e: float, f: float) -> Array:
    """An element matrix with the symmetry of a uniform beam, for a unit length."""
    return np.array([[a, b, c, d], [b, e, -d, f], [c, -d, a, -b], [d, f, -b, e]])


# Przemieniecki (1968), chapters 5 and 11, by powers of the shear parameter.
_BENDING = np.array([_symmetric(12, 6, -12, 6, 4, 2), _symmetric(0, 0, 0, 0, 1, -1)])
_TRANSLATION = np.array(
    [
        _symmetric(13 / 35, 11 / 210, 9 / 70, -13 / 420, 1 / 105, -1 / 140),
        _symmetric(7 / 10, 11 / 120, 3 / 10, -3 / 40, 1 / 60, -1 / 60),
        _symmetric(1 / 3, 1 / 24, 1 / 6, -1 / 24, 1 / 120, -1 / 120),
    ]
)
_ROTATION = np.array(
    [
        _symmetric(6 / 5, 1 / 10, -6 / 5, 1 / 10, 2 / 15, -1 / 30),
        _symmetric(0, -1 / 2, 0, -1 / 2, 1 / 6, -1 / 6),
        _symmetric(0, 0, 0, 0, 1 / 3, 1 / 6),
    ]
)
_GEOMETRIC = _ROTATION[0]
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


def shape_functions(along: Array, length: Array) -> Array:
    """Cubic shape functions at a fraction `along` an element, on a new last axis."""
    rest = 1 - along
    return np.stack(
        [rest**2 * (1 + 2 * along), length * along * rest**2, along**2 * (3 - 2 * along), -length * along**2 * rest],
        axis=-1,
    )


@dataclass(frozen=True)
class ApparentFixity:
    """The soil as a length of the lowest tube, clamped below the mudline."""

    length: float
    bending_stiffness: float


@dataclass(frozen=True, eq=False)
class Beam:
    """A structure and all else that sets its stiffness, mass and damping.

    `damping` is the share of critical in the first two modes of each plane, as Rayleigh damping.
    """

    structure: Structure
    top: RotorNacelle = RotorNacelle()
    damping: float = 0.01
    gravity_softening: bool = True
    added_mass_coefficient: float = 0.0
    water_level: float = 0.0
    fixity: ApparentFixity | None = None
    shear_exponent: float = 0.14  # of the wind that drags on the tower
    second_mode_damping: float | None = None  # where it differs from the first's
    n_modes: int = 4  # with dynamics; the rest respond statically

    @property
    def n_buried(self) -> int:
        """Elements below the mudline, which come first."""
        return int(self.fixity is not None)

    @cached_property
    def lengths(self) -> Array:
        return np.r_[self.fixity.length, self.structure.length] if self.fixity else self.structure.length

    @cached_property
    def dofs(self) -> Array:
        """Each element's degrees of freedom. The first two of the beam are clamped."""
        return 2 * np.arange(len(self.lengths))[:, None] + np.arange(4)

    def with_buried(self, sizes: Array) -> Array:
        return np.concatenate([sizes[..., : self.n_buried], sizes], axis=-1)

    def weight_above(self, diameter: Array, thickness: Array) -> Array:
        """Weight of the steel above the middle of each element [N]."""
        own = GRAVITY * self.structure.steel.density * self.structure.length * tube_area(diameter, thickness)
        return np.cumsum(own[..., ::-1], axis=-1)[..., ::-1] - own / 2

    def element_matrices(self, diameter: Array, thickness: Array, stiffness_factor: float = 1.0) -> tuple[Array, Array]:
        """Stiffness and consistent mass of each element, as (..., element, 4, 4)."""
        steel, length = self.structure.steel, self.lengths
        compression = self.with_buried(self.weight_above(diameter, thickness)) + GRAVITY * self.top.mass
        diameter, thickness = self.with_buried(diameter), self.with_buried(thickness)
        area, inertia = tube_area(diameter, thickness), second_moment(diameter, thickness)
        bending = steel.youngs_modulus * inertia
        shear = 12 * bending / (self._shear_coefficient(diameter, thickness) * steel.shear_modulus * area * length**2)
        if self.fixity:  # its stiffness is fitted as that of a beam with no shear
            bending[..., 0], shear[..., 0] = self.fixity.bending_stiffness, 0

        def combine(factor: Array, matrices: Array) -> Array:
            powers = np.stack([factor * shear**power for power in range(len(matrices))], axis=-1)
            return np.tensordot(powers, matrices, 1) * self._length_scales

        stiffness = combine(stiffness_factor * bending / ((1 + shear) * length**3), _BENDING)
        if self.gravity_softening:
            stiffness = stiffness - combine(compression / length, _GEOMETRIC[None])
        mass = combine(steel.density * area * length / (1 + shear) ** 2, _TRANSLATION)
        mass = mass + combine(steel.density * inertia / (length * (1 + shear) ** 2), _ROTATION)
        if self.added_mass_coefficient:
            displaced = self.added_mass_coefficient * WATER_DENSITY * np.pi / 4 * diameter**2
            mass = mass + displaced[..., None, None] * self._wetted_mass
        return stiffness, mass

    def assemble(self, stiffness: Array, mass: Array, plane: int) -> tuple[Array, Array]:
        """The matrices of the free degrees of freedom, with the rotor-nacelle on top."""
        size, top = 2 * len(self.lengths) + 2, self.top
        flat = (self.dofs[:, :, None] * size + self.dofs[:, None, :]).ravel()
        whole_stiffness, whole_mass = (
            np.bincount(flat, matrices.ravel(), size**2).reshape(size, size)[2:, 2:] for matrices in (stiffness, mass)
        )
        own = top.pitch_inertia + top.mass * top.offset**2 if plane == FORE_AFT else top.roll_inertia
        whole_mass[-2:, -2:] += top.mass * np.outer([1, top.height], [1, top.height]) + np.diag([0, own])
        if self.gravity_softening:
            whole_stiffness[-1, -1] -= GRAVITY * top.mass * top.height
        return whole_stiffness, whole_mass

    @cached_property
    def wind_drag_pattern(self) -> Array:
        """Element loads of the sheared wind, for unit diameter and unit pressure at the top."""
        elevation, weights, shapes = self._quadrature(self.water_level, np.inf)
        top = self.structure.elevations[-1] - self.water_level
        profile = (np.maximum(elevation - self.water_level, 0) / top) ** (2 * self.shear_exponent)
        return np.einsum("eg,ega->ea", weights * profile, shapes)

    @cached_property
    def _wetted_mass(self) -> Array:
        _, weights, shapes = self._quadrature(-self.structure.water_depth, self.water_level)
        return np.einsum("eg,ega,egb->eab", weights, shapes, shapes)

    def _quadrature(self, lowest: float, highest: float) -> tuple[Array, Array, Array]:
        """Gauss points on the part of each element between two elevations."""
        length = self.lengths[:, None]
        bottom = self.structure.elevations[-1] - np.cumsum(self.lengths[::-1])[::-1, None]
        start, end = np.clip(lowest, bottom, bottom + length), np.clip(highest, bottom, bottom + length)
        elevation = start + (end - start) * (_GAUSS_POINTS + 1) / 2
        return elevation, (end - start) * _GAUSS_WEIGHTS / 2, shape_functions((elevation - bottom) / length, length)

    @cached_property
    def _length_scales(self) -> Array:
        scale = np.where([False, True, False, True], self.lengths[:, None], 1.0)
        return scale[:, :, None] * scale[:, None, :]

    def _shear_coefficient(self, diameter: Array, thickness: Array) -> Array:
        """Of a hollow circle (Cowper 1966)."""
        poisson = self.structure.steel.youngs_modulus / (2 * self.structure.steel.shear_modulus) - 1
        bore = (1 - 2 * thickness / diameter) ** 2
        return 6 * (1 + poisson) * (1 + bore) ** 2 / ((7 + 6 * poisson) * (1 + bore) ** 2 + (20 + 12 * poisson) * bore)
