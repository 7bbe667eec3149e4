"""A problem's arrays regrouped for the kernels, built once for each problem."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import coo_array

from dujo.problem import Problem


class Groups(NamedTuple):
    """Items by key: those of key ``k`` are ``members[first[k]:first[k + 1]]``, in rising order."""

    first: np.ndarray
    members: np.ndarray


def group(keys: np.ndarray, n_keys: int) -> Groups:
    """Group the indices of ``keys`` by key, in linear time."""
    shape = n_keys, len(keys)
    table = coo_array((np.ones(len(keys), np.int8), (keys, np.arange(len(keys)))), shape).tocsr()
    return Groups(table.indptr.astype(np.int64), table.indices.astype(np.int64))


class Network:
    """Links by terminal, arcs by tail, and flows by either end."""

    def __init__(self, problem: Problem) -> None:
        self.link_first, ends = group(problem.links.ravel(), problem.n_terminals)
        self.link = ends >> 1
        self.far_end = problem.links.ravel()[ends ^ 1]
        self.arcs_out = group(problem.arcs[:, 0], problem.n_satellites)
        self.flow_source = problem.flows[:, 0].copy()
        self.flow_target = problem.flows[:, 1].copy()
        self.flows_out = group(self.flow_source, problem.n_satellites)
        self.flows_in = group(self.flow_target, problem.n_satellites)


_NETWORKS: WeakKeyDictionary[Problem, Network] = WeakKeyDictionary()


def network_of(problem: Problem) -> Network:
    """The problem's network, kept for as long as the problem lives."""
    network = _NETWORKS.get(problem)
    if network is None:
        network = _NETWORKS[problem] = Network(problem)
    return network
