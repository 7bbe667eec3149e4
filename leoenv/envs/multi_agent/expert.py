"""Actions that come as near to a central plan as the handshake allows."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from leoenv.envs.multi_agent.handshake import ACCEPT, FIRST_OFFER, Round

_GRADES = 100  # of importance. Whole costs keep rounding errors out of the matching's search


def actions_towards(now: Round, links: np.ndarray, importance: np.ndarray) -> np.ndarray:
    """(I,) actions that offer the links at these indices; other satellites accept.

    A satellite makes one offer, among its candidates. Where not every link can be offered, those
    of most ``importance`` (E,) are. An offer that is refused can be made again at the next step.
    """
    edges = now.view.edges
    satellite, place = np.nonzero(np.isin(edges >> 1, links))
    link, count = edges[satellite, place] >> 1, len(edges)
    # Each satellite also has a column of its own, which stands for no offer.
    grade = np.rint(_GRADES * importance[link] / (importance.max(initial=0) or 1))
    cost = np.append(1 + _GRADES - grade, np.full(count, 4 * _GRADES))
    rows = np.append(satellite, np.arange(count))
    columns = np.append(count + link, np.arange(count))
    shape = count, count + len(importance)
    matrix = coo_array((cost, (rows.astype(np.int32), columns.astype(np.int32))), shape)
    offered = min_weight_full_bipartite_matching(matrix.tocsr())[1] - count
    chosen = link == offered[satellite]
    actions = np.full(count, ACCEPT)
    actions[satellite[chosen]] = FIRST_OFFER + place[chosen]
    return actions
