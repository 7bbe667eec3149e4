"""The short name of `leoenv.train`: the same package, where a project has no ``train`` itself."""

from typing import TYPE_CHECKING

from leoenv.short_names import redirect

if TYPE_CHECKING:
    from leoenv.train import *  # noqa: F403

redirect(__name__)
