"""The one table reader: delimited text, Excel and Parquet, as people save them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import InputError, suggest
from rbdo.formats.text import read_bytes, read_text
from rbdo.formats.units import si_factor

DecimalMark = Literal["auto", ".", ","]
Rows = list[tuple[int, list[str]]]  # line number in the file, and cells

_EMPTY = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False, "": False}
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,'\s]*([eEdD][-+]?\d+)?")
_NAME_AND_UNIT = re.compile(r"(.*?\S)[\s_]*[\[(]([^\[\]()]*)[\])]")
_UNIT = re.compile(r"[\[(].*[\])]|[-%°]|[a-zA-Z°µ][a-zA-Z°µ·*/^²³\d .-]{0,9}")


def _grouped(group: str, mark: str) -> re.Pattern[str]:
    return re.compile(rf"[-+]?[1-9]\d{{0,2}}([{group}]\d{{3}})+([{mark}]\d*)?")


_GROUPED = {".": _grouped(r",'\s", "."), ",": _grouped(r".'\s", ",")}


def _key(name: str) -> str:
    return re.sub(r"[\s_]+", "_", name.strip().casefold())


def _split_unit(header: str) -> tuple[str, str]:
    match = _NAME_AND_UNIT.fullmatch(header)
    return (match[1], match[2].strip()) if match else (header, "")


@dataclass(frozen=True)
class Table:
    """Cells as text, under the file's own headers. Conversions name the cell that they reject."""

    path: Path
    headers: list[str]
    units: list[str]
    cells: list[Sequence[str]]  # by column
    lines: list[int]
    decimal_mark: DecimalMark = "auto"

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> list[str]:
        """The headers without their units."""
        return [_split_unit(header)[0] for header in self.headers]

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def index(self, name: str) -> int:
        """Position of a column, whatever its letter case, spaces or unit in brackets."""
        matches = self._matches(name)
        if not matches:
            raise InputError(f"{self.path} has no column {name}. {suggest(name, self.headers)}")
        if len(matches) > 1:
            numbers = " and ".join(str(i + 1) for i in matches)
            raise InputError(f"{self.path}: columns {numbers} are both named {name}. Rename one.")
        return matches[0]

    def unit(self, name: str) -> str:
        return self.units[self.index(name)]

    def place(self, row: int, name: str) -> str:
        """Where a cell is, for a message."""
        return f"{self.path}: row {self.lines[row]}, column {self.headers[self.index(name)]}"

    def text(self, name: str) -> list[str]:
        return list(self.cells[self.index(name)])

    def is_numeric(self, name: str) -> bool:
        """Whether most of a column's filled cells are numbers."""
        filled = [cell for cell in self.cells[self.index(name)][:2000] if cell.lower() not in _EMPTY]
        return 2 * sum(bool(_NUMERIC.fullmatch(cell)) for cell in filled) >= max(len(filled), 1)

    def with_cells(self, name: str, by_row: Mapping[int, str]) -> "Table":
        cells, index = list(self.cells), self.index(name)
        cells[index] = [by_row.get(row, cell) for row, cell in enumerate(cells[index])]
        return replace(self, cells=cells)

    def rows(self, chosen: Sequence[int]) -> "Table":
        cells: list[Sequence[str]] = [[column[row] for row in chosen] for column in self.cells]
        return replace(self, cells=cells, lines=[self.lines[row] for row in chosen])

    def flags(self, name: str) -> Array:
        cells = self.text(name)
        for row, cell in enumerate(cells):
            if cell.lower() not in _FLAGS:
                raise InputError(f'{self.place(row, name)} is "{cell}". Write true or false.')
        return np.array([_FLAGS[cell.lower()] for cell in cells])

    def numbers(self, name: str, *, allow_empty: bool = False) -> Array:
        """A column as finite floats. Empty cells are NaN if allowed, and an error if not."""
        cells = self.cells[self.index(name)]
        values = None
        if self._mark != "," and "_" not in "".join(cells):  # Python would read 1_0 as 10
            try:
                values = np.array(cells, dtype=float)
            except ValueError:
                values = None
        if values is None:
            values = np.array([self._number(cell, row, name) for row, cell in enumerate(cells)])
        rejected = np.isinf(values) if allow_empty else ~np.isfinite(values)
        if rejected.any():
            row = int(np.argmax(rejected))
            found = f'"{cells[row]}"' if cells[row] else "empty"
            raise InputError(f"{self.place(row, name)} is {found}. Give a number there, or remove the row.")
        return values

    def si_numbers(self, name: str, quantity: str, *, allow_empty: bool = False) -> Array:
        """A column in SI units or degrees, from the unit that the file gives it."""
        if (factor := si_factor(self.unit(name), quantity)) is None:
            raise InputError(f'{self.path}: column {name} is in "{self.unit(name)}". Give it in SI units, or degrees.')
        return self.numbers(name, allow_empty=allow_empty) * factor

    def _matches(self, name: str) -> list[int]:
        for candidates, wanted in (
            (self.headers, name),
            ([_key(header) for header in self.headers], _key(name)),
            ([_key(bare) for bare in self.names], _key(name)),
        ):
            if found := [i for i, candidate in enumerate(candidates) if candidate == wanted]:
                return found
        return []

    @cached_property
    def _mark(self) -> DecimalMark:
        """The decimal mark that the file's own numbers prove, or "auto" if they prove none."""
        if self.decimal_mark != "auto":
            return self.decimal_mark
        if not any("," in "".join(column) for column in self.cells):
            return "."
        proven: set[DecimalMark] = set()
        for cell in {cell for column in self.cells for cell in column[:2000]}:
            if _NUMERIC.fullmatch(cell):
                if "," in cell and cell.count(",") == 1 and not _GROUPED["."].fullmatch(cell):
                    proven.add(",")
                if "." in cell and cell.count(".") == 1 and not _GROUPED[","].fullmatch(cell):
                    proven.add(".")
        return proven.pop() if len(proven) == 1 else "auto"

    def _number(self, cell: str, row: int, name: str) -> float:
        if cell.lower() in _EMPTY:
            return np.nan
        plain = cell.replace("−", "-")
        if _NUMERIC.fullmatch(plain):
            if "," in plain and self._mark == "auto":
                raise InputError(
                    f'{self.place(row, name)} is "{cell}", and the file does not show whether a comma '
                    'marks decimals or thousands. Set decimal_mark to "," or ".".'
                )
            mark = "," if self._mark == "," else "."
            if _GROUPED[mark].fullmatch(plain):
                plain = re.sub(r"[.'\s]" if mark == "," else r"[,'\s]", "", plain)
            if mark == "," and "." not in plain:
                plain = plain.replace(",", ".")
            try:
                return float(plain.lower().replace("d", "e"))
            except ValueError:
                pass
        raise InputError(f'{self.place(row, name)} is "{cell}", which is not a number. Correct it.')


