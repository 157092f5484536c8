"""The channels of a simulation, and their statistics."""

from collections.abc import Mapping

import numpy as np

from rbdo.arrays import Array
from rbdo.fatigue.rainflow import damage_equivalent_load

# x is downwind and `my` is fore-aft, whatever the waves' direction.
UNITS = {
    **{
        f"{place}_{load}": unit
        for place in ("mudline", "tower_base")
        for load, unit in (
            ("my", "N m"),
            ("mx", "N m"),
            ("moment", "N m"),
            ("fx", "N"),
            ("fy", "N"),
            ("von_mises", "Pa"),
        )
    },
    "top_displacement_x": "m",
    "top_displacement_y": "m",
    "top_acceleration_x": "m/s²",
    "top_acceleration_y": "m/s²",
    "pile_head_displacement": "m",
    "pile_head_rotation_deg": "°",
    "blade_tower_clearance": "m",
    "rotor_thrust": "N",
    "rotor_speed": "rad/s",
    "blade_pitch_deg": "°",
}


def series_statistics(time: Array, values: Array, slope: float = 4.0, frequency: float = 1.0) -> dict[str, float]:
    """`del` is the damage-equivalent range at `frequency`. Uneven steps weigh by their length."""
    steps = np.diff(time)
    weights = None if np.ptp(steps) <= 0.5 * steps.min() else np.r_[steps, 0] + np.r_[0, steps]
    mean = np.average(values, weights=weights)
    return {
        "mean": float(mean),
        "std": float(np.sqrt(np.average((values - mean) ** 2, weights=weights))),
        "min": float(values.min()),
        "max": float(values.max()),
        "del": damage_equivalent_load(values, slope, frequency * float(time[-1] - time[0])),
    }


def channel_statistics(
    time: Array, channels: Mapping[str, Array], slope: float = 4.0, frequency: float = 1.0
) -> dict[str, float]:
    """CHANNEL_mean, _std, _min, _max and _del of each channel."""
    return {
        f"{name}_{statistic}": value
        for name, values in channels.items()
        for statistic, value in series_statistics(time, values, slope, frequency).items()
    }
