"""The load effect of each limit state of a design, and its gradient by one adjoint pass.

Each element has a lifetime fatigue damage and an extreme bending stress: the worst of its two
ends and, for fatigue, of the points round the circumference.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array
from rbdo.constants import SECONDS_PER_YEAR
from rbdo.design.load_cases.cases import LimitState, LoadCase, limit_state_kinds
from rbdo.fatigue.curves import SN_CURVES, SNCurve, miner_sums, stress_coefficients
from rbdo.loads.loading import Excitation
from rbdo.loads.response import Response, weight_spectra
from rbdo.structure.beam import COMPLEX_STEP, Beam
from rbdo.structure.modes import N_TOP_LOADS, Cotangents, Plane, reduce_planes
from rbdo.structure.sections import plastic_modulus
from rbdo.structure.strength import moment_envelope

_NO_WEIGHTS = np.zeros((0, 0))
_TINY = 1e-300  # keeps the logarithm of an unloaded section finite


class LoadFactors(NamedTuple):
    """The uncertain factors on the response."""

    stiffness: float = 1.0
    damping: float = 1.0
    turbulence: float = 1.0


@dataclass(frozen=True)
class Checks:
    """What the sections are checked against."""

    sn_curve: SNCurve = SN_CURVES["dnv-d-air"]
    stress_concentration: float = 1.0
    lifetime_years: float = 20.0
    n_points: int = 12  # round the circumference
    envelope_sharpness: float = 200.0


@dataclass(frozen=True, eq=False)
class StructureModel:
    """A beam under load cases, with one realisation or more of each."""

    beam: Beam
    cases: Sequence[LoadCase]
    realisations: Sequence[Sequence[Excitation]]
    checks: Checks = Checks()

    @cached_property
    def kinds(self) -> list[LimitState]:
        return limit_state_kinds(self.cases)

    def evaluate(
        self,
        diameter: Array,
        thickness: Array,
        factors: LoadFactors = LoadFactors(),
        spots: Array | None = None,
        *,
        differentiable: bool = False,
    ) -> "Evaluation":
        """Analyse a design. `spots` is a mask over (element, end, point) of where to count cycles."""
        return Evaluation(self, diameter, thickness, factors, spots, differentiable)

    @cached_property
    def n_loads(self) -> int:
        return N_TOP_LOADS + max(len(body) for seeds in self.realisations for seed in seeds for body in seed.body)


class _Analysis(NamedTuple):
    """One realisation's response, kept for the adjoint pass."""

    case: int
    share: float  # of its case's result
    responses: list[Response]
    moments: list[Array]
    axial: Array


def _log_derivative(function: Callable[[Array, Array], Array], diameter: Array, thickness: Array) -> Array:
    """Of an elementwise function, by the diameter and by the thickness, as two rows."""
    step = 1j * COMPLEX_STEP
    values = np.array([function(diameter + step, thickness), function(diameter, thickness + step)])
    return values.imag / (COMPLEX_STEP * values.real)


