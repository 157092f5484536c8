"""WAMIT's files for one body: added mass and damping (.1), wave excitation (.3) and hydrostatics (.hst)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

from rbdo.arrays import Array
from rbdo.constants import FLOATER_WATER_DENSITY, GRAVITY
from rbdo.errors import InputError
from rbdo.formats.text import read_text

ENDINGS = (".1", ".3", ".hst")
_TURNS = np.array([0, 0, 0, 1, 1, 1])  # each rotation adds a power of the length scale


def _between(knots: Array, values: Array, at: Array) -> Array:
    return (
        values[[0] * len(at)]
        if len(knots) == 1
        else make_interp_spline(knots, values, 1)(np.clip(at, knots[0], knots[-1]))
    )


@dataclass(frozen=True, eq=False)
class Potential:
    """In SI units. What a file did not give is None. Beyond its frequencies a coefficient is held."""

    radiation: tuple[Array, Array, Array] | None = None  # frequencies, added mass, damping
    excitation: tuple[Array, Array, Array] | None = None  # frequencies, headings, and (heading, frequency, 6)
    stiffness: Array | None = None

    def radiation_at(self, omega: Array) -> tuple[Array, Array] | None:
        if self.radiation is None:
            return None
        return _between(*self.radiation[:2], omega), _between(self.radiation[0], self.radiation[2], omega)

    def excitation_at(self, omega: Array, heading_deg: float) -> Array | None:
        if self.excitation is None:
            return None
        frequencies, headings, forces = self.excitation
        heading = next((h for h in heading_deg + np.array([0, 360, -360]) if headings[0] <= h <= headings[-1]), None)
        if heading is None:
            raise InputError(
                f"the .3 file has headings from {headings[0]:g}° to {headings[-1]:g}°, and not {heading_deg:.3g}°. "
                "Run WAMIT for more, or narrow the heading."
            )
        return _between(frequencies, _between(headings, forces, np.array([heading]))[0], omega)


def _rows(path: Path, widths: tuple[int, ...], index_columns: slice) -> Array:
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        try:
            row = [float(word.upper().replace("D", "E")) for word in line.split()]
        except ValueError:
            if not rows:  # a title
                continue
            row = [np.nan]
        if row and (
            len(row) not in widths or not np.isfinite(row).all() or not set(row[index_columns]) <= {1, 2, 3, 4, 5, 6}
        ):
            raise InputError(
                f"{path}, line {number}: a row has {widths[-1]} numbers, with modes from 1 to 6. Give WAMIT's own "
                "output for one rigid body."
            )
        rows += [row + [0.0] * (widths[-1] - len(row))] * bool(row)
    if not rows:
        raise InputError(f"{path} holds no rows of numbers. Give WAMIT's own output.")
    return np.array(rows)


def read_wamit(stem: Path, length_scale: float = 1.0) -> Potential:
    """Whichever of the three files there are. Periods are in seconds, and the .hst leaves the weight out."""
    files = {ending: Path(f"{stem}{ending}") for ending in ENDINGS}
    pairs, radiation, excitation, stiffness = length_scale ** np.add.outer(_TURNS, _TURNS), None, None, None
    if files[".1"].is_file():
        rows = _rows(files[".1"], (4, 5), slice(1, 3))
        rows = rows[rows[:, 0] != 0]  # infinite frequency; a period of -1 is zero frequency
        omega, which = np.unique(np.where(rows[:, 0] < 0, 0, 2 * np.pi / rows[:, 0]), return_inverse=True)
        tables = np.zeros((2, len(omega), 6, 6))
        tables[:, which, rows[:, 1].astype(int) - 1, rows[:, 2].astype(int) - 1] = rows[:, 3:].T
        tables *= FLOATER_WATER_DENSITY * length_scale**3 * pairs
        radiation = (omega, tables[0], tables[1] * omega[:, None, None]) if len(omega) else None
    if files[".3"].is_file():
        rows = _rows(files[".3"], (7,), slice(2, 3))
        rows = rows[rows[:, 0] > 0]
        (omega, which), (headings, way) = (
            np.unique(each, return_inverse=True) for each in (2 * np.pi / rows[:, 0], rows[:, 1])
        )
        forces = np.zeros((len(headings), len(omega), 6), complex)
        forces[way, which, rows[:, 2].astype(int) - 1] = rows[:, 5] + 1j * rows[:, 6]
        excitation = (
            (omega, headings, forces * FLOATER_WATER_DENSITY * GRAVITY * length_scale ** (2 + _TURNS))
            if len(omega)
            else None
        )
    if files[".hst"].is_file():
        rows, stiffness = _rows(files[".hst"], (3,), slice(0, 2)), np.zeros((6, 6))
        stiffness[rows[:, 0].astype(int) - 1, rows[:, 1].astype(int) - 1] = rows[:, 2]
        stiffness *= FLOATER_WATER_DENSITY * GRAVITY * length_scale**2 * pairs
    return Potential(radiation, excitation, stiffness)
