"""One bending plane reduced to its exact statics and a few dynamic modes.

Loads are fixed series times patterns that follow the diameters. In order: force and moment at
the top, wind drag, and for each element in the water four of wave inertia and four of wave drag.
Outputs, in order: the moment at each node, the shear in each element's foot, and each node's
displacement and slope. An output is

    static @ loads + modal @ (dynamic amplification less one) * (participation @ loads).
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from rbdo.arrays import COMPLEX_STEP, Array, nominal
from rbdo.structure.beam import PLANES, Beam
from rbdo.structure.elements import scatter

N_TOP_LOADS, N_DRY_LOADS, LOADS_PER_WET_ELEMENT = 2, 3, 8


class BucklingError(ArithmeticError):
    """The structure cannot carry its own weight."""


@dataclass(frozen=True)
class Outputs:
    """Row numbers of the outputs, for a structure of `n` elements. Node 0 is the foot of the lowest."""

    n: int

    @property
    def moments(self) -> Array:
        return np.arange(self.n + 1)

    @property
    def top_motion(self) -> Array:
        return np.array([self.displacement(self.n), self.displacement(self.n) + 1])

    def shear(self, node: int) -> int:
        return self.n + 1 + node

    def displacement(self, node: int) -> int:
        """The slope is in the next row."""
        return 2 * self.n + 1 + 2 * node


@dataclass(frozen=True)
class Cotangents:
    """Derivatives of several results by the reduced model, each acting through one output's row."""

    outputs: Array  # (result,)
    static: Array  # (result, load): by static[output]
    products: Array  # (result, mode, load): by modal[output, mode] * participation[mode, load]
    eigenvalues: Array  # (result, mode): by each eigenvalue, over modal[output, mode]
    damping: Array  # (result, mode): by each damping coefficient, over modal[output, mode]

    def scaled(self, factors: Array) -> "Cotangents":
        """With each result times its factor; the factors repeat over further blocks of rows."""
        scale = np.resize(factors, len(self.outputs))[:, None]
        return Cotangents(
            self.outputs,
            self.static * scale,
            self.products * scale[:, None],
            self.eigenvalues * scale,
            self.damping * scale,
        )


class Statics:
    """What the two planes share: the loads' patterns on the beam, and its static response to them."""

    def __init__(self, beam: Beam, n_loads: int) -> None:
        self.beam = beam
        try:
            self._factor = linalg.cho_factor(nominal(beam.stiffness), check_finite=False)
        except linalg.LinAlgError:
            raise BucklingError("the structure buckles under its own weight") from None
        self.diameter = beam.by_element(beam.structure.wetted_diameter)
        patterns, self.powers = load_patterns(beam, n_loads)
        self.element_loads = patterns * self.diameter[..., None, None] ** self.powers
        self.loads = scatter(self.element_loads)
        self.loads[..., -2:, :N_TOP_LOADS] = np.eye(2)
        self.deflections = self.solve(nominal(self.loads))
        if np.iscomplexobj(self.loads):
            unbalanced = self.loads.imag[:, beam.free] - beam.stiffness.imag @ self.deflections[beam.free]
            flexibility = self.solve(np.eye(len(self.deflections)))[:, beam.free]
            self.deflections = self.deflections + 1j * (flexibility @ unbalanced)
        end_forces = beam.element_stiffness @ self.deflections[..., beam.dofs, :] - self.element_loads
        self.outputs = _gather(beam, end_forces, self.deflections)

    def solve(self, loads: Array) -> Array:
        motions = np.zeros_like(loads)
        motions[self.beam.free] = linalg.cho_solve(self._factor, loads[self.beam.free], check_finite=False)
        return motions


