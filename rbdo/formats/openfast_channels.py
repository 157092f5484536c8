"""OpenFAST's channels under the product's names and in SI units."""

from collections.abc import Sequence

import numpy as np

from rbdo.arrays import Array
from rbdo.formats.series import TimeSeries

_CHANNELS = {
    "mudline_my": ("-ReactMYss", "moment"),
    "mudline_mx": ("-ReactMXss", "moment"),
    "mudline_fx": ("-ReactFXss", "force"),
    "mudline_fy": ("-ReactFYss", "force"),
    "tower_base_my": ("TwrBsMyt", "moment"),
    "tower_base_mx": ("TwrBsMxt", "moment"),
    "tower_base_fx": ("TwrBsFxt", "force"),
    "tower_base_fy": ("TwrBsFyt", "force"),
    "top_displacement_x": ("TwrTpTDxi", "length"),
    "top_displacement_y": ("TwrTpTDyi", "length"),
    "top_acceleration_x": ("YawBrTAxp", "acceleration"),
    "top_acceleration_y": ("YawBrTAyp", "acceleration"),
    "rotor_thrust": ("RtAeroFxh", "force"),
    "blade_pitch_deg": ("BldPitch1", "angle"),
}
_LARGEST = {"top_displacement": 15.0, "top_acceleration": 50.0}  # m and m/s², on a fixed foundation
_LARGEST_GROWTH = 30.0


def product_channels(series: TimeSeries, extra: Sequence[str] = ()) -> dict[str, Array]:
    """Those of the product's channels that the file has, and `extra` ones in the file's own units."""
    channels = {}
    for name, (source, quantity) in _CHANNELS.items():
        if series.has(source):
            channels[name] = series.in_si(source, quantity)
        elif series.has(source.removeprefix("-")):  # the reaction itself, not the load
            channels[name] = -series.in_si(source.removeprefix("-"), quantity)
        elif series.has(name):
            channels[name] = series.in_si(name, quantity)
    if series.has("RotSpeed"):
        channels["rotor_speed"] = series.channel("RotSpeed") * np.pi / 30
    return channels | {name: series.channel(name) for name in extra if name not in channels}


def divergence(channels: dict[str, Array]) -> str | None:
    """Why a run looks unstable, if it does. OpenFAST can diverge, write numbers and still exit with 0."""
    for name, values in channels.items():
        limit = _LARGEST.get(name.removesuffix("_x").removesuffix("_y"))
        floating = "mudline_my" not in channels and name.startswith("top_displacement")
        if limit and not floating and abs(values).max() > limit:
            return f"{name} reaches {abs(values).max():.3g}"
        if name in ("mudline_my", "tower_base_my") and len(values) >= 100:
            # An instability shakes from step to step; a gust or a shutdown does not.
            jitter = [part.std() for part in np.array_split(np.diff(values, 2), 10)]
            if jitter[-1] > _LARGEST_GROWTH * max(np.median(jitter[:3]), 1e-3 * abs(values).mean()):
                return f"the swings of {name} grow {jitter[-1] / max(np.median(jitter[:3]), 1e-300):.3g}-fold"
    return None
