"""From orbits, optics, ground and traffic to a ``dujo.Problem``."""

from leoenv.world.episode import Episode
from leoenv.world.loading import load_scenario
from leoenv.world.scenario import Scenario
from leoenv.world.settings import Settings

__all__ = ["Episode", "Scenario", "Settings", "load_scenario"]
