"""Plans over time, when a new link takes a while to acquire."""

from leoenv.temporal.horizon import Horizon
from leoenv.temporal.lookahead import Lookahead
from leoenv.temporal.records import Step, Summary, summarise
from leoenv.temporal.simulation import replay, simulate
from leoenv.temporal.situation import Planner, Situation

__all__ = [
    "Horizon",
    "Lookahead",
    "Planner",
    "Situation",
    "Step",
    "Summary",
    "replay",
    "simulate",
    "summarise",
]