class Plane:
    """The reduced model of one design.

    Its derivatives go either way. If the beam's sizes carry a complex step, so do its arrays: that suits few sizes,
    and any that change the elements themselves. Otherwise `pull_back` is the adjoint, which suits many.
    """

    def __init__(self, statics: Statics, plane: int) -> None:
        beam = self.beam = statics.beam
        self.statics, self.static, self.outputs = statics, statics.outputs, Outputs(len(beam.structure))
        self.damping_ratios = np.array([beam.damping, beam.second_mode_damping or beam.damping])
        mass = beam.mass(plane)
        self.all_eigenvalues, shapes = linalg.eigh(nominal(beam.stiffness), nominal(mass), check_finite=False)
        self.all_shapes = np.pad(shapes, ((beam.free.start, 0), (0, 0)))
        self.eigenvalues, self.shapes = self.all_eigenvalues[: beam.n_modes], self.all_shapes[:, : beam.n_modes]
        if np.iscomplexobj(mass):
            self._add_steps(shapes, beam.stiffness.imag, mass.imag)
        self.damping = self._rayleigh(self.eigenvalues)
        self.participation = self.shapes.mT @ statics.loads
        local = self.shapes[..., beam.dofs, :]
        inertia = self.eigenvalues[..., None, None, :] * (beam.element_mass @ local)
        self.modal = _gather(beam, beam.element_stiffness @ local - inertia, self.shapes)

    @property
    def frequencies(self) -> Array:
        """Of the dynamic modes [Hz]."""
        return np.sqrt(self.eigenvalues) / (2 * np.pi)

    def _gaps(self) -> Array:
        """(any mode, dynamic mode): the difference of their eigenvalues, and infinite for a mode and itself."""
        gaps = self.all_eigenvalues[: self.beam.n_modes] - self.all_eigenvalues[:, None]
        np.fill_diagonal(gaps, np.inf)
        return gaps

    def _add_steps(self, shapes: Array, stiffness_step: Array, mass_step: Array) -> None:
        """By first-order perturbation over the whole basis (Fox and Kapoor 1968)."""
        own = np.arange(len(self.eigenvalues))
        by_mass = shapes.T @ (mass_step @ shapes[:, own])
        coupling = shapes.T @ (stiffness_step @ shapes[:, own]) - self.eigenvalues * by_mass
        mixing = coupling / self._gaps()
        mixing[:, own, own] = -by_mass[:, own, own] / 2
        self.eigenvalues = self.eigenvalues + 1j * coupling[:, own, own]
        self.shapes = self.shapes + 1j * (self.all_shapes @ mixing)

    def pull_back(self, cotangents: Cotangents) -> tuple[Array, Array, Array]:
        """Derivatives of each result by the element stiffnesses, the element masses and the loaded diameters."""
        statics, dofs, eigenvalues = self.statics, self.beam.dofs, self.eigenvalues
        forces, motions = self._selectors(cotangents.outputs)
        modal = self.modal[cotangents.outputs]
        by_modal = np.einsum("rjl,jl->rj", cotangents.products, self.participation)
        by_participation = cotangents.products * modal[:, :, None]

        # Statics: the output's influence line, cut at its own section.
        on_nodes = scatter(np.einsum("rea,eab->ebr", forces, self.beam.element_stiffness)) + motions.T
        influence = statics.solve(on_nodes).T[:, dofs] - forces
        deflection = (cotangents.static @ statics.deflections.T)[:, dofs]
        by_stiffness = -influence[..., None] * deflection[:, :, None, :]
        growth = statics.element_loads * statics.powers / statics.diameter[:, None, None]
        local = self.shapes[dofs]
        by_diameter = np.einsum("rea,rea->re", influence, np.tensordot(cotangents.static, growth, (1, 2)))
        by_diameter += np.tensordot(by_participation, np.einsum("eaj,eal->jle", local, growth), 2)

        # Modes: the adjoint of `_add_steps`.
        inertia = np.einsum("rea,eab->reb", forces, self.beam.element_mass)
        by_shape = on_nodes[:, :, None] - scatter(inertia.transpose(1, 2, 0))[:, :, None] * eigenvalues
        by_shape = by_shape * by_modal + np.tensordot(statics.loads, by_participation, (1, 2))
        by_eigenvalue = modal * cotangents.eigenvalues + (modal * cotangents.damping) @ self._damping_rates()
        by_eigenvalue -= by_modal * np.einsum("reb,ebj->rj", inertia, local)
        overlap = np.tensordot(self.all_shapes.T, by_shape, 1)
        own = np.arange(len(eigenvalues))
        adjoint = (
            np.tensordot(self.all_shapes, overlap / self._gaps()[:, None], 1) + self.shapes[:, None] * by_eigenvalue
        )
        left = adjoint[dofs].transpose(2, 0, 1, 3) + forces[..., None] * by_modal[:, None, None, :]
        normalisation = overlap[own, :, own].T[:, None, None, :] * local / 2
        right = local.transpose(0, 2, 1)
        return by_stiffness + left @ right, -(left * eigenvalues + normalisation) @ right, by_diameter

    def _rayleigh(self, eigenvalues: Array) -> Array:
        """Each mode's damping coefficient: linear in its eigenvalue, through the first two modes' own."""
        first, second = eigenvalues[..., :1], eigenvalues[..., 1:2]
        at_first, at_second = 2 * self.damping_ratios[0] * np.sqrt(first), 2 * self.damping_ratios[1] * np.sqrt(second)
        return at_first + (at_second - at_first) * (eigenvalues - first) / (second - first)

    def _damping_rates(self) -> Array:
        """Derivative of each mode's damping coefficient (rows) by each eigenvalue."""
        nudged = self.eigenvalues + 1j * COMPLEX_STEP * np.eye(len(self.eigenvalues))
        return self._rayleigh(nudged).imag.T / COMPLEX_STEP

    def _selectors(self, outputs: Array) -> tuple[Array, Array]:
        """What `_gather` takes from the end forces and from the motions, for some outputs."""
        n_elements, n_dofs = len(self.beam.lengths), len(self.all_shapes)
        numbered = _gather(
            self.beam,
            1.0 + np.arange(4 * n_elements).reshape(-1, 4, 1),
            1.0 + 4 * n_elements + np.arange(n_dofs)[:, None],
        )[outputs, 0]
        chosen = np.zeros((len(outputs), 4 * n_elements + n_dofs))
        chosen[np.arange(len(outputs)), np.abs(numbered).astype(int) - 1] = np.sign(numbered)
        return chosen[:, : 4 * n_elements].reshape(len(outputs), -1, 4), chosen[:, 4 * n_elements :]


