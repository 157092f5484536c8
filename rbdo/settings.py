"""Frozen classes whose values are checked where they are made.

A field's annotation is its rule: its type, its choices, and any checks that `Annotated` adds. A check returns the
value, or raises a `ValueError` whose message follows the field's name. The class's docstring gives each field's
meaning, which the reference of study keys takes from there.
"""

import inspect
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields
from functools import cache
from numbers import Real
from os import PathLike
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NoReturn, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from rbdo.errors import BadValue, InputError, suggest

Check = Callable[[Any], Any]
Settings = TypeVar("Settings", bound="Checked")


def within(lowest: float, highest: float = math.inf, unit: str = "") -> Check:
    """Both ends are allowed."""
    allowed = f"{lowest:g} or more" if highest == math.inf else f"from {lowest:g} to {highest:g}"

    def check(value: float) -> float:
        if not lowest <= value <= highest:
            raise ValueError(f"is {value:g}. Give {allowed}{f', in {unit}' if unit else ''}.")
        return value

    return check


def positive(value: float) -> float:
    if value <= 0:
        raise ValueError(f"is {value:g}. Give a value above zero.")
    return value


def fraction(value: float) -> float:
    if value > 1:
        raise ValueError(f"is {value:g}, but it is a fraction. Did you mean {value / 100:g}?")
    return within(0, 1)(value)


def rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError(f"is {list(bounds)}. Put the lower bound first.")
    return bounds


def in_pascals(value: float) -> float:
    if value < 1e7:
        raise ValueError(f"is {value:g}, but it is in Pa. Write 210 GPa as 210e9, and 355 MPa as 355e6.")
    return value


def whole_seconds(duration: float) -> float:
    if duration % 1:
        raise ValueError(f"is {duration:g}. Give whole seconds.")
    return duration


def one_of(names: Collection[str], what: str) -> Check:
    """A name in any case of letters, which comes back in lower case."""

    def check(name: str) -> str:
        if name.lower() not in names:
            raise ValueError(f'is "{name}", which is not a known {what}. {suggest(name, names)}')
        return name.lower()

    return check


Positive = Annotated[float, positive]
Fraction = Annotated[float, fraction]
Pascals = Annotated[float, in_pascals]
Range = Annotated[tuple[Positive, Positive], rising]


def _number(value: Any, whole: bool) -> float:
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"is {value!r}. Give a finite number.")
    if whole and value % 1:
        raise ValueError(f"is {value!r}. Give a whole number.")
    return int(value) if whole else float(value)  # type: ignore[call-overload]


def conformed(value: Any, annotation: Any) -> Any:
    """The value as its annotation has it, such as a list as a tuple. Raises `ValueError` if it breaks the rule."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        value = conformed(value, arguments[0])
        for check in arguments[1:]:
            value = check(value)
    elif origin in (Union, UnionType):
        others = [each for each in arguments if each is not NoneType]
        if len(others) == 1 and value is not None:
            value = conformed(value, others[0])
    elif origin is Literal:
        if value not in arguments:
            raise ValueError(f"is {value!r}, which is not a choice. {suggest(str(value), map(str, arguments))}")
    elif origin is tuple and Ellipsis not in arguments:
        if isinstance(value, str) or not isinstance(value, Collection) or len(value) != len(arguments):
            raise ValueError(f"is {value!r}. Give {len(arguments)} values.")
        value = tuple(map(conformed, value, arguments))
    elif annotation in (float, int):
        value = _number(value, whole=annotation is int)
    elif annotation is bool:
        if value not in (True, False):
            raise ValueError(f"is {value!r}. Give True or False.")
        value = bool(value)
    elif origin is None and annotation is not Any and not isinstance(value, annotation):
        raise ValueError(f"is {value!r:.60}. Give a {annotation.__name__}.")
    return value


@cache
def _rules(owner: Any) -> dict[str, Any]:
    annotations = get_type_hints(owner, include_extras=True)
    return {field.name: annotations[field.name] for field in fields(owner)}


class Checked:
    """The base of a frozen dataclass whose fields obey their annotations."""

    def __post_init__(self) -> None:
        owner: type = type(self)
        for name, annotation in _rules(owner).items():
            try:
                object.__setattr__(self, name, conformed(getattr(self, name), annotation))
            except ValueError as error:
                self.refuse(name, str(error))

    def refuse(self, key: str, complaint: str) -> NoReturn:
        raise BadValue(type(self).__name__, key, complaint) from None


def built(owner: type[Settings], settings: Mapping[str, Any], **fixed: Any) -> Settings:
    """The class from a user's keyword arguments, with a remedy for one that it lacks."""
    known = [name for name in inspect.signature(owner).parameters if name not in fixed]
    for name in settings:
        if name not in known:
            raise InputError(f"{name} is not a setting here. {suggest(name, known, listed=30)}")
    return owner(**settings, **fixed)


def path_of(source: Any, name: str) -> Path:
    if not isinstance(source, str | PathLike):
        raise InputError(f"{name} is {source!r:.60}. Give a name, or the path of a file.")
    return Path(source)


def parameters_of(docstring: str) -> dict[str, str]:
    """Each parameter's meaning as a sentence, from the lines `name : meaning` of a docstring."""
    sentences: dict[str, str] = {}
    for names, meaning in re.findall(r"(?m)^(\w+(?:, \w+)*) : (.*(?:\n {4}.*)*)", inspect.cleandoc(docstring)):
        words = " ".join(meaning.split()).removesuffix(".")
        sentences |= dict.fromkeys(names.split(", "), f"{words[0].upper()}{words[1:]}.")
    return sentences
