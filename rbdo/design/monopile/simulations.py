"""The full model: ten minutes of turbulent wind and irregular waves on the beam, with rainflow counting.

Cases are drawn by their part in the spectral model's result. The estimate is the simulations' sum over the spectral
model's for the same cases, so an error in that model costs samples but no accuracy.
"""

from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from rbdo.arrays import Array
from rbdo.design.monopile.checks import SITUATIONS, Ratios
from rbdo.design.monopile.reliability import Assessment
from rbdo.fatigue.curves import miner_sums
from rbdo.loads.climate import Cases
from rbdo.loads.long_term import POINTS_DEG, Damage, point_angles
from rbdo.loads.response import PlaneLoads, Response, Signals
from rbdo.loads.spectral import Spectra
from rbdo.progress import Callback, Step, silent
from rbdo.structure.modes import LOADS_PER_WET_ELEMENT, N_DRY_LOADS, Plane
from rbdo.turbine.impedance import rotor_impedance
from rbdo.turbine.rotor import TIME_STEP

PURPOSES = ("fatigue", *SITUATIONS)
# Soil stiffness and damping as standard normal values, about where failures lie. Cases take them in turn.
_STRUCTURES = ((-1.5, -1.5), (0.5, 0.5), (-1.5, 0.5), (0.5, -1.5))
_RIDGE = 0.003  # keeps the steepening near zero where the seas hardly differ
_NO_WEIGHTS = np.zeros((0, 0))


