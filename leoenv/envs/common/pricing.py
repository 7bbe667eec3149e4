"""The converter and the expert of the environments whose action is a price for each arc."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

import dujo
from leoenv.envs.common.actions import (
    clip_action,
    clipped_to_prices,
    prices_for_links,
    prices_to_action,
)
from leoenv.envs.common.base import NetworkEnv
from leoenv.envs.common.threads import on_one_thread


class PricingEnv(NetworkEnv):
    """An environment whose action is a price for each arc."""

    @on_one_thread
    def convert(self, action: ArrayLike) -> dujo.Plan:
        """The plan that an action would make of the current problem. No step is taken."""
        clipped = clip_action(action, self.max_arcs)
        return self._convert(clipped_to_prices(clipped[: self.problem.n_arcs]))

    @on_one_thread
    def expert_action(self, plan: dujo.Plan | None = None) -> np.ndarray:
        """An action that imitates a plan of the current problem, by default the expert's.

        It stands for the plan's own prices if they give its throughput. Otherwise, as for a
        refined plan, it may stand for prices that single out the plan's links.
        """
        plan = self._expert_plan() if plan is None else plan
        dujo.verify(self.problem, plan)
        links = self.problem.find_links(plan.links)
        by_links = prices_to_action(prices_for_links(self.problem, links), self.max_arcs)
        if plan.prices is None:
            return by_links
        by_prices = prices_to_action(plan.prices, self.max_arcs)
        enough_gbps = min(plan.throughput_gbps, self.convert(by_links).throughput_gbps) - 1e-6
        reached_gbps = self.convert(by_prices).throughput_gbps
        return by_prices if reached_gbps >= enough_gbps else by_links

    @abstractmethod
    def oracle(self) -> dujo.Plan:
        """The expert's plan for the current problem."""

    def _expert_plan(self) -> dujo.Plan:
        return self.oracle()

    def _convert(self, prices: np.ndarray) -> dujo.Plan:
        return dujo.convert(self.problem, prices, doubling=self.doubling)
