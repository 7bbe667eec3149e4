"""Typed values out of parsed JSON, with the key named in every refusal."""

from typing import Any

from dujo.errors import InputError

_KINDS: dict[type, str] = {
    str: "text",
    int: "a whole number",
    float: "a number",
    list: "a list",
    dict: "an object",
}


def typed(value: Any, kind: type, key: str) -> Any:
    """The value, if it is of this kind. A whole number passes for a number."""
    if kind is float and type(value) is int:
        return float(value)
    if type(value) is not kind:
        found = "missing" if value is None else f"{value!r:.40}"
        raise InputError(f"'{key}' is {found}; it must be {_KINDS[kind]}")
    return value


def list_of(value: Any, kind: type, key: str) -> list[Any]:
    """The value, if it is a list of this kind."""
    return [typed(item, kind, f"{key}[{i}]") for i, item in enumerate(typed(value, list, key))]
