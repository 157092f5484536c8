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

from rbdo.arrays import Array
from rbdo.structure.beam import COMPLEX_STEP, Beam

N_TOP_LOADS, N_DRY_LOADS, LOADS_PER_WET_ELEMENT = 2, 3, 8


class BucklingError(ArithmeticError):
    """The structure cannot carry its own weight."""


@dataclass(frozen=True)
class Outputs:
    """Row numbers of the outputs, for a structure of `n` elements. Node 0 is at the mudline."""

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


class Plane:
    """The reduced model of one design."""

    def __init__(
        self,
        beam: Beam,
        diameter: Array,
        matrices: tuple[Array, Array],
        plane: int,
        n_loads: int,
        damping_factor: float,
    ) -> None:
        self.beam = beam
        self.damping_ratios = damping_factor * np.array([beam.damping, beam.second_mode_damping or beam.damping])
        self.outputs = Outputs(len(beam.structure))
        self.element_stiffness, self.element_mass = matrices
        stiffness, mass = beam.assemble(*matrices, plane)
        self.all_eigenvalues, shapes = linalg.eigh(stiffness, mass, check_finite=False)
        if self.all_eigenvalues[0] <= 0:
            raise BucklingError("the structure buckles under its own weight")
        self.all_shapes = np.vstack([np.zeros((2, len(shapes))), shapes])
        self.eigenvalues, self.shapes = self.all_eigenvalues[: beam.n_modes], self.all_shapes[:, : beam.n_modes]
        self.damping = self._rayleigh(self.eigenvalues)

        self.diameter = beam.with_buried(diameter)
        patterns, self.powers = load_patterns(beam, n_loads)
        self.element_loads = patterns * self.diameter[:, None, None] ** self.powers
        self.loads = self._scatter(self.element_loads)
        self.loads[-2:, :N_TOP_LOADS] = np.eye(2)
        self.factor = linalg.cho_factor(stiffness, check_finite=False)
        self.deflections = self._solve(self.loads)
        self.participation = self.shapes.T @ self.loads
        static_forces = self.element_stiffness @ self.deflections[beam.dofs] - self.element_loads
        self.static = self._gather(static_forces, self.deflections)
        local = self.shapes[beam.dofs]
        modal_forces = self.element_stiffness @ local - self.eigenvalues * (self.element_mass @ local)
        self.modal = self._gather(modal_forces, self.shapes)

    @property
    def frequencies(self) -> Array:
        """Of the dynamic modes [Hz]."""
        return np.sqrt(self.eigenvalues) / (2 * np.pi)

    def pull_back(self, cotangents: Cotangents) -> tuple[Array, Array, Array]:
        """Derivatives of each result by the element stiffnesses, the element masses and the loaded diameters."""
        dofs, eigenvalues = self.beam.dofs, self.eigenvalues
        forces, motions = self._selectors(cotangents.outputs)
        modal = self.modal[cotangents.outputs]
        by_modal = np.einsum("rjl,jl->rj", cotangents.products, self.participation)
        by_participation = cotangents.products * modal[:, :, None]

        # Statics: the output's influence line, cut at its own section.
        on_nodes = self._scatter(np.einsum("rea,eab->ebr", forces, self.element_stiffness)) + motions.T
        influence = self._solve(on_nodes).T[:, dofs] - forces
        deflection = (cotangents.static @ self.deflections.T)[:, dofs]
        by_stiffness = -influence[..., None] * deflection[:, :, None, :]
        growth = self.element_loads * self.powers / self.diameter[:, None, None]
        local = self.shapes[dofs]
        by_diameter = np.einsum("rea,rea->re", influence, np.tensordot(cotangents.static, growth, (1, 2)))
        by_diameter += np.tensordot(by_participation, np.einsum("eaj,eal->jle", local, growth), 2)

        # Modes: first-order perturbation over the whole basis (Fox and Kapoor 1968).
        inertia = np.einsum("rea,eab->reb", forces, self.element_mass)
        by_shape = on_nodes[:, :, None] - self._scatter(inertia.transpose(1, 2, 0))[:, :, None] * eigenvalues
        by_shape = by_shape * by_modal + np.tensordot(self.loads, by_participation, (1, 2))
        by_eigenvalue = modal * cotangents.eigenvalues + (modal * cotangents.damping) @ self._damping_rates()
        by_eigenvalue -= by_modal * np.einsum("reb,ebj->rj", inertia, local)
        overlap = np.tensordot(self.all_shapes.T, by_shape, 1)
        own = np.arange(len(eigenvalues))
        gaps = eigenvalues - self.all_eigenvalues[:, None]
        gaps[own, own] = np.inf
        adjoint = np.tensordot(self.all_shapes, overlap / gaps[:, None, :], 1) + self.shapes[:, None] * by_eigenvalue
        left = adjoint[dofs].transpose(2, 0, 1, 3) + forces[..., None] * by_modal[:, None, None, :]
        normalisation = overlap[own, :, own].T[:, None, None, :] * local / 2
        right = local.transpose(0, 2, 1)
        return by_stiffness + left @ right, -(left * eigenvalues + normalisation) @ right, by_diameter

    def _rayleigh(self, eigenvalues: Array) -> Array:
        """Each mode's damping coefficient: linear in its eigenvalue, through the first two modes' own."""
        first, second = 2 * self.damping_ratios * np.sqrt(eigenvalues[:2])
        return first + (second - first) * (eigenvalues - eigenvalues[0]) / (eigenvalues[1] - eigenvalues[0])

    def _damping_rates(self) -> Array:
        """Derivative of each mode's damping coefficient (rows) by each eigenvalue."""
        nudged = self.eigenvalues + 1j * COMPLEX_STEP * np.eye(len(self.eigenvalues))
        return np.column_stack([self._rayleigh(row).imag for row in nudged]) / COMPLEX_STEP

    def _solve(self, loads: Array) -> Array:
        return np.vstack([np.zeros_like(loads[:2]), linalg.cho_solve(self.factor, loads[2:], check_finite=False)])

    @staticmethod
    def _scatter(by_element: Array) -> Array:
        """Sum (element, 4, column) into (degree of freedom, column)."""
        nodal = np.zeros((len(by_element) + 1, 2, by_element.shape[-1]))
        nodal[:-1] += by_element[:, :2]
        nodal[1:] += by_element[:, 2:]
        return nodal.reshape(-1, by_element.shape[-1])

    def _gather(self, end_forces: Array, motions: Array) -> Array:
        above = end_forces[self.beam.n_buried :]
        return np.vstack([-above[:, 1], above[-1:, 3], -above[:, 0], motions[2 * self.beam.n_buried :]])

    def _selectors(self, outputs: Array) -> tuple[Array, Array]:
        """What `_gather` takes from the end forces and from the motions, for some outputs."""
        n_elements, n_dofs = len(self.beam.lengths), len(self.all_shapes)
        numbered = self._gather(
            1.0 + np.arange(4 * n_elements).reshape(-1, 4, 1), 1.0 + 4 * n_elements + np.arange(n_dofs)[:, None]
        )[outputs, 0]
        chosen = np.zeros((len(outputs), 4 * n_elements + n_dofs))
        chosen[np.arange(len(outputs)), np.abs(numbered).astype(int) - 1] = np.sign(numbered)
        return chosen[:, : 4 * n_elements].reshape(len(outputs), -1, 4), chosen[:, 4 * n_elements :]


