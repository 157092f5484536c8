"""The channels of a simulation, and their statistics."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError, suggest
from rbdo.fatigue.rainflow import damage_equivalent_load

if TYPE_CHECKING:
    import pandas as pd

    from rbdo.plotting import Canvas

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


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """One simulated load case. x is downwind and `my` is fore-aft, whatever the waves' direction.

    Attributes
    ----------
    time : from the end of the transient [s]
    channels : the series by name, in SI units unless the name ends in `_deg`
    first_frequency : fore-aft, with a rigid rotor [Hz]
    damping : of critical in the first modes fore-aft and side-side, with the rotor's
    caveats : how the case lies outside what the model was checked for
    """

    time: Array
    channels: dict[str, Array]
    first_frequency: float
    damping: tuple[float, float]
    caveats: Sequence[str] = ()

    @property
    def dynamics(self) -> dict[str, float]:
        """The frequency and the damping, by their names in a campaign's results."""
        fore_aft, side_side = self.damping
        return {
            "first_frequency_hz": self.first_frequency,
            "damping_fore_aft": fore_aft,
            "damping_side_side": side_side,
        }

    @cached_property
    def metrics(self) -> dict[str, float]:
        """A row of a campaign's results: CHANNEL_mean, _std, _min, _max and _del, for m = 4 at 1 Hz."""
        return channel_statistics(self.time, self.channels) | self.dynamics

    def __repr__(self) -> str:
        moment = series_statistics(self.time, self.channels["mudline_my"] / 1e6)
        summary = (
            f"Simulation of {self.time[-1]:.0f} s, with a first frequency of {self.first_frequency:.3f} Hz. "
            f"Fore-aft at the mudline: mean {moment['mean']:.1f}, largest {moment['max']:.1f}, "
            f"fatigue load {moment['del']:.1f} MN m."
        )
        return "\n".join([summary, *(f"Caveat: {caveat}" for caveat in self.caveats)])

    def to_frame(self) -> "pd.DataFrame":
        """A row for each time step, with `time` and a column for each channel."""
        import pandas as pd

        return pd.DataFrame({"time": self.time, **self.channels})

    def plot(self, *channels: str) -> "Canvas":
        """A Matplotlib figure of some channels over time; by default the mudline's moments and the rotor's thrust."""
        from rbdo.plotting import canvas

        channels = channels or ("mudline_my", "mudline_mx", "rotor_thrust")
        with canvas(1, len(channels), 0.6 + 1.6 * len(channels), sharex=True) as figure:
            for axes, name in zip(figure.axes, channels, strict=True):
                if str(name) not in self.channels:
                    raise InputError(f'"{name}" is not a channel. {suggest(str(name), self.channels, listed=30)}')
                prefix, scale = ("M", 1e6) if UNITS[name] in ("N", "N m", "Pa") else ("", 1)
                axes.plot(self.time, self.channels[name] / scale, lw=0.7)
                axes.set(ylabel=f"{name}\n[{prefix}{UNITS[name]}]", xlim=(0, self.time[-1]))
            figure.axes[-1].set_xlabel("Time [s]")
        return figure
