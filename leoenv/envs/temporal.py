"""LeoTemporal-v0: price the arcs at each interval, while new links take time to acquire."""

import numpy as np

import dujo
from dujo.routing.conversion import link_weights, match_checked, route_by
from leoenv.aliases import public
from leoenv.envs.common.base import Scene
from leoenv.envs.common.observations import Observation
from leoenv.envs.common.pricing import PricingEnv
from leoenv.envs.common.threads import on_one_thread
from leoenv.envs.common.time_in_view import PROBES_S, Connectable, TimeInView
from leoenv.envs.common.timed import TimedEnv
from leoenv.temporal import Planner, Situation
from leoenv.temporal.general_search import MeanLoadSearch


@public("leoenv.envs")
class TemporalEnv(TimedEnv, PricingEnv):
    """The constellation moves, and a new link carries nothing until it has been acquired.

    Action:
        ``(max_arcs,)`` in [-1, 1], a price for each arc: see `action_to_prices`. The links that
        the prices match are held, and all others dropped. On an arc with a held link, the price
        counts for that link alone, so a price that is high enough keeps it: see `prefer_held`.

    Observation:
        The next snapshot's padded graph, and ``arc_state``: 1 if a link of the arc is held, the
        minutes until it could carry traffic, and the minutes that it will stay in view (up to 2).

    Reward:
        The score of the plan routed over acquired links, by default its throughput in Gbps, less
        ``switch_charge`` for each new link.

    Start:
        A new draw as in `SnapshotEnv`. The links of the first step start acquired, and are free.

    End:
        Truncated after ``steps`` steps.

    Arguments:
        steps: the length of an episode.
        interval_s: the time from one step to the next.
        acquisition_s: how long a new link is unusable.
        switch_charge: the reward lost for each new link.
        failures_per_hour: how often each working terminal fails.
        repair_s: how long a failed terminal stays out of service.
        **arguments: as for `SnapshotEnv`, but for ``problems``, which have no orbits.

    Attributes:
        last_step: the last step's problem, plan and metrics. ``problem`` is already the next one.
    """

    @on_one_thread
    def oracle(self, planner: Planner | None = None) -> dujo.Plan:
        """A planner's plan for the current problem and held links.

        The default is a search over five snapshots with mean loads. `Lookahead` carries more.
        """
        return (planner or MeanLoadSearch()).plan_step(self.situation)

    def _set_spaces(self) -> None:
        high = [1, max(self.acquisition_s / 60, 1), PROBES_S[-1] / 60]
        self._add_state("arc_state", self.max_arcs, [0, 0, 0], high)

    def _convert(self, prices: np.ndarray) -> dujo.Plan:
        return convert_with_held(self.situation, prices, doubling=self.doubling)

    def _observe_step(
        self, scene: Scene, situation: Situation, memory: TimeInView | None
    ) -> tuple[Observation, TimeInView]:
        columns, in_view = held_state(situation, scene.episode._connectable, memory)
        return self._observe(scene, *columns), in_view


def held_state(
    situation: Situation, connectable: Connectable, known: TimeInView | None
) -> tuple[list[np.ndarray], TimeInView]:
    """The columns of ``arc_state``, and what is ``known`` for the next step; None at the first."""
    problem, offset_s, held_links = situation.problem, situation.offset_s, situation.held_links
    # Each pair of satellites is described by its held link, or else by its fastest.
    link = problem.arc_link[::2].copy()
    held_pairs, held = problem.link_arcs[held_links, 0] >> 1, np.zeros(len(link))
    link[held_pairs], held[held_pairs] = held_links, 1
    in_view = (known or TimeInView()).probe(connectable, problem, link, offset_s)
    columns = held, situation.wait_s.take(link) / 60, (in_view.until_s - offset_s) / 60
    return [column.repeat(2) for column in columns], in_view


def convert_with_held(situation: Situation, prices: np.ndarray, *, doubling: bool) -> dujo.Plan:
    """`dujo.convert`, where the price of an arc with a held link counts for that link alone."""
    problem, held = situation.problem, situation.held_links
    if not (situation.acquisition_s or situation.switch_charge):  # holding a link is worth nothing
        return dujo.convert(problem, prices, doubling=doubling)
    pair = problem.link_arcs[:, 0] >> 1
    beside_held = np.bincount(pair.take(held), minlength=problem.n_arcs // 2).take(pair) > 0
    beside_held[held] = False
    weights = np.where(beside_held, -1.0, link_weights(problem, prices))
    links = match_checked(problem, weights, doubling=doubling)
    return route_by(problem, links, "prices", "prices", prices)
