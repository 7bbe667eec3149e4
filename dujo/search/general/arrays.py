"""The arrays that the annealing kernel works on.

One matching may serve several snapshots. Satellites, arcs and flows are numbered on through the
snapshots; terminals and links are shared. Terminals are numbered by satellite. Traffic is in whole
units, so that undoing a move is exact.
"""

from typing import NamedTuple

import numpy as np

from dujo.search.primitives import record_dtype

# Unused supply and unmet demand; the last search to visit it; its bit, if it is a source, and the
# bits of those that may serve it (sources share bits); its terminals; the flows that end at it.
SATELLITE = record_dtype(
    wide="supply_left demand_left visited bit allowed",
    index="first_terminal end_terminal first_flow end_flow",
)
# Estimates: the traffic that a satellite could still be sent, and what it could still deliver.
# The other fields are zero but while a trial is estimated.
SLACK = record_dtype(real="spare unmet balance direct received")
# Residual capacity; the first entry in the list of the hops that use the arc.
ARC = record_dtype(wide="residual", narrow="first_hop", index="head")
# The link that a terminal holds, in one snapshot. With none, it has the last arc, which is empty.
OUTLET = record_dtype(wide="rate", index="arc head")
# Rate and path length, now and before the move that last touched it; whether it leaves its region.
FLOW = record_dtype(
    wide="rate old_rate touched", narrow="hops old_hops locked", index="source target"
)
# Hop k of flow f is entry f * MAX_HOPS + k, linked to the other hops on its arc.
HOP = record_dtype(narrow="next previous", index="arc old_arc")
# The link held or -1, now and before the move that last touched it; whether it must stay; its
# neighbours by candidate links. Summed over the snapshots: the link's traffic in both directions,
# what a new link could bring in and take out, and the chance that a move begins here.
TERMINAL = record_dtype(
    wide="touched",
    narrow="link old_link locked",
    index="satellite first_neighbour end_neighbour",
    real="load wanted offered focus",
)
# The link's rate, summed over the snapshots; the terminal's share of proposal weight up to here.
NEIGHBOUR = record_dtype(index="far_end link", real="rate cumulative")
# A link's terminals, the arc from one to the other in snapshot 0, and the reward for holding it.
LINK = record_dtype(wide="bonus", index="one other arc")
# A satellite in a breadth-first search, the place of its parent, and the arc from there.
VISIT = record_dtype(narrow="depth", index="satellite parent arc")
TOTALS = record_dtype(
    wide="carried hop_load bonus move search random n_touched_flows n_touched_terminals"
)


class SearchState(NamedTuple):
    """The state for K snapshots of I satellites, N terminals, E links and A arcs."""

    guided: bool
    n_snapshots: int
    n_satellites: int  # I
    n_arcs: int  # A
    typical_gain: float  # what serving one more satellite is typically worth
    neighbours: np.ndarray
    links: np.ndarray
    link_rate: np.ndarray  # (K * E,)
    proposal_weight: np.ndarray  # (E,) also weighs a freed terminal's choice of link
    proposals: np.ndarray  # plain moves: links, each as often as due; guided ones: terminals
    # Regions share these, and each writes only its own entries.
    arcs: np.ndarray  # (K * A + 2,)
    flows: np.ndarray
    hops: np.ndarray
    # Each region has its own copy of the rest.
    satellites: np.ndarray  # (K * I,)
    slack: np.ndarray  # (K * I,)
    terminals: np.ndarray
    outlets: np.ndarray  # (K * N,)
    totals: np.ndarray  # (1,)
    touched_flows: np.ndarray
    touched_terminals: np.ndarray
    queue: np.ndarray
    sources: np.ndarray
