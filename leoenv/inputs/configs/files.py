"""Finding the built-in TOML files, and reading any."""

import tomllib
from pathlib import Path
from typing import Any

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.foreign import refuse_edge_list, refuse_text
from leoenv.inputs.text import read_text


def _folder(kind: str) -> Path:
    package = Path(__file__).parents[2]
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


def read_toml(path: FilePath) -> dict[str, Any]:
    """The tables of a TOML file."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        refuse_text(text, path)
        refuse_edge_list(text, path)
        raise InputError(
            f"{path}: not valid TOML: {error}; write settings as key = value, with a decimal "
            'point in numbers, text in "straight quotes" and / in paths'
        ) from None
