"""Spectral moments of each output in each case, and their derivatives by one adjoint pass.

This is the optimiser's model. It leaves out wave drag, and lets the rotor damp each mode on its own;
`simulations` measures what that costs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.loads.climate import Cases, LoadClimate
from rbdo.structure.dynamics import Reduced
from rbdo.structure.modes import N_DRY_LOADS

_SMOOTHING_DAMPING = 0.01  # added to the second mode's, so that its peak is wider than a step in frequency


@dataclass(frozen=True)
class _Transfer:
    """One plane under one rotor class. The four columns are the three dry loads and the waves."""

    receptance: Array  # (mode, frequency)
    resistance: Array  # (top motion, mode, frequency): the slope of the rotor's modal impedance by the mode's shape
    outputs: Array  # (output, column, frequency)
    loaded: Array  # (output, 3, frequency): the dry loads' covariance times the conjugate outputs


def _damping(plane: Reduced) -> Array:
    second = np.arange(plane.damping.shape[-1]) == 1
    return plane.damping + 2 * _SMOOTHING_DAMPING * second * np.sqrt(plane.eigenvalues)


class Spectra:
    """`moments` is (case, part, output, order). The parts are fore-aft, side-side and their covariance.

    The orders are 0 and ½ in angular frequency, as in the single-moment method of Lutes and Larsen (1990).
    """

    def __init__(self, planes: Sequence[Reduced], climate: LoadClimate, wave_loads: Array, cases: Cases) -> None:
        self.stepped, self.planes = planes, [plane.first() for plane in planes]
        self.cases, self.classes, self.wave_loads = cases, climate.classes, wave_loads
        self.omega = 2 * np.pi * climate.frequency
        self.orders = self.omega ** np.array([[0], [0.5]])
        static = self.planes[0].static[:-2]
        self.static, self.forces = self._columns(static), [self._columns(each.participation) for each in self.planes]
        angle = np.radians(cases.conditions["misalignment_deg"])
        self.headings = np.column_stack([np.cos(angle) ** 2, np.sin(angle) ** 2, np.cos(angle) * np.sin(angle)])
        self.means = cases.mean_loads @ static[:, :N_DRY_LOADS].T  # (case, plane, output)
        self.moments = np.zeros((len(cases), 3, len(static), 2))
        self._groups = []
        for index in np.unique(cases.rotor_class):
            rows, pair = np.flatnonzero(cases.rotor_class == index), [self._transfer(index, p) for p in range(2)]
            first, second = (each.outputs[:, 3] for each in pair)
            waves = np.array([first * first.conj(), second * second.conj(), first * second.conj()]).real
            summed = (cases.waves[rows, None] * self.orders).reshape(-1, len(self.omega)) @ waves.reshape(
                -1, len(self.omega)
            ).T
            moments = summed.reshape(len(rows), 2, 3, -1).transpose(0, 2, 3, 1) * self.headings[rows, :, None, None]
            rotor = np.array([(each.outputs[:, :3] * each.loaded).real.sum(axis=1) for each in pair]) @ self.orders.T
            moments[:, :2] += cases.rotor_scale[rows, None, None, None] * rotor
            self.moments[rows] = moments
            self._groups.append((index, rows, pair))

    def _columns(self, by_load: Array) -> Array:
        dry = np.repeat(by_load[:, :N_DRY_LOADS, None], len(self.omega), axis=2)
        return np.concatenate([dry, (by_load @ self.wave_loads)[:, None]], axis=1)

    def _transfer(self, index: int, which: int) -> _Transfer:
        plane, rotor = self.planes[which], self.classes[index]
        top, impedance, eigenvalues = plane.modal[-2:], rotor.impedance[which], plane.eigenvalues[:, None]
        resistance = np.einsum("abf,bm->amf", impedance + impedance.swapaxes(0, 1), top)
        damped = 1j * self.omega * _damping(plane)[:, None] + (top[..., None] * resistance).sum(axis=0) / 2
        receptance = 1 / (eigenvalues - self.omega**2 + damped)
        amplitudes = ((receptance - 1 / eigenvalues)[:, None] * self.forces[which]).reshape(len(eigenvalues), -1)
        outputs = self.static + (plane.modal[:-2] @ amplitudes.view(float)).view(complex).reshape(self.static.shape)
        conjugate = outputs[:, :3].conj()
        loaded: Any = sum(rotor.covariance[which][:, column] * conjugate[:, None, column] for column in range(3))
        return _Transfer(receptance, resistance, outputs, loaded)

    def lowest_damping(self) -> float:
        """Of the first modes with the rotor's, over all classes."""
        ratios = []
        for _, _, pair in self._groups:
            for plane, transfer in zip(self.planes, pair, strict=True):
                line = np.abs(self.omega**2 - plane.eigenvalues[0]).argmin()
                ratios.append((1 / transfer.receptance[0, line]).imag / (2 * plane.eigenvalues[0]))
        return float(min(ratios))

    def step(self, by_moments: Array, by_means: Array | None = None) -> Array:
        """The imaginary part that the designs' complex steps give one result for each output, from its derivatives.

        As (design, situation, output), with what comes through operating and through idling cases apart.
        """
        result = np.zeros((len(self.stepped[0].static), 2, len(self.static)))
        for idling in (0, 1):
            groups = [group for group in self._groups if self.classes[group[0]].idling == idling]
            by_plane = [self._pull_back(rows, pair, by_moments[rows]) for _, rows, pair in groups]
            for which, plane in enumerate(self.stepped if groups else ()):
                parts = zip(*(each[which] for each in by_plane), strict=True)
                static, modal, participation, eigenvalues, damping, top = (np.sum(each, axis=0) for each in parts)
                if by_means is not None:
                    rows = self.cases.conditions["idling"] == idling
                    static[:, :N_DRY_LOADS] += by_means[rows, which].T @ self.cases.mean_loads[rows, which]
                result[:, idling] += (
                    (plane.static[:, :-2].imag * static).sum(axis=2)
                    + (plane.modal[:, :-2].imag * modal).sum(axis=2)
                    + np.tensordot(plane.participation.imag, participation, ((1, 2), (1, 2)))
                    + plane.eigenvalues.imag @ eigenvalues.T
                    + _damping(plane).imag @ damping.T
                    + np.tensordot(plane.modal[:, -2:].imag, top, ((1, 2), (1, 2)))
                )
        return result

    def _pull_back(self, rows: Array, pair: Sequence[_Transfer], by_moments: Array) -> list[tuple[Array, ...]]:
        by_rotor = np.tensordot(self.cases.rotor_scale[rows], by_moments[:, :2], 1) @ self.orders
        by_waves = np.tensordot(by_moments * self.headings[rows, :, None, None], self.cases.waves[rows], (0, 0))
        by_waves = (by_waves * self.orders).sum(axis=2)
        results: list[tuple[Array, ...]] = []
        for which, (plane, transfer) in enumerate(zip(self.planes, pair, strict=True)):
            dry = 2 * by_rotor[which][:, None] * transfer.loaded
            wet = (2 * by_waves[which] * transfer.outputs[:, 3] + by_waves[2] * pair[1 - which].outputs[:, 3]).conj()
            modal, dynamic = plane.modal[:-2], transfer.receptance - 1 / plane.eigenvalues[:, None]
            static = wet.real @ self.wave_loads.T
            static[:, :N_DRY_LOADS] = dry.real.sum(axis=2)
            participation = (wet[:, None] * dynamic).real @ self.wave_loads.T
            participation[..., :N_DRY_LOADS] = (dry @ dynamic.T).real.mT
            by_dynamic = (plane.participation[:, :N_DRY_LOADS] @ dry.view(float)).view(complex)
            by_dynamic += wet[:, None] * self.forces[which][:, 3]
            # By the receptance's denominator, in which the eigenvalue, the damping and the rotor all stand.
            slopes = np.array([np.ones_like(dynamic), 1j * self.omega + 0 * dynamic, *transfer.resistance])
            factors = np.concatenate([-slopes * transfer.receptance**2, [dynamic, slopes[0]]]).transpose(1, 2, 0)
            sums = (by_dynamic.swapaxes(0, 1) @ factors).real.transpose(2, 1, 0)
            results.append(
                (
                    static,
                    sums[4],
                    participation * modal[..., None],
                    modal * (sums[0] + sums[5] / plane.eigenvalues**2),
                    modal * sums[1],
                    (modal * sums[2:4]).swapaxes(0, 1),
                )
            )
        return results
