"""Load cases of a sizing, and their realisations from generated or imported rotor loads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rbdo.arrays import Array
from rbdo.environment.waves import Sea
from rbdo.environment.wind import Wind, generate_turbulence
from rbdo.loads.loading import Excitation, body_loads, close_with_bridge, close_with_lead_in, in_plane_loads
from rbdo.loads.morison import Hydrodynamics
from rbdo.loads.response import Signals
from rbdo.structure.sections import Structure
from rbdo.turbine.definition import Turbine
from rbdo.turbine.imported import ImportedLoads
from rbdo.turbine.rotor import TIME_STEP, TRANSIENT, RotorState, run_rotor

LimitState = Literal["fatigue", "ultimate"]


@dataclass(frozen=True)
class LoadCase:
    """`probability` is the share of the lifetime, for fatigue. `rotor_loads` replace the built-in rotor."""

    limit_state: LimitState
    wind: Wind
    sea: Sea
    probability: float = 0.0
    rotor_loads: ImportedLoads | None = None
    state: RotorState = "operating"


def limit_state_kinds(cases: Sequence[LoadCase]) -> list[LimitState]:
    """Limit states come in a block for each of these, with the elements from the mudline up."""
    return sorted({case.limit_state for case in cases})


@dataclass(frozen=True, eq=False)
class LoadGenerator:
    """Makes the realisations of load cases. A seed is any sequence of whole numbers."""

    turbine: Turbine
    structure: Structure
    hydrodynamics: Hydrodynamics
    duration: float = 600.0
    turbulence_factors: Sequence[float] = (0.9, 1.0, 1.1, 1.2)

    def realise(self, case: LoadCase, seed: Sequence[int]) -> Excitation:
        wind_rng, wave_rng = np.random.default_rng(seed).spawn(2)
        if case.rotor_loads is None:
            time_step, factors = TIME_STEP, np.array(self.turbulence_factors)
            rotor = self._simulate(case, wind_rng)
            n_counted = rotor.shape[-1]
        else:
            # A record cannot be run again in another wind, so its swings about the mean are scaled.
            time_step, factors = case.rotor_loads.time_step, np.array([0.0, 1.0])
            loads = in_plane_loads(case.rotor_loads.loads)
            steady = np.broadcast_to(loads.mean(axis=1, keepdims=True), loads.shape)
            rotor, n_counted = close_with_bridge(np.array([steady, loads]), time_step), loads.shape[1]
        body = body_loads(self.structure, case.sea, self.hydrodynamics, rotor.shape[-1], time_step, wave_rng)
        return Excitation(time_step, n_counted, factors, Signals.of(rotor), body)

    def _simulate(self, case: LoadCase, rng: np.random.Generator) -> Array:
        turbine, wind = self.turbine, case.wind
        turbulence = generate_turbulence(wind.speed, turbine.hub_height, turbine.radius, self.duration, rng)
        nominal = run_rotor(turbine, wind, turbulence, self.duration, state=case.state)
        runs = [
            nominal
            if factor == 1
            else run_rotor(
                turbine, wind.scaled(factor), turbulence, self.duration, state=case.state, azimuth=nominal.azimuth
            )
            for factor in self.turbulence_factors
        ]
        loads = np.array([in_plane_loads(run.loads) for run in runs])
        return close_with_lead_in(loads, round(TRANSIENT / TIME_STEP), TIME_STEP)