@dataclass
class Simulations:
    """Those of one design. `records` has a row of inputs and results at the mudline for each."""

    assessment: Assessment
    seed: tuple[int, ...]
    callback: Callback = silent
    stage: str = "Simulating"
    records: list[dict[str, float | str]] = field(default_factory=list)
    _entries: dict[str, list[list[Array]]] = field(default_factory=dict)

    def count(self, purpose: str) -> int:
        return len(self._entries.get(purpose, ()))

    def add(self, purpose: str, count: int) -> None:
        assessment, index = self.assessment, PURPOSES.index(purpose)
        seed = [*self.seed, index, self.count(purpose)]
        drawn = assessment.effects.spectra.cases.drawn(assessment.shares[index], count, np.random.default_rng(seed))
        for number, point in enumerate(_STRUCTURES):
            rows = np.arange(number, count, len(_STRUCTURES))
            structure = assessment.uncertainty.structure_at(*point)
            self._run(purpose, drawn.take(rows, count * drawn.weight[rows]), structure, [*seed, number])

    def _run(self, purpose: str, cases: Cases, structure: tuple[float, float], seed: list[int]) -> None:
        pile, cans, extreme = self.assessment.pile, self.assessment.cans, purpose != "fatigue"
        beam, climate, n = pile.beam, pile.climate, pile.n_cans
        outline = cans.above(beam.n_buried, beam.steel)
        simulator = replace(
            climate.simulator, structure=outline.resized(outline.diameter + 2 * beam.growth, outline.thickness)
        )
        if extreme:  # Wheeler's stretching of linear waves falls short under the crests of steep seas
            steep = replace(simulator.hydrodynamics, stretching="vertical", second_order=True)
            simulator = replace(simulator, hydrodynamics=steep)
        planes = [
            each.first() for each in beam.reduce(cans, N_DRY_LOADS + LOADS_PER_WET_ELEMENT * len(outline), *structure)
        ]
        stress = self.assessment.stress_factor * pile.weld_stress(cans)[0][0]
        spectra = pile.spectra(cans, cases, self.assessment.wave_loads, *structure)

        def simulate(row: int) -> Array:
            case = climate.case(cases.conditions, row, extreme)
            excited = simulator.excite(case, [*seed, row])
            impedances = rotor_impedance(
                simulator.turbine, case.wind, case.state, excited.deviation, excited.top.shape[-1]
            )
            fore_aft, side_side = (
                Response(cast(Plane, plane), PlaneLoads(TIME_STEP, Signals.of(top), body, impedance)).series(
                    np.arange(n + 1)
                )
                for plane, top, body, impedance in zip(planes, excited.top, excited.body, impedances, strict=True)
            )
            if extreme:
                return np.sqrt((fore_aft**2 + side_side**2).max(axis=1))
            angle, damage = point_angles(cases.conditions["wind_direction_deg"][row]), np.empty((n, len(POINTS_DEG)))
            unit, axial = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle]), np.zeros(fore_aft.shape[1])
            for weld, curve in enumerate(pile.curves):
                nodes = np.full(len(angle), weld)
                damage[weld] = miner_sums(
                    fore_aft, side_side, axial, nodes, stress[weld] * unit, curve.constants, _NO_WEIGHTS
                )
            return damage / simulator.duration

        pairs = self._peak_pairs(spectra, SITUATIONS.index(purpose), simulator.duration) if extreme else None
        weight, expected = cases.weight, Damage(spectra, stress, pile.curves).by_case
        for row, result in enumerate(climate.map(simulate, range(len(cases)))):
            if pairs is None:
                entry = [weight[row] * result, weight[row] * expected[row]]
            else:
                mean, swing, *rest = pairs[:, row]
                entry = [(result - mean) / swing, *rest]
            self._entries.setdefault(purpose, []).append(entry)
            inputs = {name: float(values[row]) for name, values in cases.conditions.items()}
            inputs |= {"soil_stiffness": structure[0], "damping": structure[1], "weight": float(cases.weight[row])}
            name = "mudline_moment_max" if extreme else "mudline_damage_per_second"
            self.records.append({"purpose": purpose, **inputs, name: float(np.max(result[beam.n_buried - 1]))})
            self.callback(Step(self.stage, len(self.records)))

    def _peak_pairs(self, spectra: Spectra, situation: int, seconds: float) -> Array:
        """(4, case, output): the mean, the linear swing, the case's weight in that output's extremes, and its sea."""
        assessment, cases = self.assessment, spectra.cases
        pile, ratios, level = assessment.pile, assessment.ratios, assessment.effects.loads[0, situation]
        linear = pile.extremes(spectra, np.ones_like(ratios.peaks), 0 * ratios.peaks)[situation]
        nominal = pile.spectra(assessment.cans, cases, assessment.wave_loads)
        rates = pile.extremes(nominal, ratios.peaks, ratios.steepening)[situation].rare_rates(level)
        shares = rates / assessment.effects.extremes[situation].rare_rates(level).sum(axis=1, keepdims=True)
        parts = linear.mean, linear.expected_swing(seconds), shares.mean(axis=0), pile.shallowness(cases)
        return np.array(np.broadcast_arrays(*parts))

    def ratios(self) -> Ratios:
        """The errors are those of independent draws, and the even spread of the draws makes them somewhat high."""
        damage, damage_error = _ratio(*np.array(self._entries["fatigue"]).swapaxes(0, 1))
        fits = []
        for situation in SITUATIONS:
            swing, weight, shallowness = np.array(self._entries[situation]).swapaxes(0, 1)
            centred = shallowness - shallowness.mean(axis=0)
            slope = (centred * swing).sum(axis=0) / ((centred**2).sum(axis=0) + _RIDGE)
            steepening = np.maximum(slope, 0) / np.maximum((swing - slope * shallowness).mean(axis=0), 0.5)
            expected = 1 + steepening * shallowness
            ratio, error = _ratio(weight * swing, weight * expected)
            # Where one record has nearly all the weight, only the others show how it may scatter.
            pooled = (
                (swing / expected).std(axis=0, ddof=1) / ratio * np.linalg.norm(weight, axis=0) / weight.sum(axis=0)
            )
            fits.append((ratio, np.maximum(error, pooled), steepening))
        peaks, peak_error, steepening = np.array(fits).swapaxes(0, 1)
        return Ratios(damage, peaks, steepening, damage_error, peak_error)


def _ratio(simulated: Array, expected: Array) -> tuple[Array, Array]:
    """Of the sums over the first axis, with its relative standard error."""
    ratio = np.maximum(simulated.sum(axis=0) / expected.sum(axis=0), 1e-3)
    return ratio, (simulated / ratio - expected).std(axis=0, ddof=1) * len(expected) ** 0.5 / expected.sum(axis=0)
