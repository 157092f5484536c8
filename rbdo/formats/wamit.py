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
    if len(knots) == 1:
        return np.repeat(values, len(at), axis=0)
    return make_interp_spline(knots, values, 1)(np.clip(at, knots[0], knots[-1]))


@dataclass(frozen=True, eq=False)
class Potential:
    """In SI units. What a file did not give is None. Beyond its frequencies a coefficient is held."""

    radiation: tuple[Array, Array, Array] | None = None  # frequencies, added mass, damping
    excitation: tuple[Array, Array, Array] | None = None  # frequencies, headings, and (heading, frequency, 6)
    stiffness: Array | None = None

    def radiation_at(self, omega: Array) -> tuple[Array, Array] | None:
        if self.radiation is None:
            return None
        frequencies, added_mass, damping = self.radiation
        return _between(frequencies, added_mass, omega), _between(frequencies, damping, omega)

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
                f"{path}, line {number}: a row has {max(widths)} numbers, with modes from 1 to 6. Give WAMIT's own "
                "output for one rigid body."
            )
        if row:
            rows.append(row + [0.0] * (max(widths) - len(row)))
    if not rows:
        raise InputError(f"{path} holds no rows of numbers. Give WAMIT's own output.")
    return np.array(rows)


def read_wamit(stem: Path, length_scale: float = 1.0) -> Potential:
    """Whichever of the three files there are. Periods are in seconds, and the .hst leaves the weight out."""
    files = {ending: Path(f"{stem}{ending}") for ending in ENDINGS}
    pairs, radiation, excitation, stiffness = length_scale ** np.add.outer(_TURNS, _TURNS), None, None, None
    if files[".1"].is_file():
        rows = _rows(files[".1"], (4, 5), slice(1, 3))
        period, i, j, *coefficients = rows[rows[:, 0] != 0].T  # 0 is infinite frequency, and -1 zero frequency
        omega, which = np.unique(np.where(period < 0, 0, 2 * np.pi / period), return_inverse=True)
        tables = np.zeros((2, len(omega), 6, 6))
        tables[:, which, i.astype(int) - 1, j.astype(int) - 1] = coefficients
        added_mass, damping = tables * (FLOATER_WATER_DENSITY * length_scale**3 * pairs)
        radiation = (omega, added_mass, damping * omega[:, None, None]) if len(omega) else None
    if files[".3"].is_file():
        rows = _rows(files[".3"], (7,), slice(2, 3))
        period, heading, mode, _, _, real, imaginary = rows[rows[:, 0] > 0].T
        omega, which = np.unique(2 * np.pi / period, return_inverse=True)
        headings, way = np.unique(heading, return_inverse=True)
        forces = np.zeros((len(headings), len(omega), 6), complex)
        forces[way, which, mode.astype(int) - 1] = real + 1j * imaginary
        forces = forces * FLOATER_WATER_DENSITY * GRAVITY * length_scale ** (2 + _TURNS)
        excitation = (omega, headings, forces) if len(omega) else None
    if files[".hst"].is_file():
        i, j, restoring = _rows(files[".hst"], (3,), slice(0, 2)).T
        stiffness = np.zeros((6, 6))
        stiffness[i.astype(int) - 1, j.astype(int) - 1] = restoring
        stiffness *= FLOATER_WATER_DENSITY * GRAVITY * length_scale**2 * pairs
    return Potential(radiation, excitation, stiffness)