def load_patterns(beam: Beam, n_loads: int) -> tuple[Array, Array]:
    """Element loads for unit diameter, and the power of the diameter in each load."""
    patterns = np.zeros((len(beam.lengths), 4, max(n_loads, N_DRY_LOADS)))
    patterns[:, :, N_TOP_LOADS] = beam.wind_drag_pattern
    wet = np.arange(patterns.shape[2] - N_DRY_LOADS)
    patterns[beam.n_buried + wet // LOADS_PER_WET_ELEMENT, wet % 4, N_DRY_LOADS + wet] = 1
    return patterns, np.r_[0, 0, 1, np.where(wet % LOADS_PER_WET_ELEMENT < 4, 2, 1)]


def reduce_planes(
    beam: Beam,
    diameter: Array,
    thickness: Array,
    n_loads: int = N_DRY_LOADS,
    stiffness_factor: float = 1.0,
    damping_factor: float = 1.0,
) -> tuple[Plane, Plane]:
    """The fore-aft and side-side planes of a design."""
    matrices = beam.element_matrices(diameter, thickness, stiffness_factor)
    fore_aft, side_side = (Plane(beam, diameter, matrices, plane, n_loads, damping_factor) for plane in range(2))
    return fore_aft, side_side


def natural_frequencies(beam: Beam) -> Array:
    """The first frequencies of the beam's own structure [Hz]: a row fore-aft and a row side-side."""
    planes = reduce_planes(beam, beam.structure.diameter, beam.structure.thickness)
    return np.array([plane.frequencies for plane in planes])
