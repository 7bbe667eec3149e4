"""A problem as a graph of bounded numbers: what environments show and what the networks read.

Positions are never read, so the frame cannot matter. Rates are in units of the mean arc rate, and
a hop is ``(1 + 1 / rate) / 2`` long. Each satellite has a *source list*: itself if it serves, then
the serving satellites that may serve it and can reach it, nearest first, ``SOURCES`` at most.

Columns of ``nodes``:

====== ======================================================================================
0      whether the satellite has supply
1, 2   its supply and its demand, on a log scale
3      the demand that it may serve, on a log scale
4, 5   its terminals, and its neighbours on a log scale
6-25   for each place of the source list: whether it is filled, the source's closeness
       ``1 / (1 + distance)``, and the source's columns 1 and 3
====== ======================================================================================

Columns of ``arcs``:

====== ======================================================================================
0, 1   the rate of the fastest link on a log scale, and its share of the tail terminal's best
2, 3   the links between the two satellites and the arcs of the tail terminal, on a log scale
4      the share of a full source list that tail and head have in common
5      the mean gain in distance from those common sources, along the arc
6      whether the tail may serve the head
7-11   for each source of the tail, its place (from 1) in the head's list; 0 if it has none
====== ======================================================================================
"""

from typing import NamedTuple

import numpy as np

from dujo import Problem
from dujo.kernels import lean_kernel
from dujo.network import Network
from dujo.problem import refuse_pair_traffic

__all__ = ["ARC_FEATURES", "FEATURE_LIMIT", "NODE_FEATURES", "GraphFeatures", "graph_features"]

FEATURE_SET = 1  # checkpoints record it: a changed column needs a new set beside this one
SOURCES = 5
SOURCE_FEATURES = 4
SATELLITE_FEATURES = 6
LINK_FEATURES = 7
NODE_FEATURES = SATELLITE_FEATURES + SOURCES * SOURCE_FEATURES
ARC_FEATURES = LINK_FEATURES + SOURCES
FEATURE_LIMIT = 8.0

_MAX_DISTANCE = 24.0  # ends the search for a satellite that its source cannot reach
_PER_UNIT = 4  # buckets, in a unit of distance; no arc is shorter than a half
_BUCKETS = int(_MAX_DISTANCE * _PER_UNIT)


class GraphFeatures(NamedTuple):
    """A problem with I satellites and A arcs, in the order of ``problem.arcs``.

    Attributes:
        nodes: (I, NODE_FEATURES) float32, within ``FEATURE_LIMIT`` of zero.
        arcs: (A, ARC_FEATURES) float32, likewise.
        arc_index: (2, A) the tail and head satellites.
        arc_terminals: (2, A) the tail and head terminals of the arc's fastest link.
    """

    nodes: np.ndarray
    arcs: np.ndarray
    arc_index: np.ndarray
    arc_terminals: np.ndarray


def graph_features(problem: Problem) -> GraphFeatures:
    """Describe a problem's satellites and arcs. The module's docstring lists the columns."""
    refuse_pair_traffic(problem, "the graph features (of to_data, observations, gnn and drl)")
    count, network = problem.n_satellites, Network(problem)
    first, order = network.arcs_out.first.astype(np.uint32), network.arcs_out.members
    arc_index = np.array(problem.arcs.T, order="C")
    rate_gbps = problem.arc_rate_gbps
    unit_gbps = total_gbps / len(rate_gbps) if (total_gbps := rate_gbps.sum()) else 1.0
    rate = np.maximum(rate_gbps[::2] / unit_gbps, 1e-6)  # of each pair of opposite arcs
    head = arc_index[1].take(order).astype(np.uint32)
    source, distance = _source_lists(problem, first, head, ((1 + 1 / rate) / 2).take(order >> 1))

    target_gbps = problem.demand_gbps.take(network.flow_target)
    servable_gbps = np.bincount(network.flow_source, target_gbps, count)
    gbps = np.array([problem.supply_gbps, problem.demand_gbps, servable_gbps])
    nodes = np.zeros((count, NODE_FEATURES), np.float32)
    nodes[:, 0] = problem.supply_gbps > 0
    nodes.T[1:4] = np.log1p(np.minimum(gbps, 1e6 * unit_gbps) / unit_gbps * 8) / 2
    terminals = np.bincount(problem.terminal_satellite, minlength=count)
    nodes[:, 4] = np.minimum(terminals / 2 - 1, FEATURE_LIMIT)
    nodes[:, 5] = np.log1p(first[1:] - first[:-1]) / 2

    terminal, log_links = _tail_terminals(problem)
    best_rate = np.zeros(problem.n_terminals)
    np.maximum.at(best_rate, terminal, rate.repeat(2))
    log_rate = np.minimum(np.maximum(2 * np.log(rate), -FEATURE_LIMIT), FEATURE_LIMIT)
    log_degree = np.log(np.maximum(np.bincount(terminal), 1)) / 2
    arcs = np.empty((problem.n_arcs, ARC_FEATURES), np.float32)
    _describe(
        first, order, head, source, distance, terminal, rate, log_rate, log_links, best_rate,
        log_degree, np.zeros((count + 1, 3)), nodes, arcs,
    )  # fmt: skip
    arc_terminals = np.empty((2, problem.n_arcs), np.int64)
    arc_terminals[0] = terminal
    arc_terminals[1, ::2], arc_terminals[1, 1::2] = terminal[1::2], terminal[::2]
    return GraphFeatures(nodes, arcs, arc_index, arc_terminals)


