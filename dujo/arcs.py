"""The directed pairs of satellites that a problem's links join."""

from typing import NamedTuple

import numpy as np

from dujo.arrays import read_only
from dujo.kernels import lean_kernel
from dujo.kernels.grouping import pair_order


class Arcs(NamedTuple):
    """What `Problem` gives as ``arcs``, ``link_arcs`` and ``arc_link``."""

    ends: np.ndarray
    of_link: np.ndarray
    fastest_link: np.ndarray


def arcs_of(link_satellites: np.ndarray, rate_gbps: np.ndarray, n_satellites: int) -> Arcs:
    """The arcs of links between these (E, 2) satellites, by their lower and then higher one."""
    one, other = link_satellites.T
    order = pair_order(np.minimum(one, other), np.maximum(one, other), n_satellites)
    most = 2 * len(order)
    ends, fastest = np.empty((most, 2), np.int64), np.empty(most, np.int64)
    of_link = np.empty((len(order), 2), np.int64)
    n_arcs = _number_arcs(order, link_satellites, rate_gbps, ends, of_link, fastest)
    if n_arcs < most:
        ends, fastest = ends[:n_arcs].copy(), fastest[:n_arcs].copy()
    return Arcs(read_only(ends), read_only(of_link), read_only(fastest))


@lean_kernel
def _number_arcs(
    order: np.ndarray,
    link_satellites: np.ndarray,
    rate_gbps: np.ndarray,
    ends: np.ndarray,
    of_link: np.ndarray,
    fastest: np.ndarray,
) -> int:
    """Fill the fields of `Arcs` from the links in ``order``, and count the arcs."""
    arc = -2
    for link in order:
        low, high = link_satellites[link, 0], link_satellites[link, 1]
        backwards = low > high
        if backwards:
            low, high = high, low
        if arc < 0 or low != ends[arc, 0] or high != ends[arc, 1]:
            arc += 2
            ends[arc, 0] = ends[arc + 1, 1] = low
            ends[arc, 1] = ends[arc + 1, 0] = high
            fastest[arc] = fastest[arc + 1] = link
        elif rate_gbps[link] > rate_gbps[fastest[arc]]:
            fastest[arc] = fastest[arc + 1] = link
        of_link[link, 0] = arc + backwards
        of_link[link, 1] = arc + 1 - backwards
    return arc + 2
