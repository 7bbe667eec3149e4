"""The arrays that the annealing kernel works on.

One matching may serve several snapshots. Satellites, arcs and flows are numbered on through the
snapshots; terminals and links are shared. Terminals are numbered by satellite. Traffic is in whole
units, so that undoing a move is exact.
"""

from typing import NamedTuple

import numpy as np

from dujo.search.primitives import record_dtype

# Unused supply and unmet demand; the last search to visit it, and its place in that search's tree;
# its terminals; the flows that end at it.
SATELLITE = record_dtype(
    wide="supply_left demand_left visited",
    narrow="parent_arc parent depth first_terminal end_terminal first_flow end_flow",
)
# Residual capacity; the first entry in the list of the hops that use the arc.
ARC = record_dtype(wide="residual", narrow="head first_hop")
# Rate and path length, now and before the move that last touched the flow.
FLOW = record_dtype(wide="rate old_rate touched", narrow="source target hops old_hops")
# Hop k of flow f is entry f * MAX_HOPS + k, linked to the other hops on its arc.
HOP = record_dtype(narrow="arc old_arc next previous")
# The link held or -1, now and before the move that last touched it; its neighbours by candidate
# links; and the terminals of its satellite.
TERMINAL = record_dtype(
    wide="touched", narrow="link old_link first_neighbour end_neighbour first_sibling end_sibling"
)
NEIGHBOUR = record_dtype(narrow="far_end link")
# A link's terminals, the arc from one to the other in snapshot 0, and the reward for holding it.
LINK = record_dtype(wide="bonus", narrow="one other arc")
TOTALS = record_dtype(
    wide="carried hop_load bonus move search random n_touched_flows n_touched_terminals"
)


class SearchState(NamedTuple):
    satellites: np.ndarray
    arcs: np.ndarray
    flows: np.ndarray
    hops: np.ndarray
    terminals: np.ndarray
    neighbours: np.ndarray
    links: np.ndarray
    totals: np.ndarray  # (1,)
    link_rate: np.ndarray  # (K * E,) for K snapshots
    proposal_weight: np.ndarray  # (E,) also weighs a freed terminal's choice of link
    proposals: np.ndarray  # links, each as often as it should be proposed
    out_arcs: np.ndarray  # (K * N,) the arc that leaves by each terminal, or -1
    touched_flows: np.ndarray
    touched_terminals: np.ndarray
    queue: np.ndarray
    sources: np.ndarray
