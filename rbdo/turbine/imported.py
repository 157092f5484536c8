"""Rotor loads from a user's file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.formats.series import TimeSeries, read_series
from rbdo.formats.tables import DecimalMark

_OPENFAST_NAMES = ("YawBrFxp", "YawBrFyp", "YawBrFzp", "YawBrMxp", "YawBrMyp")
_TABLE_NAMES = ("fx", "fy", "fz", "mx", "my")
_QUANTITIES = ("force", "force", "force", "moment", "moment")
_TOWER_MOTION = ("TTDspFA", "TTDspSS", "YawBrTAxp")
_FINEST_STEP = 0.025


@dataclass(frozen=True, eq=False)
class ImportedLoads:
    """Fx, Fy, Fz, Mx and My on the tower top, in N and N m, and what the user should know of them."""

    time_step: float
    loads: Array
    caveats: list[str]


def _channel_names(series: TimeSeries) -> tuple[str, ...]:
    names = _TABLE_NAMES if series.has("fx") and not series.has("YawBrFxp") else _OPENFAST_NAMES
    if missing := [name for name in names if not series.has(name)]:
        raise InputError(
            f"{series.path} lacks the channel {', '.join(missing)}. Rotor loads need "
            f"{', '.join(_OPENFAST_NAMES)} in OpenFAST's OutList, or in a table the columns "
            "time, fx, fy, fz, mx and my."
        )
    return names


def read_rotor_loads(path: Path | str, skip: float = 0.0, decimal_mark: DecimalMark = "auto") -> ImportedLoads:
    """Read the loads of a rotor on a rigid tower, leaving out the first `skip` seconds."""
    series = read_series(path, decimal_mark)
    names, time_step, name = _channel_names(series), series.time_step(), series.path.name
    loads = np.array(list(map(series.in_si, names, _QUANTITIES)))
    loads = loads[:, series.time >= series.time[0] + skip]
    duration = (loads.shape[1] - 1) * time_step
    if duration < 10:
        raise InputError(f"{series.path} holds only {max(duration, 0):g} s to use. Give ten minutes or more.")
    if not series.unit(names[0]) and np.abs(loads[0]).max() < 1e4:
        raise InputError(
            f"{series.path}: {names[0]} has no unit and never passes {np.abs(loads[0]).max():.0f}, too "
            f'little for a thrust in N. State each unit in its header, as "{names[0]} (kN)" or "{names[0]} (N)".'
        )
    caveats = []
    if any(series.has(channel) and np.ptp(series.channel(channel)) > 1e-3 for channel in _TOWER_MOTION):
        caveats.append(
            f"The tower moves in {name}, so its loads already hold the rotor-nacelle's inertia and the "
            "aerodynamic damping, and the beam counts both again. Use a run with a rigid tower."
        )
    if duration < 590:
        caveats.append(f"{name} lasts only {duration:.0f} s; ten minutes are usual for fatigue and extremes.")
    if time_step > 0.11:
        caveats.append(f"{name} has a step of {time_step:g} s, too coarse for the blade-passing loads.")
    if series.time[0] == 0 and skip == 0 and series.path.suffix.lower() in (".out", ".outb"):
        caveats.append(f"{name} starts at 0 s, so it may hold a start-up transient. Set skip to leave it out.")
    if (factor := int(2 * _FINEST_STEP / time_step + 1e-6)) > 1:
        # Nothing above 10 Hz matters to the structure, and every sample costs time.
        loads, time_step = signal.resample_poly(loads, 1, factor, axis=1, padtype="line"), time_step * factor
    return ImportedLoads(time_step, loads, caveats)
