"""A table of sections, from the bottom up, as the fields of a `Monopile`."""

from pathlib import Path
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.formats.tables import DecimalMark, Table, read_table
from rbdo.formats.units import si_factor
from rbdo.structure.steel import Steel

MAX_ELEMENTS = 400
LONGEST_CAN = 8.0  # m; a longer cone is cut into several


def bundled_structures() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parent / "data").glob("*.csv"))}


def _lengths(table: Table, name: str, otherwise: Array | None = None) -> Array:
    if otherwise is not None and not table.has(name):
        return otherwise
    factor = si_factor(table.unit(name), "length")
    if factor is None:
        raise InputError(f'{table.path}: column {name} is in "{table.unit(name)}". Use m, cm or mm.')
    values = table.numbers(name, allow_empty=otherwise is not None) * factor
    if (values <= 0).any():
        row = int(np.argmax(values <= 0))
        raise InputError(f"{table.place(row, name)} is {values[row]:g}. Give a size above zero.")
    return values if otherwise is None else np.where(np.isnan(values), otherwise, values)


def _check_walls(table: Table, diameter: Array, thickness: Array, end: str) -> None:
    for row in np.flatnonzero(thickness >= diameter / 2).tolist():
        column = f"thickness{end}" if table.has(f"thickness{end}") else "thickness"
        raise InputError(
            f"{table.place(row, column)} is {thickness[row]:g} m, but a wall must be thinner than the "
            f'radius, {diameter[row] / 2:g} m. Give it in metres, or head the column "{column} (mm)".'
        )
    for row in np.flatnonzero(diameter > 50).tolist():
        raise InputError(
            f"{table.place(row, 'diameter')} gives a tube {diameter[row]:g} m wide. Give it in metres, or "
            'head the column "diameter (mm)".'
        )


def _element_counts(table: Table, usual: Array) -> Array:
    counts = usual
    if table.has("elements"):
        asked = table.numbers("elements", allow_empty=True)
        counts = np.where(np.isnan(asked), usual, asked)
        for row in np.flatnonzero((counts < 1) | (counts % 1 != 0)).tolist():
            raise InputError(f"{table.place(row, 'elements')} is {counts[row]:g}. Give a whole number from 1.")
    if counts.sum() > MAX_ELEMENTS:
        raise InputError(
            f"{table.path} makes {counts.sum():g} elements, and the limit is {MAX_ELEMENTS}. Use fewer, "
            "and check that the lengths are in metres."
        )
    return counts.astype(int)


def _buried_rows(table: Table) -> int:
    buried = np.flatnonzero(table.flags("in_soil")).tolist() if table.has("in_soil") else []
    if len(buried) == len(table):
        raise InputError(f"{table.path} has no section above the mudline. Check its column in_soil.")
    if buried != list(range(len(buried))):
        raise InputError(f"{table.path}: the rows in_soil must come first, from the toe up, with others above them.")
    return len(buried)


def _added_masses(table: Table, counts: Array) -> Array:
    added = np.zeros(counts.sum())
    if table.has("added_mass"):
        masses = np.nan_to_num(table.si_numbers("added_mass", "mass", allow_empty=True))
        for row in np.flatnonzero(masses < 0).tolist():
            raise InputError(f"{table.place(row, 'added_mass')} is below zero. Give a mass in kg.")
        added[np.cumsum(counts) - 1] = masses
    return added


def _stated_depth(table: Table, first_above: int) -> dict[str, Any]:
    """Elevations give it only where the mudline is known: by `in_soil`, or as the foot of a sizing on load cases."""
    if not (table.has("elevation_bottom") and (table.has("in_soil") or table.has("initial_diameter"))):
        return {"depth_is_assumed": True}
    mudline = float(table.si_numbers("elevation_bottom", "length", allow_empty=True)[first_above])
    return {"water_depth": abs(mudline)} if mudline < 0 else {"depth_is_assumed": True}


def _stated_fittings(table: Table) -> dict[str, Any]:
    """What a run's own table says of the whole design, alike in every row."""
    stated: dict[str, Any] = {}
    for name in filter(table.has, ("transition_piece_mass", "outfitting", "steel_density")):
        values = table.numbers(name)
        if np.ptp(values):
            raise InputError(f"{table.path}: {name} holds for the whole design. Give every row the same value.")
        stated[name] = float(values[0])
    if "steel_density" in stated:
        stated["steel"] = Steel(density=stated.pop("steel_density"))
    return stated


def read_sections(path: Path | str, decimal_mark: DecimalMark = "auto") -> dict[str, Any]:
    """Each section is cut into elements with the sizes at their middle. `Monopile.load` lists the columns."""
    table = read_table(path, decimal_mark)
    first_above = _buried_rows(table)
    length, diameter, thickness = (_lengths(table, name) for name in ("length", "diameter", "thickness"))
    diameter_top = _lengths(table, "diameter_top", diameter)
    thickness_top = _lengths(table, "thickness_top", thickness)
    _check_walls(table, diameter, thickness, "")
    _check_walls(table, diameter_top, thickness_top, "_top")
    is_cone = diameter_top != diameter
    counts = _element_counts(table, np.where(is_cone | (thickness_top != thickness), np.ceil(length / LONGEST_CAN), 1))
    section = np.repeat(np.arange(len(table)), counts)
    along = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
    parts = table.text("part") if table.has("part") else []
    ends = np.array([[diameter, diameter_top], [thickness, thickness_top]])[..., first_above:]
    return {
        "length": (length / counts)[section],
        "diameter": diameter[section] + along * (diameter_top - diameter)[section],
        "thickness": thickness[section] + along * (thickness_top - thickness)[section],
        "taper": ((diameter_top - diameter) / counts)[section] if is_cone.any() else None,
        "n_buried": int(counts[:first_above].sum()),
        "platform_node": int(counts[: parts.index("tower")].sum()) if "tower" in parts else None,
        "added_mass": _added_masses(table, counts),
        "size_ranges": np.column_stack([ends.min(axis=(1, 2)), ends.max(axis=(1, 2))]),
        "name": table.path.name,
        **_stated_depth(table, first_above),
        **_stated_fittings(table),
    }
