"""Plans over time, when a new link takes a while to acquire."""

from leoenv.temporal.lookahead import Lookahead
from leoenv.temporal.records import Step, Summary, summarise
from leoenv.temporal.simulation import replay, simulate

__all__ = ["Lookahead", "Step", "Summary", "replay", "simulate", "summarise"]
