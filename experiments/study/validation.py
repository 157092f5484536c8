"""Turns pydantic's errors into messages that name the key and the remedy."""

import json
from typing import Any, TypeVar, get_args, get_type_hints

from pydantic import BaseModel, ValidationError

from experiments.study.schema import Origin
from rbdo.errors import BadValue, InputError, suggest
from rbdo.settings import Checked

Model = TypeVar("Model", bound=BaseModel)

_MOST_SHOWN = 8
_UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")  # in a schema, and in a class of the library


class UnknownKey(InputError):
    """A study has a key that its kind does not know, whatever the values are."""


def validate(schema: type[Model], content: dict[str, Any], origin: Origin) -> Model:
    try:
        return schema.model_validate(content, context=origin)
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] not in _UNKNOWN_KEY)
        by_key: dict[str, str] = {}
        for fault in faults:
            key = _key(fault["loc"], content, fault["type"] == "missing")
            message = f"{key}{_complaint(dict(fault), schema)}".lstrip(". ")
            by_key.setdefault(key, f"{origin.label}: {message}".replace(":  ", ": "))
        refusal = UnknownKey if any(fault["type"] in _UNKNOWN_KEY for fault in faults) else InputError
        raise refusal("\n".join(list(by_key.values())[:_MOST_SHOWN])) from None


def first_complaint(schema: type[Model], content: dict[str, Any]) -> tuple[Model | None, str, str]:
    """The validated row of a table; or else None, the column at fault and what is wrong with it."""
    try:
        return schema.model_validate(content), "", ""
    except ValidationError as error:
        fault = error.errors()[0]
        complaint = _complaint(dict(fault), schema)
        if fault["loc"]:
            return None, str(fault["loc"][0]), complaint
        name, _, rest = complaint.lstrip(".").partition(" ")
        return None, name, f" {rest}"


def _key(location: tuple[int | str, ...], content: Any, missing: bool) -> str:
    """The place as the user wrote it, without the names that pydantic adds for the members of a union."""
    key = ""
    for position, part in enumerate(location):
        if isinstance(content, dict) and part in content:
            key, content = f"{key}.{part}", content[part]
        elif isinstance(content, list) and isinstance(part, int) and part < len(content):
            key, content = f"{key}[{part}]", content[part]
        elif missing and position == len(location) - 1:
            key += f"[{part}]" if isinstance(part, int) else f".{part}"
    return key.lstrip(".")


def is_table(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel | Checked)


def _models_in(annotation: Any) -> list[type]:
    if is_table(annotation):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models_in(argument)]


def keys_of(model: type) -> dict[str, Any]:
    if issubclass(model, BaseModel):
        return {field.alias or name: field.annotation for name, field in model.model_fields.items()}
    return get_type_hints(model)


def _unknown_key(location: tuple[int | str, ...], schema: type[BaseModel]) -> str:
    model: type = schema
    for part in location[:-1]:
        model = next(iter(_models_in(keys_of(model).get(str(part)))), model)
    name = str(location[-1])
    if model is not schema and name in keys_of(schema):
        return " is not a key of that table. Move it above the first [table] of the file."
    for table, annotation in keys_of(model).items():
        if any(name in keys_of(inner) for inner in _models_in(annotation)):
            return f" is not a key here. It belongs under {table}."
    return f" is not a known key. {suggest(name, keys_of(model), listed=30)}"


def _complaint(fault: dict[str, Any], schema: type[BaseModel]) -> str:
    kind, value = fault["type"], fault["input"]
    if kind in _UNKNOWN_KEY:
        return _unknown_key(fault["loc"], schema)
    if kind == "missing":
        return " is missing. Add it."
    if kind == "value_error":
        error = fault["ctx"]["error"]
        message = f".{error.place}" if isinstance(error, BadValue) else str(error)
        return message if message.startswith((".", "[", ":")) else f" {message}"
    shown = json.dumps(value, ensure_ascii=False, default=str)[:80]
    if kind == "literal_error":
        options = [option.strip("'") for option in fault["ctx"]["expected"].replace(" or ", ", ").split(", ")]
        return f" is {shown}, which is not a choice. {suggest(str(value), options)}"
    if kind in ("model_type", "dict_type", "dataclass_type"):
        return f" is {shown}, but it should be a table of keys."
    demand = fault["msg"].replace("Input should", "it should").split(", unable to")[0]
    return f" is {shown}, but {demand[0].lower()}{demand[1:]}."