def _tail_terminals(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """(A,) each arc's lowest terminal with a fastest link, and (A / 2,) the arcs' column 2."""
    terminal = np.full(problem.n_arcs, problem.n_terminals)
    if problem.n_arcs == 2 * problem.n_links:
        terminal[problem.link_arcs.ravel()] = problem.links.ravel()
        return terminal, np.zeros(problem.n_links)
    along = problem.link_arcs[:, 0]
    fastest = np.flatnonzero(problem.rate_gbps == problem.arc_rate_gbps.take(along))
    arcs, ends = problem.link_arcs.take(fastest, axis=0), problem.links.take(fastest, axis=0)
    np.minimum.at(terminal, arcs.ravel(), ends.ravel())
    return terminal, np.minimum(np.log(np.bincount(along >> 1)), FEATURE_LIMIT)


def _source_lists(
    problem: Problem, first: np.ndarray, head: np.ndarray, length: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(I, SOURCES) sources and their distances; I and 0 at the empty places.

    ``first``, ``head`` and ``length`` are those of the network's ``arcs_out``.
    """
    count, network = problem.n_satellites, Network(problem)
    flow_first, flows = network.flows_out
    shape = count, SOURCES + 1
    source, distance = np.empty(shape, np.uint32), np.full(shape, np.inf)
    serving = problem.supply_gbps.nonzero()[0]
    source[serving, 0], distance[serving, 0] = serving, 0.0
    target = network.flow_target.take(flows).astype(np.uint32)
    queued, after = np.empty((2, len(head) + 3), np.uint32)
    _search(
        first, head, length, length.min(initial=_MAX_DISTANCE),
        serving, flow_first, target, problem.demand_gbps, np.full(count, _MAX_DISTANCE),
        np.zeros(_BUCKETS, np.uint32), queued, after, source, distance,
    )  # fmt: skip
    # Sources that tie for the last place all go, or the satellites' numbers would choose.
    kept = distance[:, :SOURCES] < distance[:, SOURCES:]
    return np.where(kept, source[:, :SOURCES], count), np.where(kept, distance[:, :SOURCES], 0.0)


@lean_kernel
def _search(
    first: np.ndarray,
    head: np.ndarray,
    length: np.ndarray,
    shortest: float,
    serving: np.ndarray,
    flow_first: np.ndarray,
    target: np.ndarray,
    demand_gbps: np.ndarray,
    reach: np.ndarray,
    latest: np.ndarray,
    queued: np.ndarray,
    after: np.ndarray,
    source: np.ndarray,
    distance: np.ndarray,
) -> None:
    """Search from each source, and enter it in its targets' (I, SOURCES + 1) nearest sources.

    This is Dial's algorithm. A bucket is narrower than the ``shortest`` arc, so its satellites need
    no order. It is a chain of entries, from ``latest[bucket]`` by way of ``after``, each of which
    holds a ``queued`` satellite. A search ends about two hops short of its last target: what is not
    yet reached for good lies beyond a known distance, so a target's neighbours soon settle it.
    """
    for origin in serving:
        flow, end = flow_first[origin], flow_first[origin + 1]
        reach[origin], queued[1], after[1], latest[0], n_entries = 0.0, origin, 0, 1, 2
        for bucket in range(_BUCKETS):
            entry, latest[bucket] = latest[bucket], 0
            if flow == end:
                continue
            while entry:
                node, entry = queued[entry], after[entry]
                near = reach[node]
                if np.uint32(near * _PER_UNIT) != bucket:
                    continue
                scanned = n_entries
                for arc in range(first[node], first[node + np.uint32(1)]):  # with no branch to miss
                    other, far = head[arc], near + length[arc]
                    before, queued[np.uint32(n_entries)] = reach[other], other
                    reach[other] = far if far < before else before
                    n_entries += bool(np.int32(far * _PER_UNIT) < np.int32(before * _PER_UNIT))
                for new in range(np.uint32(scanned), np.uint32(n_entries)):
                    later = np.uint32(reach[queued[new]] * _PER_UNIT)
                    after[new], latest[later] = latest[later], new
            beyond = (bucket + 1) / _PER_UNIT + shortest
            while flow < end:
                node = target[flow]
                near = reach[node] if demand_gbps[node] > 0 else -1.0
                if near > beyond:
                    least = _MAX_DISTANCE
                    for arc in range(first[node], first[node + 1]):
                        far, soonest = reach[head[arc]] + length[arc], beyond + length[arc]
                        near = far if far < near else near
                        least = soonest if soonest < least else least
                    if near > least:
                        break
                flow += 1
                place = SOURCES
                while place >= 0 and 0 < near < _MAX_DISTANCE and near < distance[node, place]:
                    if place < SOURCES:
                        source[node, place + 1] = source[node, place]
                        distance[node, place + 1] = distance[node, place]
                    source[node, place], distance[node, place] = origin, near
                    place -= 1
        for k in range(1, n_entries):
            reach[queued[k]] = _MAX_DISTANCE


@lean_kernel
def _describe(
    first: np.ndarray,
    order: np.ndarray,
    neighbour: np.ndarray,
    source: np.ndarray,
    distance: np.ndarray,
    terminal: np.ndarray,
    rate: np.ndarray,
    log_rate: np.ndarray,
    log_links: np.ndarray,
    best_rate: np.ndarray,
    log_degree: np.ndarray,
    marks: np.ndarray,
    nodes: np.ndarray,
    arcs: np.ndarray,
) -> None:
    """Fill the source lists in ``nodes``, and all of ``arcs``, taking the arcs into each satellite.

    ``rate`` and the two logs are by pair of arcs; ``best_rate`` and ``log_degree`` by terminal.
    ``marks`` (I + 1, 3) is zero, but for the sources of the satellite in hand: 1, their places from
    1, and their distances.
    """
    for head in range(len(nodes)):
        for place in range(SOURCES):
            origin, column = source[head, place], SATELLITE_FEATURES + SOURCE_FEATURES * place
            if origin < len(nodes):
                near = distance[head, place]
                marks[origin, 0], marks[origin, 1], marks[origin, 2] = 1.0, place + 1, near
                nodes[head, column], nodes[head, column + 1] = 1.0, 1 / (1 + near)
                nodes[head, column + 2] = nodes[origin, 1]
                nodes[head, column + 3] = nodes[origin, 3]
        for k in range(first[head], first[head + 1]):
            arc, pair, tail = np.uint64(order[k] ^ 1), np.uint64(order[k] >> 1), neighbour[k]
            common, gain, own = 0.0, 0.0, np.uint64(terminal[arc])
            for place in range(SOURCES):
                origin = source[tail, place]
                common += marks[origin, 0]
                gain += marks[origin, 0] * (marks[origin, 2] - distance[tail, place])
                arcs[arc, LINK_FEATURES + place] = marks[origin, 1]
            gain /= common if common > 1 else 1.0
            gain = gain if gain < FEATURE_LIMIT else FEATURE_LIMIT
            arcs[arc, 0], arcs[arc, 1] = log_rate[pair], rate[pair] / best_rate[own]
            arcs[arc, 2], arcs[arc, 3] = log_links[pair], log_degree[own]
            arcs[arc, 4] = common / SOURCES
            arcs[arc, 5] = gain if gain > -FEATURE_LIMIT else -FEATURE_LIMIT
            arcs[arc, 6] = marks[tail, 0]
        for place in range(SOURCES):
            marks[source[head, place], 0] = marks[source[head, place], 1] = 0.0
