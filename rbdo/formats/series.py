"""Time series from OpenFAST outputs or tables."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError, suggest
from rbdo.formats import openfast
from rbdo.formats.tables import DecimalMark, Table, read_table
from rbdo.formats.units import si_factor


@dataclass(frozen=True)
class TimeSeries:
    """Channels over time, in the file's own units."""

    path: Path
    time: Array
    names: list[str]
    units: list[str]
    source: Array | Table  # a table converts a column when asked, so unused text does no harm

    def has(self, name: str) -> bool:
        in_table = isinstance(self.source, Table) and self.source.has(name)
        return in_table or name.casefold() in (known.casefold() for known in self.names)

    def unit(self, name: str) -> str:
        return self.units[self._index(name)]

    def channel(self, name: str) -> Array:
        index = self._index(name)
        if isinstance(self.source, Table):
            return self.source.numbers(self.source.headers[index])
        values = np.asarray(self.source[:, index], dtype=float)
        if not np.isfinite(values).all():
            when = self.time[np.argmin(np.isfinite(values))]
            raise InputError(
                f"{self.path}: channel {name} is not a number from {when:g} s. The simulation diverged "
                "or the file is damaged; run it again."
            )
        return values

    def in_si(self, name: str, quantity: str) -> Array:
        factor = si_factor(self.unit(name), quantity)
        if factor is None:
            raise InputError(
                f'{self.path}: channel {name} is in "{self.unit(name)}", which is no known unit of '
                f"{quantity}. Give it in SI units."
            )
        return self.channel(name) * factor

    def time_step(self) -> float:
        """The step, if it is even to within the rounding of printed times."""
        steps = np.diff(self.time)
        step = float(self.time[-1] - self.time[0]) / len(steps)
        drift = np.abs(self.time - self.time[0] - step * np.arange(len(self.time)))
        if drift.max() > 0.25 * step:
            worst = int(np.argmax(np.abs(steps - np.median(steps))))
            raise InputError(
                f"{self.path}: the time step is uneven: {steps[worst]:g} s after {self.time[worst]:g} s, "
                f"and mostly {np.median(steps):g} s. Resample the series at an even step."
            )
        return step

    def _index(self, name: str) -> int:
        if name in self.names:
            return self.names.index(name)
        if isinstance(self.source, Table) and self.source.has(name):
            return self.source.index(name)
        if self.has(name):
            return [known.casefold() for known in self.names].index(name.casefold())
        raise InputError(f"{self.path} has no channel {name}. {suggest(name, self.names)}")


def read_series(path: Path | str, decimal_mark: DecimalMark = "auto") -> TimeSeries:
    """Read channels over time from a file.

    Parameters
    ----------
    path : an OpenFAST `.out` or `.outb` file, or any table with a column `time`
    decimal_mark : "." or ",", where a table leaves it open

    Returns
    -------
    The series, with `time` [s] and `names`. `channel(name)` is in the file's unit, and `in_si(name, "force")` in SI.
    """
    path = Path(path)
    if path.suffix.lower() in (".out", ".outb"):
        read = openfast.read_binary if path.suffix.lower() == ".outb" else openfast.read_text_output
        names, units, values = read(path)
        series = TimeSeries(path, np.asarray(values[:, 0], dtype=float), names, units, values)
    else:
        table = read_table(path, decimal_mark)
        name = "t" if table.has("t") and not table.has("time") else "time"
        factor = si_factor(table.unit(name), "time")
        if factor is None:
            raise InputError(f'{path}: time is in "{table.unit(name)}". Give it in seconds.')
        series = TimeSeries(path, table.numbers(name) * factor, table.distinct_names, table.units, table)
    if len(series.time) < 2:
        raise InputError(f"{path} holds fewer than two time steps. Give a longer series.")
    rising = np.diff(series.time) > 0
    if not rising.all():
        raise InputError(
            f"{path}: time does not rise after {series.time[np.argmin(rising)]:g} s. "
            "Give one series, in order and with enough digits in its times."
        )
    return series
