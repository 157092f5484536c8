"""Tables for spreadsheets, in which text stays text."""

import csv
import io
import math
from typing import TYPE_CHECKING, Any

from rbdo.errors import InputError
from tracking.query.rows import Rows

if TYPE_CHECKING:
    import pandas as pd

_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_TEXT = 1_048_575, 16_384, 32_767


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def to_csv(frame: "pd.DataFrame") -> str:
    safe = frame.copy()
    for column in safe.columns:
        if safe[column].dtype.kind not in "biuf":
            safe[column] = safe[column].map(_inert)
    return str(safe.rename(columns=_inert).to_csv(index=False, lineterminator="\n"))


def rows_to_csv(rows: Rows) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in (rows.columns, *rows.rows):
        writer.writerow("NaN" if cell != cell else _inert(cell) for cell in row)
    return text.getvalue()


def rows_to_excel(rows: Rows) -> bytes:
    """Excel has no NaN or infinity, so those are text."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(rows.rows) > _EXCEL_ROWS or len(rows.columns) > _EXCEL_COLUMNS:
        raise InputError("The table is larger than a sheet of Excel. Choose fewer runs or columns, or write CSV.")
    book, content = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("runs")
    sheet.freeze_panes = "A2"

    def cell_of(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            value = str(value).replace("nan", "NaN")
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)[:_EXCEL_TEXT])
        cell.data_type = "s"
        return cell

    for row in (rows.columns, *rows.rows):
        sheet.append(list(map(cell_of, row)))
    book.save(content)
    return content.getvalue()
