"""From a scenario's name or file, and a user's changes to it, to a ``Scenario``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dujo import InputError
from dujo.files import check_format
from leoenv.inputs.configs import config_names, config_path, read_toml, validate
from leoenv.world.clock import Time
from leoenv.world.layers import Layer, merged, refuse_ignored, warn_if_resized
from leoenv.world.scenario import Scenario
from leoenv.world.settings import Settings

_FILE_KEYS = (
    ("constellation", "elements"),
    ("gateways", "file"),
    ("traffic", "population"),
    ("sites", "file"),
    ("pairs", "file"),
)


def load_scenario(
    name_or_file: str | Path = "paper",
    *,
    satellites: int | str | None = None,
    elements: str | Path | None = None,
    gateways: str | Path | None = None,
    population: str | Path | None = None,
    sites: str | Path | None = None,
    traffic: str | Path | None = None,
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
            ``traffic.model``. With pair traffic, it weighs the sites.
        sites: a file of sites, in place of the built-in cities. The scenario then has traffic
            between pairs of them, as ``cities`` has.
        traffic: a file of the traffic between those sites, in place of the gravity model.
        time: ISO 8601 text or a datetime; with ``elements``, their median epoch by default.
        overrides: any other settings by dotted key, such as ``{"terminals.count": 4}``.

    Raises:
        dujo.InputError: naming the file or key at fault.
    """
    layers = _read(config_path("scenarios", name_or_file), ())
    implied: dict[str, Any] = {}
    if elements is not None:
        implied["time"] = None
    if sites is not None or traffic is not None:
        implied["traffic.model"] = "pairs"
    elif population is not None and not _has_pair_traffic(merged(layers)):
        implied["traffic.model"] = "population"
    arguments = {
        "constellation.satellites": satellites,
        "constellation.elements": elements,
        "gateways.file": gateways,
        "traffic.population": population,
        "sites.file": sites,
        "pairs.file": traffic,
        "time": time,
    }
    changes = {**(overrides or {}), **{k: v for k, v in arguments.items() if v is not None}}
    layers += [Layer("the arguments", implied), Layer("the arguments", changes)]
    source = f"scenario {name_or_file}" + (", as overridden" if changes else "")
    settings = validate(Settings, merged(layers), source)
    refuse_ignored(layers, settings, source)
    scenario = Scenario(settings)

    constellation = settings.constellation
    short = constellation.satellites not in ("all", scenario.n_satellites)
    if short and "constellation.satellites" in changes:
        raise InputError(
            f"{constellation.elements or source}: {constellation.satellites:,} satellites were "
            f"asked for, but {scenario.n_satellites:,} are usable; ask for fewer, or for 'all'"
        )
    warn_if_resized(layers, settings, scenario.n_satellites, source)
    return scenario


def _has_pair_traffic(data: Mapping[str, Any]) -> bool:
    return isinstance(table := data.get("traffic"), dict) and table.get("model") == "pairs"


def _read(path: Path, derived: tuple[Path, ...]) -> list[Layer]:
    """The settings of a file's bases and then its own, with paths taken from each one's folder."""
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
    own = Layer(path.name, {"description": "", **data})
    if base is None:
        return [own]
    names = config_names("scenarios")
    base_path = config_path("scenarios", base) if base in names else path.parent / str(base)
    if not base_path.is_file():
        raise InputError(f"{path}: base {base!r} is neither a file nor one of {', '.join(names)}")
    return [*_read(base_path, (*derived, path.resolve())), own]
