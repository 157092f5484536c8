"""Where a query's result goes, and in which format."""

import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import terminal
from rbdo.errors import InputError, suggest

if TYPE_CHECKING:
    from tracking.query.rows import Rows

_FORMS = {"table": "table", "csv": "csv", "json": "json", "xlsx": "xlsx", "excel": "xlsx"}

FormatOption = Annotated[str | None, typer.Option("--format", metavar="FORMAT", help="table, csv, json or xlsx.")]
CsvOption = Annotated[bool, typer.Option("--csv", help="Short for --format csv.")]
OutputOption = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to a .csv, .json or .xlsx file.")
]


def write_file(file: Path, content: bytes) -> Path:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}. Close it, or choose another place.") from None
    return file.resolve()


def write_page(page: str, asked: Path | None, usual: Path) -> Path:
    """A workspace that can only be read still gets its page, in the folder for temporary files."""
    try:
        return write_file(asked or usual, page.encode())
    except InputError:
        if asked:
            raise
        return write_file(Path(tempfile.mkdtemp(prefix="rbdo-")) / usual.name, page.encode())


class Output:
    def __init__(self, form: str | None, file: Path | None, as_json: bool = False, as_csv: bool = False) -> None:
        if form or as_csv:
            named = (form or "csv").lower()
        elif file:
            named = file.suffix.lstrip(".").lower()
        else:
            named = "json" if as_json else "table"
        choices = [name for name in _FORMS if not (file and name == "table")]
        if named not in choices:
            raise InputError(f'"{named}" is not a format to write. {suggest(named, choices)}')
        self.form, self.file, self.as_json = _FORMS[named], file, as_json
        if self.form == "xlsx" and not file:
            raise InputError("Excel needs a file. Add --output runs.xlsx.")
        if as_json and not file and self.form != "json":
            raise InputError(f"Both --json and {self.form} are asked for. Keep one.")

    def write(self, rows: "Rows") -> None:
        from experiments.report.spreadsheet import rows_to_csv, rows_to_excel

        if self.form == "table":
            terminal.print_rows(rows)
        elif self.form == "json":
            self.write_json([dict(zip(rows.columns, row, strict=True)) for row in rows.rows])
        else:
            self._deliver(rows_to_excel(rows) if self.form == "xlsx" else rows_to_csv(rows))

    def write_json(self, value: Any) -> None:
        self._deliver(f"{terminal.to_json(value)}\n")

    def _deliver(self, content: str | bytes) -> None:
        if self.file is None:
            sys.stdout.write(str(content))
            return
        written = write_file(self.file, content.encode() if isinstance(content, str) else content)
        if self.as_json:
            terminal.print_json({"file": str(written)})
        else:
            terminal.say(f"Wrote {written}.")
