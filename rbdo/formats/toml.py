"""TOML files, with hints at the usual slips."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rbdo.errors import InputError
from rbdo.formats.text import read_text

MAX_BYTES, MAX_DEPTH = 20_000_000, 100
_NUMBERS = re.compile(r"(?<=[\s,\[])[-+]?\d+\.\d+(?![.\d])")


def read_toml(path: Path, parse_float: Callable[[str], Any] = float) -> dict[str, Any]:
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 10**6} MB, the limit for a TOML file. Put its data in a table.")
    text = read_text(path)
    if long_key := re.search(
        rf"(?m)^[^=#\n.]*(?:\.[^=#\n.]*){{{MAX_DEPTH}}}(?=[^#\n]*(?:=|\]\s*$))", _NUMBERS.sub("0", text)
    ):
        raise InputError(f"{path}: `{long_key[0][:40]}…` is nested more than {MAX_DEPTH} deep. Flatten it.")
    try:
        return tomllib.loads(text, parse_float=parse_float)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply. Flatten it.") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        hint = "Text needs straight quotation marks, and decimals a point. Give each key and table once."
        if "\\" in line:
            hint = "Write a Windows path with forward slashes, or between single quotation marks."
        raise InputError(f"{path} is not valid TOML: {error}, in `{line.strip()[:100]}`. {hint}") from None
