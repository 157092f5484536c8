"""Loads that a rotor puts on a tower that does not move."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from rbdo.arrays import Array
from rbdo.constants import GRAVITY
from rbdo.environment.wind import N_HARMONICS, N_RINGS, Turbulence, Wind
from rbdo.turbine import dynamics
from rbdo.turbine.blade_modes import blade_modes
from rbdo.turbine.controller import torque_demand
from rbdo.turbine.definition import Turbine

RotorState = Literal["operating", "idling", "parked"]

TIME_STEP = 0.05
TRANSIENT = 60.0
N_TRANSIENT = round(TRANSIENT / TIME_STEP)  # steps
_STATES = {"operating": dynamics.OPERATING, "idling": dynamics.IDLING, "parked": dynamics.PARKED}
_CALM = Turbulence(1.0, np.zeros(1), np.zeros((1, 2 * N_HARMONICS + 1, N_RINGS), np.float32), np.zeros((1, 2)))


@dataclass(frozen=True)
class RotorRun:
    """Series at `TIME_STEP` that start `TRANSIENT` seconds before time zero."""

    loads: Array  # (6, time): Fx, Fy, Fz, Mx, My, Mz on the tower top, with the rotor-nacelle's weight
    speed: Array  # rad/s
    pitch: Array  # rad
    azimuth: Array  # rad, not wrapped
    thrust: Array  # aerodynamic, along the shaft
    tip_deflection: Array  # downwind, of the lowest blade


def operating_point(turbine: Turbine, wind_speed: float) -> tuple[float, float]:
    """Speed [rad/s] and pitch [rad] at which the rigid rotor balances its generator in uniform wind."""
    rotor, controller, gear = dynamics.compiled_rotor(turbine), turbine.controller, turbine.gear_ratio

    def surplus(speed: float, pitch: float) -> float:
        aerodynamic = dynamics.steady_torque(rotor, wind_speed, speed, pitch)
        return aerodynamic - gear * torque_demand(controller, speed * gear, pitch)

    rated = controller.reference_speed / gear
    if surplus(rated, 0.0) > 0:
        return rated, brentq(lambda pitch: surplus(rated, pitch), 0.0, np.pi / 2, xtol=1e-6)
    # A rotor that would stall at rated speed and fine pitch still has its power when pitched.
    pitches = np.radians(np.arange(1.0, 60.0))
    if powered := [pitch for pitch in pitches if surplus(rated, pitch) > 0]:
        return rated, powered[-1]
    slowest = 5 * min(wind_speed, 0.5 * turbine.rated_wind_speed) / turbine.radius
    if surplus(slowest, 0.0) <= 0:
        return slowest, 0.0
    return brentq(lambda speed: surplus(speed, 0.0), slowest, rated, xtol=1e-6), 0.0


def start_of(turbine: Turbine, wind_speed: float, state: RotorState, shutdown_time: float | None) -> dynamics.Start:
    speed, pitch = operating_point(turbine, max(wind_speed, 0.5)) if state == "operating" else (0.0, np.pi / 2)
    never = 1e30  # the compiled code assumes finite numbers
    stop = never if shutdown_time is None else float(shutdown_time)
    return dynamics.Start(_STATES[state], float(speed), float(pitch), -TRANSIENT, stop)


def inflow_of(turbine: Turbine, wind: Wind, turbulence: Turbulence | None, periodic_loads: bool) -> dynamics.Inflow:
    turbulence = turbulence or _CALM
    heights = 1 + np.linspace(-1, 1, 64) * turbine.strip_radii[-1] / turbine.hub_height
    return dynamics.Inflow(
        speed=float(wind.speed),
        deviation=float(wind.speed * wind.turbulence_intensity),
        yaw_error=np.radians(wind.yaw_error_deg),
        profile=heights**wind.shear_exponent,
        rings=turbulence.rings,
        across=turbulence.across,
        time_step=turbulence.time_step,
        periodic_loads=periodic_loads,
    )


def run_rotor(
    turbine: Turbine,
    wind: Wind,
    turbulence: Turbulence | None,
    duration: float,
    *,
    state: RotorState = "operating",
    shutdown_time: float | None = None,
    azimuth: Array | None = None,
) -> RotorRun:
    """Simulate the rotor on a fixed tower.

    At `shutdown_time` the generator lets go and the blades feather at their full rate. With the
    `azimuth` of an earlier run the blades meet the same eddies again, so that loads change smoothly
    with the wind's intensity.
    """
    start = start_of(turbine, wind.speed, state, shutdown_time)
    result = dynamics.step_rotor(
        dynamics.compiled_rotor(turbine),
        blade_modes(turbine),
        turbine.controller,
        inflow_of(turbine, wind, turbulence, periodic_loads=True),
        start,
        TIME_STEP,
        round((TRANSIENT + duration) / TIME_STEP),
        np.zeros((0, 6)),
        np.zeros(0) if azimuth is None else azimuth,
    ).T.copy()
    weight = turbine.rotor_nacelle.mass * GRAVITY
    result[2] -= weight
    result[4] += weight * turbine.rotor_nacelle.offset
    return RotorRun(result[:6], *result[6:])
