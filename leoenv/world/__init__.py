"""From orbits, optics, ground and traffic to a ``dujo.Problem``."""

from leoenv.world.configs import apply_overrides, config_names, config_path
from leoenv.world.episode import Episode
from leoenv.world.loading import load_scenario
from leoenv.world.scenario import Scenario
from leoenv.world.settings import Settings

__all__ = [
    "Episode",
    "Scenario",
    "Settings",
    "apply_overrides",
    "config_names",
    "config_path",
    "load_scenario",
]
