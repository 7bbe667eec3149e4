"""Finding the built-in TOML files, and changing settings by dotted key."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dujo import InputError


def _folder(kind: str) -> Path:
    package = Path(__file__).parents[1]
    in_wheel = package / "configs"
    return (in_wheel if in_wheel.is_dir() else package.parent / "configs") / kind


def config_names(kind: str) -> list[str]:
    """The built-in configs of a kind: ``scenarios``, ``training`` or ``experiments``."""
    return sorted(path.stem for path in _folder(kind).glob("*.toml"))


def config_path(kind: str, name_or_file: str | Path) -> Path:
    """The file of a built-in config, or else the user's own file."""
    names = config_names(kind)
    if str(name_or_file) in names:
        return _folder(kind) / f"{name_or_file}.toml"
    path = Path(name_or_file)
    if not path.is_file():
        raise InputError(
            f"{name_or_file}: no such file, and not among the built-in {kind} configs; "
            f"give a TOML file or one of {', '.join(names)}"
        )
    return path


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
