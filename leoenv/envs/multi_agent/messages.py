"""What satellites tell each other along their held links, and what that makes a link worth.

A message travels outward from one terminal over the held links, nearest satellites first. It
stops at a source, or after ``REACH`` satellites. There are two, for each time of the horizon:

1. Each source's terminal announces its supply. A satellite that it may serve takes its demand
   and passes the rest on, which is the *spare* traffic that its other terminals could send.
2. Each candidate link offers the spare traffic at one end to the satellites beyond the other. What
   they lack without that end's held link is the link's *worth* in that direction.

Edge 2e runs along link e as listed, and edge 2e + 1 against it.
"""

from typing import NamedTuple

import numpy as np

import dujo
from dujo.kernels import inlined, kernel
from dujo.kernels.grouping import group
from leoenv.temporal import Horizon

REACH = 8


class Messages(NamedTuple):
    """Gbps at the K times of a horizon, for E links, N terminals and I satellites.

    Attributes:
        worth: (2 E, K) what each edge would deliver that nothing else does.
        spare: (N, K) what each terminal could send.
        unmet: (I, K) the demand that the held links leave unserved.
    """

    worth: np.ndarray
    spare: np.ndarray
    unmet: np.ndarray


class _Network(NamedTuple):
    """The held links and the traffic, for the kernels. Amounts are (rows, K)."""

    first: np.ndarray  # satellite i has the terminals members[first[i]:first[i + 1]]
    members: np.ndarray
    satellite: np.ndarray
    tail: np.ndarray  # (2 E,) the terminal that each edge leaves; edge w enters tail[w ^ 1]
    held_edge: np.ndarray  # (N,) the held edge that leaves each terminal, or -1
    rate: np.ndarray
    supply: np.ndarray
    sources: np.ndarray


def gateway_messages(horizon: Horizon, held_edge: np.ndarray) -> Messages:
    """The messages where traffic comes from gateways."""
    satellite, demand = horizon.terminal_satellite.copy(), horizon.demand_gbps
    network = _Network(
        *group(satellite, len(demand)),
        satellite,
        horizon.links.flatten(),
        held_edge,
        horizon.usable_gbps,
        horizon.supply_gbps,
        horizon.sources,
    )
    return Messages(*_exchange(network, demand))


def pair_messages(horizon: Horizon, problem: dujo.Problem) -> Messages:
    """The messages under pair traffic, where a link's use depends on paths around the world.

    A satellite tells only the traffic that it sent at the last step, or that it has to send if
    that is more, and likewise what it received. An edge is worth the least of its rate, its
    tail's traffic out and its head's traffic in.
    """
    count, times = horizon.demand_gbps.shape
    ends = horizon.terminal_satellite[horizon.links]
    tail, head, load_gbps = ends.ravel(), ends[:, ::-1].ravel(), horizon.load_gbps.ravel()
    out_gbps, in_gbps = (np.bincount(end, load_gbps, count) for end in (tail, head))
    up_gbps, down_gbps = (
        np.bincount(end, problem.flow_demand_gbps, count) for end in problem.flows.T
    )
    spare, wanted = (
        np.maximum(*gbps).astype(np.float32)[:, None].repeat(times, axis=1)
        for gbps in ((out_gbps, up_gbps), (in_gbps, down_gbps))
    )
    worth = np.minimum(horizon.usable_gbps.repeat(2, axis=0), np.minimum(spare[tail], wanted[head]))
    unmet = wanted - in_gbps.astype(np.float32)[:, None]
    return Messages(worth, spare[horizon.terminal_satellite], unmet)


@kernel
def _exchange(network: _Network, demand: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The fields of `Messages`, given (I, K) demands."""
    satellite, tail = network.satellite, network.tail
    n_terminals, times = len(satellite), demand.shape[1]
    worth = np.zeros((len(tail), times), np.float32)
    spare = np.zeros((n_terminals, times), np.float32)
    unmet = demand.copy()
    source = np.empty(n_terminals, np.int64)  # whose traffic each terminal has to spare
    wanted = np.empty(n_terminals, np.float32)  # by its satellite, of what enters by each terminal
    taken = np.empty(n_terminals, np.float32)
    entries, left = np.empty(REACH, np.int64), np.empty(REACH, np.float32)
    shares = np.empty(REACH, np.float32)
    for time in range(times):
        for terminal in range(n_terminals):
            wanted[terminal], taken[terminal] = demand[satellite[terminal], time], 0
        for terminal in range(n_terminals):
            origin, edge = satellite[terminal], network.held_edge[terminal]
            gbps = network.supply[origin, time]
            if gbps <= 0:
                continue
            spare[terminal, time], source[terminal] = gbps, origin
            if edge < 0:
                continue
            for k in range(
                _spread(network, time, origin, edge, gbps, wanted, entries, left, shares)
            ):
                here = satellite[entries[k]]
                taken[entries[k]] += shares[k]
                unmet[here, time] -= shares[k]
                for place in range(network.first[here], network.first[here + 1]):
                    other = network.members[place]
                    if other != entries[k] and left[k] > spare[other, time]:
                        spare[other, time], source[other] = left[k], origin
        for terminal in range(n_terminals):
            wanted[terminal] = max(unmet[satellite[terminal], time] + taken[terminal], 0)
        for edge in range(len(tail)):
            origin, gbps = source[tail[edge]], spare[tail[edge], time]
            if gbps > 0:
                count = _spread(network, time, origin, edge, gbps, wanted, entries, left, shares)
                for k in range(count):
                    worth[edge, time] += shares[k]
        for here in range(len(unmet)):
            unmet[here, time] = max(unmet[here, time], 0)
    return worth, spare, unmet


@inlined
def _spread(
    network: _Network,
    time: int,
    origin: int,
    edge: int,
    gbps: np.float32,
    wanted: np.ndarray,
    entries: np.ndarray,
    left: np.ndarray,
    shares: np.ndarray,
) -> int:
    """Send a source's traffic along an edge and on over the held links, and count who is reached.

    For each satellite reached, fills in the terminal that it is entered by, the share that it
    takes, and what it has left to pass on.
    """
    satellite, tail = network.satellite, network.tail
    start, budget = satellite[tail[edge]], min(gbps, network.rate[edge >> 1, time])
    entries[0], left[0], done, count = tail[edge ^ 1], budget, 0, 1
    while done < count and budget > 0:
        entry = entries[done]
        here, flow, share = satellite[entry], min(left[done], budget), np.float32(0)
        if network.supply[here, time] > 0:
            flow = np.float32(0)
        for place in range(network.sources.shape[1]):
            if network.sources[here, place, time] == origin:
                share = min(flow, wanted[entry])
        shares[done], left[done] = share, flow - share
        budget -= share
        done += 1
        for place in range(network.first[here], network.first[here + 1]):
            onward = network.held_edge[network.members[place]]
            if flow <= share or onward < 0 or tail[onward] == entry or count == REACH:
                continue
            there, rate = satellite[tail[onward ^ 1]], network.rate[onward >> 1, time]
            is_new = there != start
            for k in range(count):
                is_new &= there != satellite[entries[k]]
            if is_new and rate > 0:
                entries[count], left[count] = tail[onward ^ 1], min(flow - share, rate)
                count += 1
    return done
