"""A support structure as a stack of tubes from the mudline up."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError, suggest
from rbdo.formats.tables import DecimalMark, Table, read_table
from rbdo.formats.units import si_factor

_DATA = Path(__file__).parent / "data"
MAX_ELEMENTS = 400


@dataclass(frozen=True)
class Steel:
    """The default density is OC3's, which allows for paint, bolts and flanges."""

    youngs_modulus: float = 210e9
    shear_modulus: float = 80.8e9
    density: float = 8500.0

    @property
    def poisson_ratio(self) -> float:
        return self.youngs_modulus / (2 * self.shear_modulus) - 1

    def stiffened(self, factor: float) -> "Steel":
        return Steel(factor * self.youngs_modulus, factor * self.shear_modulus, self.density)


@dataclass(frozen=True, eq=False)
class Structure:
    """Elements of constant outer diameter and wall thickness.

    `diameter_range` and `thickness_range` are the extremes of the table that it was meshed from.
    """

    length: Array
    diameter: Array
    thickness: Array
    diameter_range: tuple[float, float]
    thickness_range: tuple[float, float]
    water_depth: float = 20.0
    steel: Steel = Steel()
    added_mass: Array | None = None  # at the top of each element
    taper: Array | None = None  # each element's top diameter less its foot's, where its table has cones

    def __len__(self) -> int:
        return len(self.length)

    @property
    def elevations(self) -> Array:
        """Of the nodes, above mean sea level."""
        return np.r_[0, np.cumsum(self.length)] - self.water_depth

    @property
    def element_masses(self) -> Array:
        return self.steel.density * self.length * tube_area(self.diameter, self.thickness)

    @property
    def mass(self) -> float:
        return float(self.element_masses.sum())

    def node_near(self, elevation: float) -> int:
        """The nearest node that has an element above it."""
        return int(np.abs(self.elevations[:-1] - elevation).argmin())

    def waterline_diameter(self, water_level: float = 0.0) -> float:
        """Of the tube just under the surface, where short waves act."""
        element = np.searchsorted(self.elevations, water_level - 1e-6) - 1
        return float(self.diameter[np.clip(element, 0, len(self) - 1)])

    def resized(self, diameter: Array, thickness: Array) -> "Structure":
        return replace(self, diameter=diameter, thickness=thickness, taper=None)

    def refined(self, cuts: int) -> "Structure":
        """The same structure with each element cut into `cuts`."""
        finer = self.resized(np.repeat(self.diameter, cuts), np.repeat(self.thickness, cuts))
        added = None if self.added_mass is None else np.kron(self.added_mass, np.eye(cuts)[-1])
        return replace(finer, length=np.repeat(self.length / cuts, cuts), added_mass=added)


def rounded_up(sizes: Array, step: float) -> Array:
    """To multiples of a step; 0 leaves them as they are."""
    return np.ceil(sizes / step - 1e-3) * step if step else sizes


def tube_area(diameter: Array, thickness: Array) -> Array:
    return np.pi * thickness * (diameter - thickness)


def second_moment(diameter: Array, thickness: Array) -> Array:
    return np.pi / 64 * (diameter**4 - (diameter - 2 * thickness) ** 4)


def elastic_modulus(diameter: Array, thickness: Array) -> Array:
    """Moment per unit stress in the outer fibre [m³]."""
    return 2 * second_moment(diameter, thickness) / diameter


def plastic_modulus(diameter: Array, thickness: Array) -> Array:
    """Moment per unit stress when the whole section yields [m³]."""
    return (diameter**3 - (diameter - 2 * thickness) ** 3) / 6


def bundled_structures() -> list[str]:
    return sorted(path.stem for path in _DATA.glob("*.csv"))


def load_structure(name: str) -> Structure:
    """A bundled structure, by name."""
    if name not in bundled_structures():
        raise InputError(f'"{name}" is not a bundled structure. {suggest(name, bundled_structures())}')
    return read_structure(_DATA / f"{name}.csv")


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


def read_structure(path: Path | str, decimal_mark: DecimalMark = "auto") -> Structure:
    """Read a table of sections from the mudline up: `length`, `diameter` and `thickness`.

    A tapered section adds `diameter_top` or `thickness_top`. Each section is cut into `elements`
    with the size at their middle: by default one, or for a taper as many as keep them under 8 m.
    `added_mass` sits at a section's top. Rows marked `in_soil` lie below the mudline, and are left out.
    """
    table = read_table(path, decimal_mark)
    if table.has("in_soil"):
        table = table.rows(np.flatnonzero(~table.flags("in_soil").astype(bool)).tolist())
    return mesh(table)


def mesh(table: Table) -> Structure:
    if not len(table):
        raise InputError(f"{table.path} has no section above the mudline. Check its column in_soil.")
    length, diameter, thickness = (_lengths(table, name) for name in ("length", "diameter", "thickness"))
    diameter_top = _lengths(table, "diameter_top", diameter)
    thickness_top = _lengths(table, "thickness_top", thickness)
    _check_walls(table, diameter, thickness, "")
    _check_walls(table, diameter_top, thickness_top, "_top")
    counts = np.where((diameter_top != diameter) | (thickness_top != thickness), np.ceil(length / 8), 1)
    if table.has("elements"):
        given = table.numbers("elements", allow_empty=True)
        counts = np.where(np.isnan(given), counts, given)
        for row in np.flatnonzero((counts < 1) | (counts % 1 != 0)).tolist():
            raise InputError(f"{table.place(row, 'elements')} is {counts[row]:g}. Give a whole number from 1.")
    if counts.sum() > MAX_ELEMENTS:
        raise InputError(
            f"{table.path} makes {counts.sum():g} elements, and the limit is {MAX_ELEMENTS}. Use fewer, "
            "and check that the lengths are in metres."
        )
    section = np.repeat(np.arange(len(table)), counts.astype(int))
    along = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
    diameters, thicknesses = np.r_[diameter, diameter_top], np.r_[thickness, thickness_top]
    added = None
    if table.has("added_mass"):
        added = np.zeros(len(section))
        added[np.cumsum(counts).astype(int) - 1] = np.nan_to_num(
            table.si_numbers("added_mass", "mass", allow_empty=True)
        )
        for row in np.flatnonzero(added < 0).tolist():
            raise InputError(f"{table.place(section[row], 'added_mass')} is below zero. Give a mass in kg.")
    return Structure(
        added_mass=added,
        taper=((diameter_top - diameter) / counts)[section] if (diameter_top != diameter).any() else None,
        length=(length / counts)[section],
        diameter=diameter[section] + along * (diameter_top - diameter)[section],
        thickness=thickness[section] + along * (thickness_top - thickness)[section],
        diameter_range=(float(diameters.min()), float(diameters.max())),
        thickness_range=(float(thicknesses.min()), float(thicknesses.max())),
    )
