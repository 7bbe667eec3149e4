"""The built-in methods. The command's help reads them, so their files import little at the top."""

from collections.abc import Mapping
from pkgutil import resolve_name
from types import MappingProxyType

from leoenv.methods.declaration import Declaration

# Files of ``builtin``, each with the name of a declaration or of a tuple of them.
_DECLARED = (
    "solver:DECLARATIONS",
    "learned:DECLARATIONS",
    "temporal:DECLARATIONS",
)


def _declarations(place: str) -> tuple[Declaration, ...]:
    found = resolve_name(f"{__package__}.builtin.{place}")
    return found if isinstance(found, tuple) else (found,)


METHODS: Mapping[str, Declaration] = MappingProxyType(
    {each.name: each for place in _DECLARED for each in _declarations(place)}
)


def taking(option: str) -> str:
    """The methods that read a field of `dujo.Options`, listed for a message."""
    return listed([name for name, each in METHODS.items() if option in each.options])


def with_weights() -> str:
    """The methods that take a checkpoint, listed for a message."""
    return listed([name for name, each in METHODS.items() if each.weights])


def listed(names: list[str], word: str = "and") -> str:
    """``a, b and c``."""
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