def load_patterns(beam: Beam, n_loads: int) -> tuple[Array, Array]:
    """Element loads for unit diameter, and the power of the diameter in each load."""
    patterns = np.zeros((len(beam.dofs), 4, max(n_loads, N_DRY_LOADS)))
    patterns[:, :, N_TOP_LOADS] = beam.wind_drag_pattern()
    wet = np.arange(patterns.shape[2] - N_DRY_LOADS)
    patterns[beam.mudline + wet // LOADS_PER_WET_ELEMENT, wet % 4, N_DRY_LOADS + wet] = 1
    return patterns, np.r_[0, 0, 1, np.where(wet % LOADS_PER_WET_ELEMENT < 4, 2, 1)]


def _gather(beam: Beam, end_forces: Array, motions: Array) -> Array:
    """The rows of `Outputs`, from (..., element, 4, column) and (..., degree of freedom, column)."""
    on_cans = end_forces[..., beam.first_can :, :, :]
    foot_shear, foot_moment, _, top_moment = np.moveaxis(on_cans, -2, 0)
    rows = -foot_moment, top_moment[..., -1:, :], -foot_shear, motions[..., 2 * beam.first_can :, :]
    return np.concatenate(rows, axis=-2)


def reduce_planes(beam: Beam, n_loads: int = N_DRY_LOADS) -> list[Plane]:
    """The fore-aft and side-side planes of a design."""
    statics = Statics(beam, n_loads)
    return [Plane(statics, plane) for plane in PLANES]


def natural_frequencies(beam: Beam) -> Array:
    """The first frequencies [Hz]: a row fore-aft and a row side-side."""
    return np.array([plane.frequencies for plane in reduce_planes(beam)])