def read_table(path: Path | str, decimal_mark: DecimalMark = "auto") -> Table:
    """Read a table with a header. A title above it, a row of units and empty rows are passed over."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".xlsm", ".parquet"):
        rows = _typed_rows(path)
    elif suffix in (".xls", ".ods"):
        raise InputError(f"{path} is in a spreadsheet format that is not read. Save it as .xlsx or .csv.")
    else:
        rows = _text_rows(read_text(path), path)
    return _find_table(rows, path, decimal_mark)


def _typed_rows(path: Path) -> Rows:
    import pandas as pd

    content = io.BytesIO(read_bytes(path))
    try:
        if path.suffix.lower() == ".parquet":
            frame = pd.read_parquet(content)
            records: list[Iterable[object]] = [frame.columns, *frame.itertuples(index=False)]
        else:
            records = list(pd.read_excel(content, header=None, dtype=object).itertuples(index=False))
    except Exception as error:  # each engine has its own errors for a damaged file
        raise InputError(f"{path} cannot be read as {path.suffix} ({error}). Save it again.") from None
    rows = (["" if pd.isna(cell) is True else str(cell).strip() for cell in record] for record in records)
    return [(line, cells) for line, cells in enumerate(rows, 1) if any(cells)]


def _split(text: str, delimiter: str) -> Rows:
    if delimiter == " ":
        return [(n, line.split()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    return [(line, cells) for line, cells in rows if any(cells)]


def _text_rows(text: str, path: Path) -> Rows:
    sample = "\n".join(text[:1_000_000].split("\n")[:200])
    try:
        # A comma comes after the others that a file with decimal commas may be using.
        for delimiter in ("\t", ";", "|", ",", " "):
            rows = _split(sample, delimiter)
            width = _usual_width(rows)
            if width > 1 and _header_position(rows, width) is not None:
                return _split(text, delimiter)
        commas = any("," in line and not _NUMERIC.fullmatch(line) for line in sample.split("\n"))
        return _split(text, next((d for d in "\t;" if d in sample), "," if commas else "\t"))
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). Check its quotation marks.") from None


def _is_comment(cells: list[str]) -> bool:
    """A row of numbers that starts with #DIV/0! or #12 is data, and must not vanish."""
    marked = cells[0] == "#" or cells[0].startswith("# ")
    return marked or (
        cells[0].startswith("#") and cells[0].lower() not in _EMPTY and not any(map(_NUMERIC.fullmatch, cells))
    )


