"""Laser networks in LEO constellations: scenarios, Gymnasium environments and drawing.

Importing the package registers the environments. Everything else loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from leoenv.envs.registration import register as _register

if TYPE_CHECKING:
    from leoenv.world import Episode, Scenario, load_scenario

    __version__: str

__all__ = ["Episode", "Scenario", "__version__", "load_scenario"]

_register()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("leoenv")
    if name in __all__:
        return getattr(import_module("leoenv.world"), name)
    if name in ("drawing", "features", "inputs", "temporal"):
        return import_module(f"leoenv.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
