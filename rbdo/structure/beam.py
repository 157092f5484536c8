"""Timoshenko elements of a tubular cantilever, in one bending plane at a time.

A node has a displacement and a slope. Round sections leave the planes uncoupled. Every formula
takes complex sizes with leading axes, so that a complex step gives its exact derivatives.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbdo.arrays import Array
from rbdo.constants import GRAVITY, WATER_DENSITY
from rbdo.structure.sections import Steel, Structure, second_moment, tube_area
from rbdo.turbine.definition import RotorNacelle

FORE_AFT = 0  # the other plane, 1, is side-side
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


def _shear_coefficient(steel: Steel, diameter: Array, thickness: Array) -> Array:
    """Of a hollow circle (Cowper 1966)."""
    poisson, bore = steel.poisson_ratio, (1 - 2 * thickness / diameter) ** 2
    return 6 * (1 + poisson) * (1 + bore) ** 2 / ((7 + 6 * poisson) * (1 + bore) ** 2 + (20 + 12 * poisson) * bore)


def tube_matrices(
    steel: Steel, length: Array, diameter: Array, thickness: Array, lowest_bending_stiffness: float | None = None
) -> tuple[Array, Array, Array]:
    """Stiffness, consistent mass, and the stiffness lost to a unit compression, as (..., element, 4, 4)."""
    area, inertia = tube_area(diameter, thickness), second_moment(diameter, thickness)
    bending = steel.youngs_modulus * inertia
    shear = 12 * bending / (_shear_coefficient(steel, diameter, thickness) * steel.shear_modulus * area * length**2)
    if lowest_bending_stiffness:  # an apparent fixity is fitted as a beam with no shear
        bending[..., 0], shear[..., 0] = lowest_bending_stiffness, 0
    scale = np.where([False, True, False, True], length[..., None], 1.0)

    def combine(factor: Array, matrices: Array) -> Array:
        powers = np.stack([factor * shear**power for power in range(len(matrices))], axis=-1)
        return np.tensordot(powers, matrices, 1) * (scale[..., :, None] * scale[..., None, :])

    mass = combine(steel.density * area * length / (1 + shear) ** 2, _TRANSLATION)
    mass = mass + combine(steel.density * inertia / (length * (1 + shear) ** 2), _ROTATION)
    return combine(bending / ((1 + shear) * length**3), _BENDING), mass, combine(1 / length, _GEOMETRIC[None])


def top_mass(top: RotorNacelle, plane: int) -> Array:
    """The rotor-nacelle's mass matrix, for the displacement and slope of the tower top."""
    own = top.pitch_inertia + top.mass * top.offset**2 if plane == FORE_AFT else top.roll_inertia
    return top.mass * np.outer([1, top.height], [1, top.height]) + np.diag([0, own])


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
        added = 0 if self.structure.added_mass is None else GRAVITY * self.structure.added_mass
        return np.cumsum((own + added)[..., ::-1], axis=-1)[..., ::-1] - own / 2

    def element_matrices(self, diameter: Array, thickness: Array, stiffness_factor: float = 1.0) -> tuple[Array, Array]:
        """Stiffness and consistent mass of each element, as (..., element, 4, 4)."""
        steel, length = self.structure.steel, self.lengths
        compression = self.with_buried(self.weight_above(diameter, thickness)) + GRAVITY * self.top.mass
        diameter, thickness = self.with_buried(diameter), self.with_buried(thickness)
        bending = None if self.fixity is None else self.fixity.bending_stiffness
        stiffness, mass, geometric = tube_matrices(steel, length, diameter, thickness, bending)
        stiffness = stiffness_factor * stiffness
        if self.gravity_softening:
            stiffness = stiffness - compression[..., None, None] * geometric
        if self.added_mass_coefficient:
            displaced = self.added_mass_coefficient * WATER_DENSITY * np.pi / 4 * diameter**2
            mass = mass + displaced[..., None, None] * self.wetted_mass
        if self.structure.added_mass is not None:
            mass[..., self.n_buried :, 2, 2] += self.structure.added_mass
        return stiffness, mass

    def assemble(self, stiffness: Array, mass: Array, plane: int) -> tuple[Array, Array]:
        """The matrices of the free degrees of freedom, with the rotor-nacelle on top."""
        size, top = 2 * len(self.lengths) + 2, self.top
        flat = (self.dofs[:, :, None] * size + self.dofs[:, None, :]).ravel()
        whole_stiffness, whole_mass = (
            np.bincount(flat, matrices.ravel(), size**2).reshape(size, size)[2:, 2:] for matrices in (stiffness, mass)
        )
        whole_mass[-2:, -2:] += top_mass(top, plane)
        if self.gravity_softening:
            whole_stiffness[-1, -1] -= GRAVITY * top.mass * top.height
        return whole_stiffness, whole_mass

    @cached_property
    def wind_drag_pattern(self) -> Array:
        """Element loads of the sheared wind, for unit diameter and unit pressure at the top."""
        elevation, weights, shapes = self.quadrature(self.water_level, np.inf)
        top = self.structure.elevations[-1] - self.water_level
        profile = (np.maximum(elevation - self.water_level, 1e-3) / top) ** (2 * self.shear_exponent)
        return np.einsum("eg,ega->ea", weights * profile, shapes)

    @cached_property
    def wetted_mass(self) -> Array:
        """Element masses for one kilogram on each metre under water."""
        _, weights, shapes = self.quadrature(-self.structure.water_depth, self.water_level)
        return np.einsum("eg,ega,egb->eab", weights, shapes, shapes)

    def quadrature(self, lowest: float, highest: float) -> tuple[Array, Array, Array]:
        """Gauss points on the part of each element between two elevations."""
        length = self.lengths[:, None]
        bottom = self.structure.elevations[-1] - np.cumsum(self.lengths[::-1])[::-1, None]
        start, end = np.clip(lowest, bottom, bottom + length), np.clip(highest, bottom, bottom + length)
        elevation = start + (end - start) * (_GAUSS_POINTS + 1) / 2
        return elevation, (end - start) * _GAUSS_WEIGHTS / 2, shape_functions((elevation - bottom) / length, length)
