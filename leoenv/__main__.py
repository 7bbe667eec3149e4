"""The launcher behind ``leoenv`` and ``python -m leoenv``."""

import importlib
import sys
from importlib.machinery import PathFinder
from pathlib import Path

_INSTALLED_IN = Path(__file__).resolve().parents[1]


def _hides_our_packages(entry: str) -> bool:
    return Path(entry).resolve() != _INSTALLED_IN and any(
        PathFinder.find_spec(name, [entry]) for name in ("train", "agents")
    )


def main() -> None:
    """Run the command, also from a project that has a ``train.py`` or an ``agents/`` of its own.

    Such a project's folder moves to the end of ``sys.path``. Its other modules can still be
    imported, and worker processes inherit the order.
    """
    sys.path.sort(key=_hides_our_packages)
    # By name: the command is a layer above this package, which must not import it.
    importlib.import_module("train.cli").main()


if __name__ == "__main__":
    main()
