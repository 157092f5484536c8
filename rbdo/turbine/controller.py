"""The torque and pitch laws of the baseline controller (Jonkman et al. 2009, chapter 7)."""

import numpy as np
from numba import njit

from rbdo.turbine.parts import Controller


@njit(cache=True, nogil=True)
def torque_demand(controller: Controller, speed: float, pitch: float) -> float:
    """Generator torque at a filtered generator speed and a pitch [rad]."""
    c = controller
    if speed >= c.rated_speed or pitch >= np.radians(c.full_load_pitch_deg):
        return min(c.rated_power / max(speed, 1e-6), c.max_torque)
    if speed <= c.cut_in_speed:
        return 0.0
    if speed < c.optimal_from_speed:
        reached = (speed - c.cut_in_speed) / (c.optimal_from_speed - c.cut_in_speed)
        return c.torque_gain * c.optimal_from_speed**2 * reached
    synchronous = c.rated_speed / (1 + c.slip)
    ramp = c.rated_power / c.rated_speed * (speed - synchronous) / (c.rated_speed - synchronous)
    return max(c.torque_gain * speed**2, ramp)


@njit(cache=True, nogil=True)
def gain_schedule(controller: Controller, pitch: float) -> float:
    return 1 / (1 + pitch / np.radians(controller.gain_halving_pitch_deg))


@njit(cache=True, nogil=True)
def pitch_demand(
    controller: Controller, speed: float, pitch: float, integral: float, time_step: float
) -> tuple[float, float]:
    """The pitch asked for [rad], and the new integral of the speed error."""
    c = controller
    gain, error = gain_schedule(c, pitch), speed - c.reference_speed
    integral = min(max(integral + error * time_step, 0.0), np.pi / 2 / (gain * c.integral_gain))
    demand = gain * (c.proportional_gain * error + c.integral_gain * integral)
    return min(max(demand, 0.0), np.pi / 2), integral
