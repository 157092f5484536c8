"""TOML files, with hints at the usual slips."""

import re
import tomllib
from pathlib import Path
from typing import Any

from rbdo.errors import InputError
from rbdo.formats.text import read_text


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply. Flatten it.") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        hint = "Text needs straight quotation marks, and decimals a point."
        if "\\" in line:
            hint = "Write a Windows path with forward slashes, or between single quotation marks."
        elif "overwrite" in str(error) or "twice" in str(error):
            hint = "Give each key and table once."
        raise InputError(f"{path} is not valid TOML: {error}, in `{line.strip()[:100]}`. {hint}") from None
