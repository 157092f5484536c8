"""The beam on its soil springs, reduced to exact statics and a few modes as in `rbdo.structure.modes`.

The embedded length and the taper change the elements themselves, so derivatives go forward here, by a complex step.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy import linalg

from rbdo.arrays import Array
from rbdo.constants import GRAVITY, WATER_DENSITY
from rbdo.soil.profile import Soil, Springs
from rbdo.structure.beam import Beam, shape_functions, top_mass, tube_matrices
from rbdo.structure.geometry import Cans
from rbdo.structure.modes import N_TOP_LOADS, BucklingError, load_patterns
from rbdo.structure.sections import Steel, Structure
from rbdo.turbine.definition import RotorNacelle

HIGHER_DAMPING = (0.01, 0.02, 0.03)  # of the second, third and fourth modes
_GROWTH_DENSITY = 1325.0


@dataclass(frozen=True)
class Reduced:
    """One plane. The outputs are the moment at each node above the toe, the mudline's shear, and the top's motion."""

    eigenvalues: Array  # (design, mode)
    damping: Array  # (design, mode), twice the ratio times the angular frequency
    participation: Array  # (design, mode, load)
    static: Array  # (design, output, load)
    modal: Array  # (design, output, mode)

    top_motion = np.array([-2, -1])

    @property
    def outputs(self) -> "Reduced":
        """What `Response` asks for the rows of the top's motion."""
        return self

    def first(self) -> "Reduced":
        return Reduced(*(getattr(self, field.name)[0].real for field in fields(self)))


def assemble(elements: Array) -> Array:
    whole = np.zeros((len(elements), *[2 * elements.shape[1] + 2] * 2), elements.dtype)
    for index in range(elements.shape[1]):
        whole[:, 2 * index : 2 * index + 4, 2 * index : 2 * index + 4] += elements[:, index]
    return whole


def scatter(by_element: Array) -> Array:
    """Sum (design, element, 4, column) into (design, degree of freedom, column)."""
    n_designs, n, _, n_columns = by_element.shape
    nodal = np.zeros((n_designs, n + 1, 2, n_columns), by_element.dtype)
    nodal[:, :-1] += by_element[:, :, :2]
    nodal[:, 1:] += by_element[:, :, 2:]
    return nodal.reshape(n_designs, -1, n_columns)


def element_dofs(n_elements: int) -> Array:
    return 2 * np.arange(n_elements)[:, None] + np.arange(4)


def _modes(stiffness: Array, mass: Array, count: int) -> tuple[Array, Array]:
    """The first design's, with a complex step carried by first-order perturbation (Fox and Kapoor 1968)."""
    values, shapes = linalg.eigh(stiffness[0].real, mass[0].real, check_finite=False)
    if values[0] <= 0:
        raise BucklingError("the structure buckles under its own weight")
    if not np.iscomplexobj(stiffness):
        return values[None, :count], shapes[None, :, :count]
    own, kept = np.arange(count), shapes[:, :count]
    by_mass = shapes.T @ (mass.imag @ kept)
    coupling = shapes.T @ (stiffness.imag @ kept) - values[:count] * by_mass
    gaps = values[:count] - values[:, None]
    gaps[own, own] = np.inf
    mixing = coupling / gaps
    mixing[:, own, own] = -by_mass[:, own, own] / 2
    return values[:count] + 1j * coupling[:, own, own], kept + 1j * (shapes @ mixing)


