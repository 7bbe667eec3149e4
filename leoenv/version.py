"""The release's number, which the build reads from here, and the versions that records state."""

import platform
from collections.abc import Iterable
from contextlib import suppress

# The middle number rises with a release that adds a feature or changes any result, and the last
# with one that only fixes faults. Programs and files of earlier releases keep working in both.
__version__ = "0.4.0"


def installed_versions(libraries: Iterable[str]) -> dict[str, str]:
    """The versions of Python, of leoenv, and of those of the libraries that are installed."""
    from importlib import metadata  # slow to import

    found = {"python": platform.python_version(), "leoenv": __version__}
    for name in libraries:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
