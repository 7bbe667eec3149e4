"""The arrays that the annealing kernel works on.

One matching may serve several snapshots, called layers. Satellites, arcs and flows are numbered
on through the layers; terminals and links are shared. Terminals are numbered by satellite. Traffic
is in whole units, so that undoing a move is exact.
"""

from typing import NamedTuple

import numpy as np

MAX_HOPS = 48  # longer paths are left to the last linear program


def record(*, wide: str = "", narrow: str = "") -> np.dtype:
    """A record of int64 and int32 fields."""
    fields = [(name, "i8") for name in wide.split()] + [(name, "i4") for name in narrow.split()]
    return np.dtype(fields, align=True)


def records(dtype: np.dtype, **columns: np.ndarray | int) -> np.ndarray:
    """An array of records from its columns; the other fields are zero."""
    records = np.zeros(np.broadcast_shapes(*map(np.shape, columns.values())), dtype)
    for name, values in columns.items():
        records[name] = values
    return records


# Unused supply and unmet demand; when a search last saw it, by which arc, from where and how deep;
# its ports; the flows that end at it.
SATELLITE = record(
    wide="spare need seen",
    narrow="parent_arc parent depth first_port end_port first_flow end_flow",
)
# Unused capacity; the first entry in the list of the hops that use the arc.
ARC = record(wide="room", narrow="head first_hop")
# Rate and path length, now and before the move that last touched the flow.
FLOW = record(wide="rate old_rate touched", narrow="source target hops old_hops")
# Hop k of flow f is entry f * MAX_HOPS + k, linked to the other hops on its arc.
HOP = record(narrow="arc old_arc next previous")
# The link held or -1, now and before the move that last touched it; its candidate links; and the
# terminals of its satellite.
TERMINAL = record(
    wide="touched", narrow="link old_link first_option end_option first_sibling end_sibling"
)
OPTION = record(narrow="far_end link")
# A link's terminals, the arc from one to the other in layer 0, and the reward for holding it.
LINK = record(wide="bonus", narrow="one other arc")
TOTALS = record(
    wide="carried hop_load bonus move search random n_touched_flows n_touched_terminals"
)


class SearchState(NamedTuple):
    satellites: np.ndarray
    arcs: np.ndarray
    flows: np.ndarray
    hops: np.ndarray
    terminals: np.ndarray
    options: np.ndarray
    links: np.ndarray
    totals: np.ndarray  # (1,)
    link_rate: np.ndarray  # (layers * E,)
    appeal: np.ndarray  # (E,) how gladly a freed terminal takes each link
    proposals: np.ndarray  # links, each as often as it should be proposed
    ports: np.ndarray  # (layers * N,) the arc that leaves by each terminal, or -1
    touched_flows: np.ndarray
    touched_terminals: np.ndarray
    queue: np.ndarray
    sources: np.ndarray