@dataclass(frozen=True, eq=False)
class PileBeam:
    """All but the sizes. `outline` gives the elements above the mudline, and `point_masses` has one for each node."""

    outline: Structure
    n_buried: int
    soil: Soil
    top: RotorNacelle
    point_masses: Array
    damping: float = 0.01
    marine_growth: float = 0.1
    outfitting: float = 1.07  # a factor on the steel's mass, for paint, ladders and cables
    added_mass_coefficient: float = 1.0
    shear_exponent: float = 0.14

    @property
    def steel(self) -> Steel:
        return self.outline.steel

    @cached_property
    def above(self) -> Beam:
        return Beam(self.outline, shear_exponent=self.shear_exponent)

    @cached_property
    def growth(self) -> Array:
        """Its thickness on each can above the mudline."""
        return self.marine_growth * (self.outline.elevations[:-1] + self.outline.elevations[1:] < 0)

    def compression(self, cans: Cans) -> Array:
        """In the foot of each can [N]."""
        masses = self.outfitting * self.steel.density * cans.volume + self.point_masses[1:]
        return GRAVITY * (self.top.mass + np.cumsum(masses[:, ::-1], axis=1)[:, ::-1])

    def _carried(self, cans: Cans) -> Array:
        """The water inside each can above the mudline and the growth on it, for each metre under water."""
        diameter, thickness = cans.mean_diameter[:, self.n_buried :], cans.thickness[:, self.n_buried :]
        growth = _GROWTH_DENSITY * np.pi * self.growth * (diameter + self.growth)
        return WATER_DENSITY * np.pi / 4 * (diameter - 2 * thickness) ** 2 + growth

    def carried_masses(self, cans: Cans) -> Array:
        """Those and the point masses, lumped at the top of each can for a model that has only steel."""
        halves = self._carried(cans)[0] * np.diff(np.minimum(self.outline.elevations, 0)) / 2
        return self.point_masses[1:] + np.pad(halves + np.r_[halves[1:], 0], (self.n_buried, 0))

    def springs(self, cans: Cans) -> tuple[Springs, Array]:
        """Along the buried cans, with the shape functions at their points."""
        n = self.n_buried
        depth, length = cans.elevation[:, n, None] - cans.elevation[:, : n + 1], cans.length[:, :n, None]
        springs = self.soil.springs(depth[:, 1:], depth[:, :-1], cans.mean_diameter[:, :n])
        return springs, shape_functions((depth[:, :-1, None] - springs.depth) / length, length)

    def matrices(self, cans: Cans, soil_factor: float = 1.0) -> tuple[Array, Array, Array]:
        """Each element's stiffness with its soil, the stiffness that it loses to gravity, and its mass."""
        n, diameter = self.n_buried, cans.mean_diameter
        stiffness, mass, geometric = tube_matrices(self.steel, cans.length, diameter, cans.thickness)
        springs, shapes = self.springs(cans)
        stiffness[:, :n] += (shapes * (soil_factor * springs.weight * springs.stiffness)[..., None]).mT @ shapes
        wet = (
            self._carried(cans)
            + self.added_mass_coefficient * WATER_DENSITY * np.pi / 4 * (diameter[:, n:] + 2 * self.growth) ** 2
        )
        mass *= self.outfitting
        mass[:, n:] += wet[..., None, None] * self.above.wetted_mass
        mass[:, :, 2, 2] += self.point_masses[1:]
        middle = self.compression(cans) - GRAVITY * self.outfitting * self.steel.density * cans.volume / 2
        return stiffness, middle[..., None, None] * geometric, mass

    def _whole_softening(self, softening: Array) -> Array:
        whole = assemble(softening)
        whole[:, -1, -1] += GRAVITY * self.top.mass * self.top.height
        return whole

    def critical_factor(self, cans: Cans) -> Array:
        """The factor on all weight at which the whole column buckles."""
        elastic, softening, _ = self.matrices(cans)
        stiffness, lost = assemble(elastic), self._whole_softening(softening)
        shape = linalg.eigh(lost[0].real, stiffness[0].real, check_finite=False)[1][:, -1]
        return (stiffness @ shape @ shape) / (lost @ shape @ shape)

    def reduce(self, cans: Cans, n_loads: int, soil_factor: float = 1.0, damping_factor: float = 1.0) -> list[Reduced]:
        """Fore-aft and side-side, for the loads of `rbdo.structure.modes`."""
        n, dofs = self.n_buried, element_dofs(len(cans))
        elastic, softening, mass = self.matrices(cans, soil_factor)
        stiffness, whole = elastic - softening, assemble(elastic) - self._whole_softening(softening)
        patterns, powers = load_patterns(self.above, n_loads)
        on_cans = patterns * (cans.mean_diameter[:, n:] + 2 * self.growth)[..., None, None] ** powers
        on_cans = np.pad(on_cans, ((0, 0), (n, 0), (0, 0), (0, 0)))
        loads = scatter(on_cans)
        loads[:, -2:, :N_TOP_LOADS] = np.eye(2)
        flexibility = np.linalg.inv(whole[0].real)
        deflections = flexibility @ loads[:1].real
        if np.iscomplexobj(whole):
            deflections = deflections + 1j * (flexibility @ (loads.imag - whole.imag @ deflections))

        def outputs(end_forces: Array, motions: Array) -> Array:
            parts = -end_forces[:, 1:, 1], end_forces[:, -1:, 3], -end_forces[:, n : n + 1, 0], motions[:, -2:]
            return np.concatenate(parts, axis=1)

        static, planes = outputs(stiffness @ deflections[:, dofs] - on_cans, deflections), []
        ratios = np.r_[damping_factor * self.damping, np.maximum(HIGHER_DAMPING, self.damping)]
        for plane in range(2):
            whole_mass = assemble(mass)
            whole_mass[:, -2:, -2:] += top_mass(self.top, plane)
            eigenvalues, shapes = _modes(whole, whole_mass, len(ratios))
            forces = stiffness @ shapes[:, dofs] - eigenvalues[:, None, None] * (mass @ shapes[:, dofs])
            damping = 2 * ratios * np.sqrt(eigenvalues)
            planes.append(Reduced(eigenvalues, damping, shapes.mT @ loads, static, outputs(forces, shapes)))
        return planes
