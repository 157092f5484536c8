"""Lets the manual's builder read our docstrings, in which `name : meaning` stands on one line."""

import re
from typing import Any

import griffe


def _an_entry_for_each_name(entry: re.Match[str]) -> str:
    return "\n".join(f"{name}\n    {entry[2]}" for name in entry[1].split(", "))


class OneLineParameters(griffe.Extension):
    """NumPy's form has the type after the colon, and the meaning below. Our types are in the signature."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = re.sub(r"(?m)^(\w+(?:, \w+)*) : (.*(?:\n {4}.*)*)", _an_entry_for_each_name, obj.docstring.value)
            # Under any other title, a section may be prose.
            obj.docstring.value = re.sub(r"(?m)^Returns\n(?=-)", "Result\n", text)
