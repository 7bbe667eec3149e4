"""A problem's arrays regrouped for the kernels, each built once and only when it is asked for."""

from functools import cached_property

import numpy as np

from dujo.kernels.grouping import Groups, group
from dujo.problem import Problem


class Network:
    """A problem's links by terminal, arcs by tail, and flows by either end.

    The problem keeps what is built and not this view of it, so no cycle delays freeing either.
    """

    __slots__ = ("__dict__", "_problem")

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.__dict__ = vars(problem).setdefault("_network", {})

    @property
    def link_first(self) -> np.ndarray:
        """(N + 1,) where each terminal's part of ``link`` and ``far_end`` begins."""
        return self._links_by_terminal[0]

    @property
    def link(self) -> np.ndarray:
        return self._links_by_terminal[1]

    @property
    def far_end(self) -> np.ndarray:
        return self._links_by_terminal[2]

    @cached_property
    def top_gbps(self) -> np.ndarray:
        """(N,) the rate of each terminal's fastest link."""
        top_gbps = np.zeros(self._problem.n_terminals)
        np.maximum.at(top_gbps, self._problem.links.ravel(), self._problem.rate_gbps.repeat(2))
        return top_gbps

    @cached_property
    def arcs_out(self) -> Groups:
        return group(self._problem.arcs[:, 0], self._problem.n_satellites)

    @cached_property
    def flow_source(self) -> np.ndarray:
        return self._problem.flows[:, 0].copy()

    @cached_property
    def flow_target(self) -> np.ndarray:
        return self._problem.flows[:, 1].copy()

    @cached_property
    def flows_out(self) -> Groups:
        return group(self.flow_source, self._problem.n_satellites)

    @cached_property
    def flows_in(self) -> Groups:
        return group(self.flow_target, self._problem.n_satellites)

    @cached_property
    def _links_by_terminal(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        terminals = self._problem.links.ravel()
        first, ends = group(terminals, self._problem.n_terminals)
        ends ^= 1
        far_end = terminals.take(ends)
        ends >>= 1
        return first, ends, far_end
