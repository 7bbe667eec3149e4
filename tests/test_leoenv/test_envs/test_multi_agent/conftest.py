import numpy as np
import pytest

from leoenv.envs.multi_agent.handshake import Round
from leoenv.temporal import Situation
from leoenv.temporal.forecasts import Forecasts
from leoenv.temporal.timers import Timers
from leoenv.world.static_episode import StaticEpisode


@pytest.fixture
def round_holding():
    """A later round on a static problem, in which the links at some indices are acquired."""

    def make(problem, held):
        timers = Timers(30.0, problem.links[held], np.zeros(len(held)), started=True)
        situation = Situation(
            problem=problem,
            offset_s=10.0,
            interval_s=10.0,
            last_step=None,
            timers=timers,
            forecasts=Forecasts(StaticEpisode(problem)),
        )
        return Round.first(situation, 0)

    return make
