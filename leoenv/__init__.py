"""Laser networks in LEO constellations: scenarios, Gymnasium environments and learned methods.

Importing the package registers the environments. Everything else, torch too, loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from leoenv.aliases import install as _install_aliases
from leoenv.envs.registration import register as _register
from leoenv.version import __version__

if TYPE_CHECKING:
    from leoenv import agents as agents
    from leoenv import drawing as drawing
    from leoenv import envs as envs
    from leoenv import exchange as exchange
    from leoenv import features as features
    from leoenv import inputs as inputs
    from leoenv import suites as suites
    from leoenv import temporal as temporal
    from leoenv import train as train
    from leoenv.world import Episode, Scenario, load_scenario

__all__ = ["Episode", "Scenario", "__version__", "load_scenario"]

_PACKAGES = ("agents", "drawing", "exchange", "features", "inputs", "suites", "temporal", "train")

_install_aliases()
_register()


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("leoenv.world"), name)
    if name in _PACKAGES:
        return import_module(f"leoenv.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
