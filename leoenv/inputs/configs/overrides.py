"""Changing nested settings by dotted key."""

import copy
from collections.abc import Mapping
from typing import Any

from dujo import InputError


def apply_overrides(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested settings with keys such as ``terminals.count`` set.

    A number in a key picks an item of a list (``constellation.shells.0.planes``). A table is
    merged into the table that it meets; any other value replaces what was there.
    """
    result = copy.deepcopy(dict(data))
    for key, value in overrides.items():
        _assign(result, key.split("."), value, key)
    return result


def _assign(node: Any, parts: list[str], value: Any, key: str) -> None:
    first, *rest = parts
    slot: str | int = first
    if isinstance(node, list):
        if not first.isdecimal() or int(first) >= len(node):
            raise InputError(f"{key}: '{first}' must be a position from 0 to {len(node) - 1}")
        slot = int(first)
    elif not isinstance(node, dict):
        raise InputError(f"{key}: this setting holds one value; leave out '.{'.'.join(parts)}'")
    elif rest or isinstance(value, Mapping):
        node.setdefault(first, {})

    if rest:
        _assign(node[slot], rest, value, key)
    elif isinstance(value, Mapping) and isinstance(node[slot], dict):
        node[slot] = apply_overrides(node[slot], value)
    else:
        node[slot] = copy.deepcopy(value)
