"""From a scenario's name or file, and a user's changes to it, to a ``Scenario``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dujo import InputError
from dujo.files import check_format
from leoenv.inputs.configs import apply_overrides, config_names, config_path, read_toml, validate
from leoenv.world.clock import Time
from leoenv.world.scenario import Scenario
from leoenv.world.settings import Settings

_FILE_KEYS = (("constellation", "elements"), ("gateways", "file"), ("traffic", "population"))


def load_scenario(
    name_or_file: str | Path = "paper",
    *,
    satellites: int | str | None = None,
    elements: str | Path | None = None,
    gateways: str | Path | None = None,
    population: str | Path | None = None,
    time: Time | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Scenario:
    """Load a built-in scenario or a TOML file.

    Args:
        satellites: how many, or ``"all"``. Generated shells grow to hold the number; a catalogue
            with fewer is an error. Left out, it is the scenario's number or the whole of a
            smaller catalogue.
        elements: a file of element sets, in place of the scenario's orbits.
        gateways: a file of gateway sites, in place of the built-in cities.
        population: a population file. Demand then follows it, unless ``overrides`` sets
            ``traffic.model``.
        time: ISO 8601 text or a datetime; with ``elements``, their median epoch by default.
        overrides: any other settings by dotted key, such as ``{"terminals.count": 4}``.

    Raises:
        dujo.InputError: naming the file or key at fault.
    """
    path = config_path("scenarios", name_or_file)
    implied: dict[str, Any] = {}
    if elements is not None:
        implied["time"] = None
    if population is not None:
        implied["traffic.model"] = "population"
    arguments = {
        "constellation.satellites": satellites,
        "constellation.elements": elements,
        "gateways.file": gateways,
        "traffic.population": population,
        "time": time,
    }
    changes = {**(overrides or {}), **{k: v for k, v in arguments.items() if v is not None}}
    data = apply_overrides(apply_overrides(_read(path, ()), implied), changes)
    source = f"scenario {name_or_file}" + (", as overridden" if changes else "")
    scenario = Scenario(validate(Settings, data, source))

    constellation = scenario.settings.constellation
    short = constellation.satellites not in ("all", scenario.n_satellites)
    if short and "constellation.satellites" in changes:
        raise InputError(
            f"{constellation.elements or source}: {constellation.satellites:,} satellites were "
            f"asked for, but {scenario.n_satellites:,} are usable; ask for fewer, or for 'all'"
        )
    return scenario


def _read(path: Path, derived: tuple[Path, ...]) -> dict[str, Any]:
    """A file's settings over those of its base, with its paths taken from its own folder."""
    if path.resolve() in derived:
        raise InputError(f"{path}: base leads back to this file; name another scenario")
    data = read_toml(path)
    if "format" not in data:
        raise InputError(f"{path}: the key 'format' is missing; put format = 1 on the first line")
    check_format(path, data["format"], "scenario")
    for section, key in _FILE_KEYS:
        if isinstance(table := data.get(section), dict) and isinstance(table.get(key), str):
            table[key] = path.parent / table[key]

    base = data.pop("base", None)
    if base is None:
        return data
    names = config_names("scenarios")
    base_path = config_path("scenarios", base) if base in names else path.parent / str(base)
    if not base_path.is_file():
        raise InputError(f"{path}: base {base!r} is neither a file nor one of {', '.join(names)}")
    inherited = _read(base_path, (*derived, path.resolve()))
    return apply_overrides(inherited, {"description": "", **data})
