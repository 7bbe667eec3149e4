"""The top-level ``agents`` and ``train``, which stand for ours unless another package has the name.

The wheel installs each as a single file, so that it shares no file with another distribution.
"""

import re
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any


def redirect(short: str) -> None:
    """Replace the module ``SHORT``, which is being imported, with the one that is meant."""
    if spec := _other_package(short):
        module = sys.modules[short] = module_from_spec(spec)
        assert spec.loader
        spec.loader.exec_module(module)
    else:
        sys.modules[short] = _users_folder(short) or import_module(f"leoenv.{short}")


def _other_package(short: str) -> ModuleSpec | None:
    """A package of this name that comes later on the path, or through an editable install."""
    specs = [PathFinder.find_spec(short, [entry]) for entry in sys.path]
    finders = (each for each in sys.meta_path if hasattr(each, "find_spec"))
    specs += [finder.find_spec(short, None) for finder in finders if finder is not PathFinder]
    packages = (spec for spec in specs if spec and spec.origin and spec.submodule_search_locations)
    return next((spec for spec in packages if not _is_redirect(Path(str(spec.origin)))), None)


def _is_redirect(file: Path) -> bool:
    """Whether a file is ours, from any checkout or release."""
    code = file.read_bytes() if file.is_file() else b""
    return bool(re.search(rb"^from leoenv\.(aliases|short_names) import", code, re.MULTILINE))


def _users_folder(short: str) -> ModuleType | None:
    """A namespace package: code in a folder with no ``__init__.py``, which any module would hide.

    It has no names of its own but its modules, so it passes on our public ones.
    """
    folders = [
        str(folder.resolve())
        for folder in (Path(entry, short) for entry in sys.path)
        if not (folder / "__init__.py").exists()
        and (any(folder.glob("*.py")) or any(folder.glob("*/__init__.py")))
    ]
    if not folders:
        return None
    ours, spec = import_module(f"leoenv.{short}"), ModuleSpec(short, None, is_package=True)
    spec.submodule_search_locations = folders

    def public_name(name: str) -> Any:
        if name not in (*ours.__all__, "__all__"):
            raise AttributeError(f"module {short!r} has no attribute {name!r}")
        return getattr(ours, name)

    module = module_from_spec(spec)
    vars(module)["__getattr__"] = public_name
    return module
