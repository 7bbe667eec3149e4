"""The Gymnasium environments.

``import leoenv`` comes through here to register their ids, so the names below load on first use.
"""

from importlib import import_module
from typing import Any

_MODULES = {
    "DualAscentEnv": "dual_ascent",
    "GraphObservation": "wrappers",
    "SnapshotEnv": "snapshot",
    "TemporalEnv": "temporal",
    "action_to_prices": "actions",
    "observe": "observations",
    "prefer_held": "actions",
    "prices_to_action": "actions",
}

__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
