"""Settings in layers: a file's bases, the file, and a user's changes. Later ones win.

The merged settings do not tell who asked for what. The layers do, so a setting that would be
ignored is refused only where it was given on purpose, and not where it was merely inherited.
"""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from dujo import InputError
from leoenv.inputs.configs import apply_overrides
from leoenv.world import walker
from leoenv.world.settings import Settings

_GATEWAY_TRAFFIC = r"gateways\..*|traffic\.(?!model$|population$|correlation_s$).*"
_SHELL_SIZES = r"constellation\.shells(\.[0-9]+(\.(planes|slots))?)?"
_RESIZING = {
    "elements": "start from a base without it",
    "name": 'set constellation.name = ""',
    "inclination_deg": "set constellation.inclination_deg = [0, 180]",
    "altitude_km": "set constellation.altitude_km = [0, 50000]",
    "satellites": 'set constellation.satellites = "all" (or --satellites all)',
}

_log = logging.getLogger(__name__)


class Layer(NamedTuple):
    """Settings, nested or by dotted key, and where they come from."""

    source: str
    values: Mapping[str, Any]


def merged(layers: Sequence[Layer]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for layer in layers:
        data = apply_overrides(data, layer.values)
    return data


def refuse_ignored(layers: Sequence[Layer], settings: Settings, source: str) -> None:
    """Raise if a setting was given with, or after, another that leaves it without effect."""
    unused = []
    if settings.traffic.model != "pairs":
        reason = 'is for traffic between sites; use the scenario cities, or traffic.model = "pairs"'
        unused.append((r"(sites|pairs)\..*", "traffic.model", reason))
    else:
        reason = (
            "is for traffic from gateways, and this scenario has traffic between sites; use "
            "--sites, --traffic and the settings under sites and pairs, or another scenario"
        )
        unused.append((_GATEWAY_TRAFFIC, "traffic.model", reason))
        if settings.sites.file:
            reason = "spaces the built-in cities, which sites.file replaces; leave it out"
            unused.append((r"sites\.spacing_km", "sites.file", reason))
        if settings.pairs.file:
            reason = "is for the gravity model, which the traffic file replaces; leave it out"
            gravity = r"pairs\.(distance_exponent|imbalance)|traffic\.population"
            unused.append((gravity, "pairs.file", reason))
        else:
            reason = "says how to read a traffic file; give one, or set pairs.imbalance"
            unused.append((r"pairs\.both_ways", "traffic.model", reason))
    origins = _origins(layers)
    for pattern, cause, reason in unused:
        for key, layer in origins.items():
            on_purpose = layer >= origins.get(cause, 0) and re.fullmatch(pattern, key)
            if on_purpose and not _is_default(settings, key):
                raise InputError(f"{source}: {key} {reason}")


def warn_if_resized(
    layers: Sequence[Layer], settings: Settings, n_satellites: int, source: str
) -> None:
    """Warn if shells do not fly as they are listed, because of a setting from before the list."""
    origins, constellation = _origins(layers), settings.constellation
    listed_in = max((i for key, i in origins.items() if re.fullmatch(_SHELL_SIZES, key)), default=0)
    listed = walker.size(constellation.shells)
    if not listed or (listed == n_satellites and constellation.elements is None):
        return
    acting = [key for key in _RESIZING if getattr(constellation, key) not in (None, "all", "")]
    if constellation.elements:
        acting = ["elements"]
    inherited = [key for key in acting if origins[f"constellation.{key}"] < listed_in]
    if inherited:
        causes = (
            f"constellation.{key} = {getattr(constellation, key)}, inherited from "
            + layers[origins[f"constellation.{key}"]].source
            for key in inherited
        )
        _log.warning(
            "%s: the shells list %s satellites, but the scenario has %s, because of %s; to fly "
            "them as listed, %s",
            source,
            f"{listed:,}",
            f"{n_satellites:,}",
            " and ".join(causes),
            " and ".join(_RESIZING[key] for key in inherited),
        )


def _origins(layers: Sequence[Layer]) -> dict[str, int]:
    """The last layer that gives each dotted key."""
    return {key: index for index, layer in enumerate(layers) for key in _keys(layer.values)}


def _keys(values: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _keys(value, f"{prefix}{key}.")
        else:
            yield prefix + key


def _is_default(settings: Settings, key: str) -> bool:
    section, name = key.split(".")[:2]
    table = getattr(settings, section)
    return bool(getattr(table, name) == type(table).model_fields[name].default)
