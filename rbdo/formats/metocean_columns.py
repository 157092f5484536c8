"""Which column of a metocean record holds what, and in which unit."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rbdo.errors import InputError, suggest
from rbdo.formats.dates import time_columns
from rbdo.formats.tables import Table

_HEIGHT = re.compile(r"_?(?:at_)?(\d{1,3})_?m(?![a-z0-9])|(?<=[a-z])_?(\d{2,3})(?![a-z0-9])")
_FILLER = re.compile(r"(^|_)(\d+_?(hour|h|min|minute)|mean|avg|average|total|combined|(at_)?hub(_height)?)(?=_|$)")
_UNIT_ENDING = re.compile(r"_(m_s|ms|mps|m|s|sec|deg|degrees|kt|kts|kn|knots|ft|cm|km_h|kmh|mph|pct)$")
_WIND = "(wind|wnd|w)"

# Each quantity's sort of unit, and its names with everything but letters and digits left out.
QUANTITIES = {
    "wind_speed": ("speed", (
        rf"{_WIND}(speed|spd|sp|s|velocity|vel)|wind|ff|vw|uw|uhub|vhub|speed|si|windgeschwindigkeit"
    )),
    "u": ("speed", rf"u|u{_WIND}|{_WIND}u|ucomponentofwind|eastwardwind|ugrd"),
    "v": ("speed", rf"v|v{_WIND}|{_WIND}v|vcomponentofwind|northwardwind|vgrd"),
    "wind_speed_std": ("speed", (
        rf"sigmau?|({_WIND}(speed|spd|s)?|u|v)(std|sd|stdev|stddev|sigma|standarddeviation)|std(u|ws)?"
    )),
    "turbulence_intensity": ("fraction", "ti|turbulence(intensity)?"),
    "hs": ("length", (
        r"hs|hm0|hmo|swh|wvht|vhm0|hsig|h13|(sig|significant|sign)?waveheight(hs|hm0)?|seasurfacewavesignificantheight"
    )),
    "tp": ("time", r"tp|dpd|pp1d|vtpk|tpeak|(wave|spectral)?(peak|dominant)(wave|spectral)?period(tp)?"),
    "tz": ("time", r"tz|t02|tm02|tm2|apd|mp2|vtm02|(wave)?zero(up|down)?crossing(wave)?period(tz)?"),
    "wind_direction": ("angle", rf"{_WIND}(from)?(direction|dir)|wd"),
    "wave_direction": ("angle", r"(peak)?wave(from)?(direction|dir)|mwd|dp|dm|vmdr|mdir|pdir|dirp|thetaw"),
    "water_depth": ("length", "(water)?depth|dpt"),
}  # fmt: skip
_EITHER_PERIOD = re.compile(r"(wave)?period|t|tm|te|mwp|tm01|t01|tm10|t0m1")
_STATION = re.compile(r"(station|buoy|site|stn|location|platform)(id|name|no)?")
_OF_NO_USE = re.compile(
    r".*(temp|pres|gust|flag|qc|humid|current|salin|density|spread|level).*|lat(itude)?|lon[g]?(itude)?|id|index|"
    r"unnamed\d*|gst|[aw]tmp|dewp|vis|tide|ptdy|cs|sst|msl|slp|hmax|spr|"
)
_OF_WIND = ("wind_speed", "u", "v", "wind_speed_std", "turbulence_intensity", "wind_direction")


@dataclass(frozen=True)
class Column:
    """A column by its header. Its unit and height are those that the file or the user states."""

    name: str
    unit: str = ""
    height: float | None = None


Chosen = Mapping[str, Column | None]  # None says that the record has no such quantity


def chosen_columns(columns: Any) -> Chosen:
    """From a user's table, whose values are a header, a `name` with a `unit`, or False."""
    if not isinstance(columns, Mapping):
        raise ValueError(f'is {columns!r:.60}. Give them by quantity, as {{"hs": "sensor 3"}}.')
    known, chosen = (*QUANTITIES, "time", "station"), dict[str, Column | None]()
    for quantity, column in columns.items():
        if quantity not in known:
            raise ValueError(f"has {quantity}, which is not a known quantity. {suggest(str(quantity), known)}")
        if isinstance(column, str):
            chosen[quantity] = Column(column)
        elif isinstance(column, Mapping) and {"name"} <= set(column) <= {"name", "unit"}:
            chosen[quantity] = Column(str(column["name"]), str(column.get("unit", "")))
        elif isinstance(column, Column) or column in (None, False):
            chosen[quantity] = column or None
        else:
            raise ValueError(f"has {column!r:.60} for {quantity}. Give a header, a name with a unit, or false.")
    return chosen


def setting(quantity: str, header: str, unit: str = "") -> str:
    """The line under [columns] that names a column."""
    quoted = json.dumps(header, ensure_ascii=False)
    return f'{quantity} = {{ name = {quoted}, unit = "{unit}" }}' if unit else f"{quantity} = {quoted}"


