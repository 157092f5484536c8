"""A file's rows as text, from delimited text, Excel or Parquet, and which of them is the header."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from rbdo.errors import InputError
from rbdo.formats.text import read_bytes, read_text

Rows = list[tuple[int, list[str]]]  # line number in the file, and cells

MAX_ROWS, MAX_CELLS, MAX_COLUMNS, MAX_BYTES = 5_000_000, 40_000_000, 5000, 400_000_000
EMPTY = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,'\s]*([eEdD][-+]?\d+)?")
_UNIT = re.compile(r"[\[(].*[\])]|[-%°]|[a-zA-Z°µ][a-zA-Z°µ·*/^²³\d .-]{0,9}")


def _require_size(path: Path, rows: int = 0, cells: int = 0, columns: int = 0, size: int = 0) -> None:
    for found, most, what in (
        (rows, MAX_ROWS, "rows"),
        (cells, MAX_CELLS, "cells"),
        (columns, MAX_COLUMNS, "columns"),
        (size, MAX_BYTES, "bytes"),
    ):
        if found > most:
            raise InputError(
                f"{path} holds more than {most:,} {what}, which is the limit for a table. Leave out what is not needed."
            )


def read_rows(path: Path) -> Rows:
    """Those that are not empty."""
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods"):
        raise InputError(f"{path} is in a spreadsheet format that is not read. Save it as .xlsx or .csv.")
    _require_size(path, size=path.stat().st_size if path.is_file() else 0)
    if suffix not in (".xlsx", ".xlsm", ".parquet"):
        return _text_rows(read_text(path), path)
    records = (_parquet_records if suffix == ".parquet" else _excel_records)(io.BytesIO(read_bytes(path)), path)
    try:
        rows = (["" if cell is None else str(cell).strip() for cell in record] for record in records)
        return [(line, cells) for line, cells in enumerate(rows, 1) if any(cells)]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each engine has its own errors for a damaged file
        raise InputError(f"{path} cannot be read as {path.suffix} ({error}). Save it again.") from None


def _parquet_records(content: io.BytesIO, path: Path) -> Iterator[Iterable[object]]:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(content)
    about = file.metadata
    unpacked = sum(about.row_group(index).total_byte_size for index in range(about.num_row_groups))
    _require_size(path, about.num_rows, about.num_rows * about.num_columns, about.num_columns, unpacked)
    frame = file.read().to_pandas()
    if any(frame.index.names) or frame.index.dtype.kind == "M":  # pandas keeps times in the index
        frame = frame.rename_axis(frame.index.names if any(frame.index.names) else "time")
        frame = frame.reset_index(allow_duplicates=True)
    yield frame.columns
    yield from frame.astype(object).where(frame.notna(), None).itertuples(index=False)


def _excel_records(content: io.BytesIO, path: Path) -> Iterator[Iterable[object]]:
    """Of the first sheet."""
    import openpyxl

    _require_size(path, size=sum(entry.file_size for entry in zipfile.ZipFile(content).infolist()))
    sheet, n_cells = openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets[0], 0
    sheet.reset_dimensions()  # a sheet may claim any size
    for n_rows, record in enumerate(sheet.iter_rows(values_only=True)):
        n_cells += len(record)
        _require_size(path, n_rows, n_cells, len(record) if any(record[MAX_COLUMNS:]) else 0)
        yield [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in record[:MAX_COLUMNS]]


def _split(text: str, delimiter: str) -> Rows:
    if delimiter == " ":
        return [(n, line.split()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    return [(line, cells) for line, cells in rows if any(cells)]


def _text_rows(text: str, path: Path) -> Rows:
    sample, n_rows = "\n".join(text[:1_000_000].split("\n")[:200]), text.count("\n")
    _require_size(path, n_rows)

    def whole(delimiter: str) -> Rows:
        width = max((len(cells) for _, cells in _split(sample, delimiter)), default=0)
        _require_size(path, cells=n_rows * width if delimiter == " " else text.count(delimiter), columns=width)
        return _split(text, delimiter)

    try:
        # A comma comes after the others that a file with decimal commas may be using.
        for delimiter in ("\t", ";", "|", ",", " "):
            rows = _split(sample, delimiter)
            width = usual_width(rows)
            if width > 1 and header_position(rows, width) is not None:
                return whole(delimiter)
        commas = any("," in line and not NUMERIC.fullmatch(line) for line in sample.split("\n"))
        return whole(next((d for d in "\t;" if d in sample), "," if commas else "\t"))
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). Check its quotation marks.") from None


def is_comment(cells: list[str]) -> bool:
    """A row of numbers that starts with #DIV/0! or #12 is data, and must not vanish."""
    marked = cells[0] == "#" or cells[0].startswith("# ")
    return marked or (
        cells[0].startswith("#") and cells[0].lower() not in EMPTY and not any(map(NUMERIC.fullmatch, cells))
    )


def _is_data(cells: list[str]) -> bool:
    return any(NUMERIC.fullmatch(cell) for cell in cells) and not is_comment(cells)


def filled_width(cells: list[str]) -> int:
    return max(i for i, cell in enumerate(cells) if cell) + 1


def usual_width(rows: Rows) -> int:
    widths = Counter(filled_width(cells) for _, cells in rows[:200] if _is_data(cells))
    return widths.most_common(1)[0][0] if widths else 0


def header_position(rows: Rows, width: int) -> int | None:
    """The header is the fullest row of text above the first row of numbers."""
    best, best_filled = None, 0
    for position, (_, cells) in enumerate(rows[:200]):
        filled = sum(map(bool, cells))
        if _is_data(cells) and filled > width // 2 and best is not None:
            break
        mostly_text = sum(bool(NUMERIC.fullmatch(cell)) for cell in cells) < filled / 2
        if best is not None and all(cell.lower() in EMPTY for cell in cells):
            continue
        if mostly_text and filled_width(cells) >= width and filled >= best_filled:
            if best == position - 1 and filled == best_filled and is_units(cells, rows[best][1]):
                continue
            best, best_filled = position, filled
    return best


def is_units(cells: list[str], headers: list[str]) -> bool:
    short = all(_UNIT.fullmatch(cell.lstrip("#")) for cell in cells if cell)
    missing = any(cell.lower() in EMPTY - {"", "-"} for cell in cells)
    return short and not missing and not _is_data(cells) and cells != headers
