"""Keeps passwords out of the record, whatever characters they hold."""

import re
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar
from urllib.parse import quote, unquote

T = TypeVar("T")

_SECRET_KEYS = "password|sslpassword|passwd|pwd|odbc_connect"
_QUERY_KEY = rf"[?&](?:{_SECRET_KEYS}|user|passfile|sslcert|sslkey|sslrootcert|options|application_name|host)="
_IN_QUERY = re.compile(rf"(?i)([?&](?:{_SECRET_KEYS})=)(.*?)(?=&\w+=|$)", re.DOTALL)
# In running text, a password reaches to the last @ of its word. It spans words only where it cannot be a port.
_USER = r"(://[^\s:/\[]{0,256}):"
_IN_WORDS = re.compile(rf"{_USER}(?!\*\*\*@|\d+(?:[/?#,.;)]|\s|$))(?:(?!\s\S{{0,64}}://).){{0,8192}}@")
_IN_WORD = re.compile(rf"{_USER}\S{{1,8192}}@")
_IN_QUERY_WORD = re.compile(rf"(?i)([?&](?:{_SECRET_KEYS})=)\S*?(?=&\w+=|\s|$)")


def _escaped(secret: str) -> str:
    return quote(unquote(secret), safe="")


def split_credentials(address: str) -> tuple[str, str, str | None]:
    """The address without its user and password, and those two as they are meant.

    People paste a password as it is, with / ? # or @ in it, where a parser of URLs wants those escaped.
    """
    scheme, slashes, rest = address.partition("://")
    before_query = re.split(_QUERY_KEY, rest)[0]
    if "@" not in before_query or rest.startswith("/"):
        return address, "", None
    credentials = before_query.rpartition("@")[0]
    user, colon, password = credentials.partition(":")
    place = scheme + slashes + rest.removeprefix(f"{credentials}@")
    return place, unquote(user), unquote(password) if colon else None


def well_formed(address: str) -> str:
    """With the special characters of its user and password escaped."""
    place, user, password = split_credentials(address)
    place = _IN_QUERY.sub(lambda match: match[1] + _escaped(match[2]), place)
    if password is not None:
        return place.replace("://", f"://{quote(user, safe='')}:{quote(password, safe='')}@", 1)
    return place.replace("://", f"://{quote(user, safe='')}@", 1) if user else place


def without_passwords(value: T) -> T:
    """With the password of any address masked: in a text, or in the texts of lists, tables and dataclasses.

    Call it before a value is written as JSON, TOML or HTML, whose escapes hide where a password ends.
    """
    masked: Any = value
    if isinstance(value, str) and "://" in value:
        masked = _IN_QUERY_WORD.sub(r"\1***", value)
        masked = _IN_WORD.sub(r"\1:***@", _IN_WORDS.sub(r"\1:***@", masked))
    elif isinstance(value, dict):
        masked = {key: without_passwords(inner) for key, inner in value.items()}
    elif isinstance(value, list | tuple):
        masked = [without_passwords(inner) for inner in value]
    elif is_dataclass(value) and not isinstance(value, type):
        masked = replace(value, **{part.name: without_passwords(getattr(value, part.name)) for part in fields(value)})
    return masked