class Evaluation:
    """The load effects of one design: lifetime damage, and envelope moment over plastic modulus [Pa]."""

    def __init__(
        self,
        model: StructureModel,
        diameter: Array,
        thickness: Array,
        factors: LoadFactors,
        spots: Array | None,
        differentiable: bool,
    ) -> None:
        self.model, self.diameter, self.thickness, self.factors = model, diameter, thickness, factors
        n, checks = len(diameter), model.checks
        self.planes = reduce_planes(model.beam, diameter, thickness, model.n_loads, factors.stiffness, factors.damping)
        self.case_damage = np.zeros((len(model.cases), n, 2, checks.n_points))
        self.case_moments = np.zeros((len(model.cases), n + 1))
        self._analyses: list[_Analysis] = []
        counted = np.nonzero(np.ones(self.case_damage.shape[1:]) if spots is None else spots)
        nodes, coefficients = self._hot_spots(*counted)
        for index, (case, seeds) in enumerate(zip(model.cases, model.realisations, strict=True)):
            for excitation in seeds:
                loading = excitation.at(factors.turbulence)
                responses = [Response(*pair) for pair in zip(self.planes, loading.planes, strict=True)]
                moments = [response.series(self.planes[0].outputs.moments) for response in responses]
                share, steps = 1 / len(seeds), slice(len(loading.axial))
                if case.limit_state == "fatigue":
                    share *= case.probability * checks.lifetime_years * SECONDS_PER_YEAR / loading.duration
                    self.case_damage[index][counted] += share * miner_sums(
                        *moments, loading.axial, nodes, coefficients, checks.sn_curve.constants, _NO_WEIGHTS
                    )
                else:
                    self.case_moments[index] += [
                        share * moment_envelope(first[steps], second[steps], checks.envelope_sharpness, _NO_WEIGHTS)
                        for first, second in zip(*moments, strict=True)
                    ]
                if differentiable:
                    self._analyses.append(_Analysis(index, share, responses, moments, loading.axial))
        self.damage = self.case_damage.sum(axis=0)
        worst = self.case_moments.max(axis=0)
        by_kind = {
            "fatigue": self.damage.max(axis=(1, 2)),
            "ultimate": np.maximum(worst[:-1], worst[1:]) / plastic_modulus(diameter, thickness),
        }
        self.effects = np.concatenate([by_kind[kind] for kind in model.kinds]) + _TINY

    def log_jacobian(self) -> Array:
        """Derivatives of the log of each effect by the diameters and then the thicknesses."""
        if not self._analyses:
            raise ValueError("Evaluate with differentiable=True to have gradients.")
        n = len(self.diameter)
        nudged = np.r_[self.diameter, self.thickness] + 1j * COMPLEX_STEP * np.eye(2 * n)
        matrices = self.model.beam.element_matrices(nudged[:, :n], nudged[:, n:], self.factors.stiffness)
        rates = [matrix.imag.reshape(2 * n, -1).T / COMPLEX_STEP for matrix in matrices]
        blocks = []
        for kind, effects in zip(self.model.kinds, self.effects.reshape(-1, n), strict=True):
            cotangents, local = self._fatigue_adjoint() if kind == "fatigue" else self._ultimate_adjoint()
            block = np.hstack([np.diag(local[0]), np.diag(local[1])])
            for plane, parts in zip(self.planes, cotangents, strict=True):
                block += sum(self._through_plane(plane, group, rates) for group in _merged(parts))
            blocks.append(block / effects[:, None])
        return np.vstack(blocks)

    def _through_plane(self, plane: Plane, cotangents: Cotangents, rates: list[Array]) -> Array:
        n, n_rows = len(self.diameter), len(cotangents.outputs)
        by_stiffness, by_mass, by_diameter = plane.pull_back(cotangents)
        rows = by_stiffness.reshape(n_rows, -1) @ rates[0] + by_mass.reshape(n_rows, -1) @ rates[1]
        rows[:, :n] += by_diameter[:, plane.beam.n_buried :]
        return rows.reshape(-1, n, 2 * n).sum(axis=0)

    def _stress_coefficients(self, diameter: Array, thickness: Array) -> Array:
        checks = self.model.checks
        return checks.stress_concentration * np.array(stress_coefficients(diameter, thickness, checks.sn_curve))

    def _hot_spots(self, element: Array, end: Array, point: Array) -> tuple[Array, Array]:
        """Nodes and stress coefficients. Point 0 is on the downwind side, and the others follow towards +y."""
        bending, axial = self._stress_coefficients(self.diameter, self.thickness)[:, element]
        angle = 2 * np.pi * point / self.model.checks.n_points
        return element + end, np.column_stack([-bending * np.cos(angle), -bending * np.sin(angle), axial])

    def _fatigue_adjoint(self) -> tuple[list[list[Cotangents]], Array]:
        """Cotangents for each plane, and the derivatives by the element's own two sizes."""
        n = len(self.diameter)
        end, point = np.unravel_index(self.damage.reshape(n, -1).argmax(axis=1), self.damage.shape[1:])
        nodes, coefficients = self._hot_spots(np.arange(n), end, point)
        cotangents: list[list[Cotangents]] = [[], []]
        by_log_coefficient = np.zeros((2, n))
        for case, share, responses, moments, axial in self._analyses:
            if self.model.cases[case].limit_state != "fatigue":
                continue
            weights = np.zeros((n, len(axial)))
            miner_sums(*moments, axial, nodes, coefficients, self.model.checks.sn_curve.constants, weights)
            spectra = weight_spectra(weights, responses[0].n_steps)
            for plane, response in enumerate(responses):
                scale = share * coefficients[:, plane]
                cotangents[plane].append(response.cotangents(nodes, spectra).scaled(scale))
                by_log_coefficient[0] += scale * np.einsum("et,et->e", weights, moments[plane][nodes, : len(axial)])
            by_log_coefficient[1] += share * coefficients[:, 2] * (weights @ axial)
        rates = _log_derivative(self._stress_coefficients, self.diameter, self.thickness)
        return cotangents, (rates * by_log_coefficient).sum(axis=1)

    def _ultimate_adjoint(self) -> tuple[list[list[Cotangents]], Array]:
        n, worst = len(self.diameter), self.case_moments.max(axis=0)
        nodes = np.arange(n) + (worst[1:] > worst[:-1])
        governing = self.case_moments.argmax(axis=0)[nodes]
        modulus = plastic_modulus(self.diameter, self.thickness)
        cotangents: list[list[Cotangents]] = [[], []]
        for case, share, responses, moments, axial in self._analyses:
            if self.model.cases[case].limit_state != "ultimate":
                continue
            weights = np.zeros((n, 2, len(axial)))
            for element in np.flatnonzero(governing == case):
                first, second = (moment[nodes[element], : len(axial)] for moment in moments)
                moment_envelope(first, second, self.model.checks.envelope_sharpness, weights[element])
            for plane, response in enumerate(responses):
                spectra = weight_spectra(weights[:, plane], response.n_steps)
                cotangents[plane].append(response.cotangents(nodes, spectra).scaled(share / modulus))
        return cotangents, -worst[nodes] / modulus * _log_derivative(plastic_modulus, self.diameter, self.thickness)


def _merged(parts: list[Cotangents]) -> list[Cotangents]:
    """Sum the load cases that have the same rows, so that each group is pulled back once."""
    groups: dict[int, list[Cotangents]] = {}
    for part in parts:
        groups.setdefault(len(part.outputs), []).append(part)
    summed = [field.name for field in fields(Cotangents)][1:]
    return [
        Cotangents(group[0].outputs, *(np.sum([getattr(part, name) for part in group], axis=0) for name in summed))
        for group in groups.values()
    ]
