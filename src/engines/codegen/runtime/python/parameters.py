"""Writes parameters in the styles of OpenAPI."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, unquote

_DELIMITERS = {"spaceDelimited": "%20", "pipeDelimited": "%7C", "tabDelimited": "%09"}


@dataclass
class Parameter:
    name: str
    value: Any
    style: str = ""
    """The default is simple in a path or a header, and form elsewhere."""
    explode: bool | None = None
    """The default is False in a path or a header, and True elsewhere."""
    allow_reserved: bool = False
    json: bool = False
    """The value is sent as one JSON text."""


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _spell(value: Any) -> str:
    return _json(value) if isinstance(value, (bool, list, tuple, dict)) else str(value)


def _value_of(parameter: Parameter) -> Any:
    return _json(parameter.value) if parameter.json and parameter.value is not None else parameter.value


def _encode_all(text: str) -> str:
    return quote(text, safe="")


def _encode_unreserved(text: str) -> str:
    """Keeps escapes and reserved characters, except those that would end the value or change its meaning in a query."""
    return re.sub(r"%25(?=[0-9A-Fa-f]{2})", "%", quote(text, safe=":/?@!$'()*,;"))


def _items(value: Any, explode: bool, encode: Callable[[str], str]) -> list[str]:
    """The texts that stand between the delimiters of a value."""
    if isinstance(value, dict):
        members = [(encode(str(key)), encode(_spell(member))) for key, member in value.items() if member is not None]
        return ["=".join(member) for member in members] if explode else [text for member in members for text in member]
    return [encode(_spell(item)) for item in (value if isinstance(value, (list, tuple)) else [value]) if item is not None]


def _flatten(name: str, value: Any) -> list[tuple[str, str]]:
    """Repeats the name for each element of a list, and adds [key] to it for each member of an object."""
    if isinstance(value, (list, tuple)):
        return [pair for item in value for pair in _flatten(name, item)]
    if isinstance(value, dict):
        return [pair for key, member in value.items() for pair in _flatten(f"{name}[{key}]" if name else str(key), member)]
    return [] if value is None else [(name, _spell(value))]


def segment(parameter: Parameter) -> str:
    value, explode = _value_of(parameter), bool(parameter.explode)
    items = _items(value, explode, _encode_all)

    def named(text: str) -> str:
        return f";{_encode_all(parameter.name)}{text and '='}{text}"

    text = _DELIMITERS.get(parameter.style, ",").join(items)
    if parameter.style == "label":
        text = "." + (".".join(items) if explode else text)
    elif parameter.style == "matrix":
        text = "".join(f";{item}" if isinstance(value, dict) else named(item) for item in items) if explode else named(text)
    if value is None or text in ("", ".", ".."):
        raise ValueError(f"{text!r} cannot be part of a path")
    return text


def pairs(parameter: Parameter, encode_name: Callable[[str], str] = _encode_all) -> list[str]:
    """The name=value pairs of a parameter in a query, a form or a cookie."""
    name, value = parameter.name, _value_of(parameter)
    encode = _encode_unreserved if parameter.allow_reserved else _encode_all
    if value is None:
        return []
    if parameter.explode is False:
        return [f"{encode_name(name)}={_DELIMITERS.get(parameter.style, ',').join(_items(value, False, encode))}"]
    flat = _flatten("" if isinstance(value, dict) and parameter.style != "deepObject" else name, value)
    return [f"{encode_name(key) if key == name else _encode_all(key)}={encode(text)}" for key, text in flat]


def header_value(parameter: Parameter) -> str | None:
    """A header is not percent-encoded."""
    value = _value_of(parameter)
    delimiter = unquote(_DELIMITERS.get(parameter.style, ","))
    return None if value is None else delimiter.join(_items(value, bool(parameter.explode), str))
