"""``agents`` and ``train`` as second names of ``leoenv.agents`` and ``leoenv.train``.

Their modules have both names too, because pickles and Stable-Baselines3's models store a class by
its module's path. Nothing here runs unless a program imports one of the short names, and gets ours.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

SHORT_NAMES = ("agents", "train")


def is_alias(name: str) -> bool:
    """Whether a module's name now lies in one of our packages, under that package's short name."""
    short = name.partition(".")[0]
    ours = sys.modules.get(f"leoenv.{short}")
    return short in SHORT_NAMES and ours is not None and sys.modules.get(short) is ours


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, *_: object, **__: object) -> ModuleSpec | None:
        found = is_alias(fullname) and find_spec(f"leoenv.{fullname}")
        return ModuleSpec(fullname, self) if found else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(f"leoenv.{module.__name__}")


_ALIASES = _Aliases()


def alias(short: str) -> None:
    """Put ``leoenv.SHORT`` in the place of the package ``SHORT`` that is being imported."""
    sys.modules[short] = import_module(f"leoenv.{short}")
    if _ALIASES not in sys.meta_path:
        sys.meta_path.insert(0, _ALIASES)