def _described(table: Table, index: int) -> tuple[str, str, Column]:
    """A header's letters and digits, with and without a height, and what else it states."""
    name, unit = re.sub(r"[^a-z0-9]+", "_", table.names[index].lower()).strip("_"), table.units[index]
    unit = "" if unit == "-" else unit
    in_brackets = re.fullmatch(r"(\d+) ?m", unit)  # as in "wind speed (90 m)"
    height = in_brackets or _HEIGHT.search(name)
    if (ending := _UNIT_ENDING.search(name)) and not (height and height.end() > ending.start()) and name[:-2] != "h":
        name, unit = name[: ending.start()], unit or ending[1].replace("_", "/")
    name = _FILLER.sub("", name).strip("_")
    metres = float(next(filter(None, height.groups()))) if height else None
    column = Column(table.headers[index], "" if in_brackets else unit, metres)
    return name.replace("_", ""), _HEIGHT.sub("", name).replace("_", ""), column


def station_column(table: Table) -> str | None:
    named = (_described(table, index) for index in range(len(table.headers)))
    return next((column.name for name, _, column in named if _STATION.fullmatch(name)), None)


def _named_by_user(table: Table, chosen: Chosen) -> dict[str, Column]:
    found = {}
    for quantity, column in chosen.items():
        if column is not None and quantity in QUANTITIES:
            try:
                stated = _described(table, table.index(column.name))[2]
            except InputError as error:
                raise InputError(f"columns.{quantity}: {error}") from None
            # A number in a name that the user had to point out, as in "sensor 30", is no height.
            known = re.fullmatch(QUANTITIES[quantity][1], _described(table, table.index(column.name))[1])
            found[quantity] = Column(stated.name, column.unit or stated.unit, stated.height if known else None)
    return found


def find_columns(
    table: Table, chosen: Chosen, is_empty: Mapping[str, bool], wind_height: float | None
) -> tuple[dict[str, Column], list[str]]:
    """The column of each quantity, and a message for each thing that only the user can settle."""
    found, doubts = _named_by_user(table, chosen), list[str]()
    taken = {
        *time_columns(table),
        station_column(table),
        *(column.name for column in chosen.values() if column),
        *(c.name for c in found.values()),
    }
    described = [
        _described(table, i) for i, header in enumerate(table.headers) if header not in taken and not is_empty[header]
    ]
    matched = set[str]()
    for quantity, (_, pattern) in QUANTITIES.items():
        candidates = [
            c for whole, bare, c in described if re.fullmatch(pattern, bare if quantity in _OF_WIND else whole)
        ]
        matched |= {column.name for column in candidates}
        if quantity in chosen or not candidates:
            continue
        height = wind_height or next((found[name].height for name in ("wind_speed", "u") if name in found), None)
        at_height = [column for column in candidates if column.height == height and quantity in _OF_WIND]
        candidates = at_height or candidates
        settled = any(chosen.get(other) for other in _ALTERNATIVES.get(quantity, ()))
        if len(candidates) > 1 and not settled and quantity not in ("wave_direction", "water_depth"):
            lines = " or ".join(setting(quantity, column.name) for column in candidates[:6])
            doubts.append(f"{len(candidates)} columns could be {quantity}. Under [columns], write {lines}.")
        if not settled:
            found[quantity] = candidates[0]
    found = _one_of_each(found, wind_height)
    left = [
        (whole, column)
        for whole, _, column in described
        if column.name not in matched and table.is_numeric(column.name)
    ]
    return found, doubts + _unrecognised(found, chosen, left)


_ALTERNATIVES = {
    "wind_speed": ("u",),
    "u": ("wind_speed",),
    "v": ("wind_speed",),
    "tp": ("tz",),
    "tz": ("tp",),
    "wind_speed_std": ("turbulence_intensity",),
    "turbulence_intensity": ("wind_speed_std",),
}


def _one_of_each(found: dict[str, Column], wind_height: float | None) -> dict[str, Column]:
    components = [name for name in ("u", "v") if name in found]
    if len(components) == 1:  # a u column with no v is a speed, and so is a lone V
        lone = found.pop(components[0])
        if "wind_speed" not in found or (wind_height and lone.height == wind_height):
            found["wind_speed"] = lone
    for kept, spare in (("tp", "tz"), ("wind_speed_std", "turbulence_intensity")):
        if kept in found:
            found.pop(spare, None)
    return found


def _unrecognised(found: Mapping[str, Column], chosen: Chosen, left: list[tuple[str, Column]]) -> list[str]:
    periods = [column.name for name, column in left if _EITHER_PERIOD.fullmatch(name)]
    unknown = [column.name for name, column in left if not _OF_NO_USE.fullmatch(name) and column.name not in periods]
    lacking = {
        "wind_speed": not {"wind_speed", "u"} & set(found),
        "hs": "hs" not in found,
        "tp": not {"tp", "tz"} & set(found) and "tz" not in chosen and chosen.get("hs", True) is not None,
    }
    doubts = []
    for quantity in (name for name, lacks in lacking.items() if lacks and name not in chosen):
        if quantity == "tp" and periods:
            doubts.append(
                f"column {periods[0]} could be the peak or the zero-crossing period. Under [columns], write "
                f"{setting('tp', periods[0])} or {setting('tz', periods[0])}."
            )
        elif unknown:
            doubts.append(
                f"no column is recognised as {quantity}. The candidates are {', '.join(unknown[:12])}. Under "
                f"[columns], name the right one, as {setting(quantity, unknown[0])}, or write {quantity} = false if "
                "there is none."
            )
    return doubts
