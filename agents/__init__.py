"""The short name of `leoenv.agents`: the same package, where a project has no ``agents`` itself."""

from typing import TYPE_CHECKING

from leoenv.aliases import alias

if TYPE_CHECKING:
    from leoenv.agents import *  # noqa: F403

alias(__name__)
