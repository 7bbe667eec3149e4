"""The short name of `leoenv.agents`: the same package, where a project has no ``agents`` itself."""

from typing import TYPE_CHECKING

from leoenv.short_names import redirect

if TYPE_CHECKING:
    from leoenv.agents import *  # noqa: F403

redirect(__name__)
