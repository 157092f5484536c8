"""OpenFAST and TurbSim input files: a value and then its name on each line."""

import re
from collections.abc import Sequence
from pathlib import Path

from rbdo.errors import InputError
from rbdo.formats.text import read_bytes, read_text

_QUOTED = re.compile(r'"([^"\n]+)"')
_LARGEST_TEXT = 5_000_000


def _existing(name: str, folder: Path) -> Path | None:
    """The file that a deck's line names. WAMIT data are named by their common stem."""
    path = folder / name.strip().replace("\\", "/")
    try:
        return path.resolve() if path.is_file() or (path.name and Path(f"{path}.hst").is_file()) else None
    except OSError:
        return None


def table_row(cells: Sequence[object]) -> str:
    return "  ".join(f"{cell:.8g}" if isinstance(cell, float) else str(cell) for cell in cells)


class InputFile:
    """An input file that can be changed by its keys' names and written elsewhere."""

    def __init__(self, path: Path) -> None:
        self.path, self.text = path, read_text(path)

    def _line(self, key: str) -> re.Match[str] | None:
        return re.search(rf'(?im)^[ \t]*("[^"\n]*"|\S+)[ \t]+{re.escape(key)}(?=\s|$)', self.text)

    def has(self, key: str) -> bool:
        return self._line(key) is not None

    def _required(self, key: str) -> re.Match[str]:
        if (line := self._line(key)) is None:
            raise InputError(f"{self.path} has no line for {key}. The driver needs a deck for OpenFAST 4.")
        return line

    def get(self, key: str) -> str:
        return self._required(key)[1].strip('"')

    def set(self, values: dict[str, object]) -> None:
        for key, value in values.items():
            start, end = self._required(key).span(1)
            written = f"{value:.10g}" if isinstance(value, float) else value
            if isinstance(value, str):
                written = f'"{value}"'
            self.text = f"{self.text[:start]}{written}{self.text[end:]}"

    def set_table(self, count_key: str, rows: Sequence[Sequence[object]]) -> None:
        """Replace the rows that follow a count, a line of names and a line of units."""
        n_rows, line = int(self.get(count_key)), self.text.count("\n", 0, self._required(count_key).end())
        lines = self.text.split("\n")
        lines[line + 3 : line + 3 + n_rows] = [table_row(row) for row in rows]
        self.text = "\n".join(lines)
        self.set({count_key: len(rows)})

    def first_row(self, count_key: str) -> list[str]:
        return self.text[self._required(count_key).end() :].split("\n")[3].split()

    def linked(self, key: str) -> "InputFile":
        """The input file that a key names."""
        return InputFile(self.path.parent / self.get(key).replace("\\", "/"))

    def anchor(self) -> None:
        """Name the files that it points to in full, so that it works from another folder."""

        def anchored(match: re.Match[str]) -> str:
            path = _existing(match[1], self.path.parent)
            return f'"{path.as_posix()}"' if path else match[0]

        self.text = _QUOTED.sub(anchored, self.text)

    def write(self, path: Path) -> None:
        path.write_text(self.text, encoding="utf-8")


def files_of_deck(main: Path) -> list[Path]:
    """The main file and all that it leads to, but for wind fields, in a fixed order."""
    found = [main.resolve()]
    for path in found:
        content = read_bytes(path) if path.stat().st_size < _LARGEST_TEXT else b"\0"
        for name in [] if b"\0" in content[:1000] else _QUOTED.findall(content.decode("utf-8", "replace")):
            if (linked := _existing(name, path.parent)) is not None:
                files = [linked] if linked.is_file() else sorted(linked.parent.glob(f"{linked.name}.*"))
                found += [file for file in files if file not in found and file.suffix != ".bts"]
    return found
