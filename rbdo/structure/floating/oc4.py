"""The moored OC4 semi-submersible with the NREL 5 MW, as a model of spectral moments."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rbdo.environment.wind import Wind
from rbdo.formats.wamit import Potential
from rbdo.settings import Checked, Positive
from rbdo.structure.floating.hull import oc4_semi
from rbdo.structure.floating.lines import Chain
from rbdo.structure.floating.platform import PITCH_DRAG, SURGE_DRAG, Platform, jonswap_variances
from rbdo.turbine.definition import load_turbine
from rbdo.turbine.rotor import run_rotor

_KEEL, _COLUMN_HEIGHT = -20.0, 32.0  # m


@dataclass(frozen=True)
class MooringCase(Checked):
    """A mooring in one sea state.

    Parameters
    ----------
    hs, tp, wind_speed : the sea's significant height [m] and peak period [s], and the mean wind at the hub [m/s]
    line_length, line_mass : of each chain [m], and for each metre of it [kg/m]
    fairlead_position : from 0 at the keel to 1 at a column's top
    surge_drag, pitch_drag : the hull's quadratic drag [N s²/m², N m s²]
    """

    hs: Positive
    tp: Positive
    wind_speed: float
    line_length: Positive = 835.5
    line_mass: Positive = Chain.mass
    fairlead_position: float = 0.1875
    wave_heading_deg: float = 0.0
    surge_drag: float = SURGE_DRAG
    pitch_drag: float = PITCH_DRAG


@cache
def steady_rotor_loads(wind_speed: float) -> tuple[float, float]:
    """Thrust and torque of the NREL 5 MW, which idles outside its range of wind speeds."""
    turbine = load_turbine("nrel-5mw")
    runs = turbine.cut_in_wind_speed <= wind_speed <= turbine.cut_out_wind_speed
    run = run_rotor(turbine, Wind(max(wind_speed, 0.1), 0.0), None, 60.0, state="operating" if runs else "idling")
    _, settled = np.split(run.loads, [run.loads.shape[1] // 2], axis=1)
    thrust, _, _, torque, *_ = settled.mean(axis=1)
    return float(thrust), float(torque)


def mooring_moments(case: MooringCase, potential: Potential = Potential()) -> dict[str, float]:
    """The mean, m0 and m2 of each motion and each line's tension, and the chain's `breaking_load`."""
    chain = Chain(case.line_length, case.line_mass)
    platform = Platform(oc4_semi(), chain, _KEEL + _COLUMN_HEIGHT * case.fairlead_position, potential=potential)
    equilibrium, sea = platform.equilibrium(*steady_rotor_loads(case.wind_speed)), jonswap_variances(case.hs, case.tp)
    response = platform.respond(equilibrium, sea, case.wave_heading_deg, case.surge_drag, case.pitch_drag)
    return response.moments() | {"breaking_load": chain.breaking_load}


def mooring_caveats(potential: Potential = Potential()) -> list[str]:
    caveats = [
        "The floater's model is linear, with steady thrust. It leaves out slow drift, gusts and current, which often "
        "rule a mooring, so its optimum is not one to build."
    ]
    if potential.excitation:
        omega, *_ = potential.excitation
        if omega.min() > 0.25 or omega.max() < 1.6 or np.diff(omega).max() > 0.15:
            caveats.append(
                "The .3 file does not cover 0.25 to 1.6 rad/s closely, so the wave forces are rough or extrapolated."
            )
    return caveats