def _is_data(cells: list[str]) -> bool:
    return any(_NUMERIC.fullmatch(cell) for cell in cells) and not _is_comment(cells)


def _filled_width(cells: list[str]) -> int:
    return max(i for i, cell in enumerate(cells) if cell) + 1


def _usual_width(rows: Rows) -> int:
    widths = Counter(_filled_width(cells) for _, cells in rows[:200] if _is_data(cells))
    return widths.most_common(1)[0][0] if widths else 0


def _header_position(rows: Rows, width: int) -> int | None:
    """The header is the fullest row of text above the first row of numbers."""
    best, best_filled = None, 0
    for position, (_, cells) in enumerate(rows[:200]):
        filled = sum(map(bool, cells))
        if _is_data(cells) and filled > width // 2 and best is not None:
            break
        mostly_text = sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells) < filled / 2
        if best is not None and all(cell.lower() in _EMPTY for cell in cells):
            continue
        if mostly_text and _filled_width(cells) >= width and filled >= best_filled:
            if best == position - 1 and filled == best_filled and _is_units(cells, rows[best][1]):
                continue
            best, best_filled = position, filled
    return best


def _is_units(cells: list[str], headers: list[str]) -> bool:
    short = all(_UNIT.fullmatch(cell.lstrip("#")) for cell in cells if cell)
    missing = any(cell.lower() in _EMPTY - {"", "-"} for cell in cells)
    return short and not missing and not _is_data(cells) and cells != headers


def _find_table(rows: Rows, path: Path, decimal_mark: DecimalMark) -> Table:
    width = _usual_width(rows)
    if not width:
        raise InputError(f"{path} holds no rows of numbers. Give a header and one row or more.")
    position = _header_position(rows, width)
    if position is None:
        raise InputError(
            f"{path} has no header that names all its {width} columns. Put the names in the first row, "
            "and if commas separate the columns, write decimals with a point."
        )
    headers = [cell.lstrip("#").strip() for cell in rows[position][1]]
    headers = headers[: _filled_width(rows[position][1])]
    units = [_split_unit(header)[1] for header in headers]
    body = rows[position + 1 :]
    if body and _is_units(body[0][1], headers):
        stated = [cell.strip("#[]() ") for cell in body.pop(0)[1]] + [""] * len(headers)
        units = [below or beside for beside, below in zip(units, stated, strict=False)]
    body = [(line, cells) for line, cells in body if not (cells[0].startswith("#") and _is_comment(cells))]
    if not body:
        raise InputError(f"{path} holds no rows below its header. Give one row or more.")
    for line, cells in body:
        if len(cells) > len(headers) and any(cells[len(headers) :]):
            raise InputError(
                f"{path}: row {line} has {_filled_width(cells)} cells, but the header has {len(headers)}. "
                "Look for a stray separator or a decimal comma."
            )
        cells.extend([""] * (len(headers) - len(cells)))
    columns: list[Sequence[str]] = list(zip(*(cells for _, cells in body), strict=False))
    return Table(path, headers, units, columns[: len(headers)], [line for line, _ in body], decimal_mark)
