"""Training. This package also exports the methods by name and the comparisons, from below it.

The names in ``__init__.pyi`` load on first use, so that none waits for another's imports.
"""

import re
from pathlib import Path

import lazy_loader

# lazy_loader's own reader of stubs takes only relative imports within the package.
_exports: dict[str, list[str]] = {}
_stub = Path(__file__).with_suffix(".pyi").read_text()
for _module, _name in re.findall(r"^from leoenv\.(\S+) import (\w+)", _stub, re.MULTILINE):
    _exports.setdefault(_module, []).append(_name)
_load, __dir__, __all__ = lazy_loader.attach("leoenv", submod_attrs=_exports)


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _load(name)
