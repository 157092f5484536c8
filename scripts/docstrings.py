"""Lets the manual's builder read our docstrings, in which `name : meaning` stands on one line."""

import re
from typing import Any

import griffe


class OneLineParameters(griffe.Extension):
    """NumPy's form has the type after the colon, and the meaning below. Our types are in the signature."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = re.sub(r"(?m)^(\w+(?:, \w+)*) : ", r"\1\n    ", obj.docstring.value)
            # Under any other title, a section may be prose.
            obj.docstring.value = re.sub(r"(?m)^Returns\n(?=-)", "Result\n", text)
