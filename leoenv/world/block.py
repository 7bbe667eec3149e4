"""A coherent block of a catalogue: neighbouring planes of its dominant shell."""

import numpy as np

from leoenv.inputs import Elements
from leoenv.world.orbits import Orbits

# Tight enough to part Starlink's shells at 53.05 and 53.22 degrees, and loose enough to join
# OneWeb's planes, which are stacked over 50 km.
_SHELL_INCLINATION_DEG = 0.1
_SHELL_ALTITUDE_SHARE = 0.04
_CELL = (0.05, 5.0)  # degrees and km: the histogram in which shells are looked for
_CELLS_TRIED = 8


def coherent_block(orbits: Orbits, count: int, unix_s: float, *, tightest: bool) -> np.ndarray:
    """The indices of ``count`` satellites, in the order of their ascending nodes.

    The block starts after the widest gap between nodes, which keeps the planes of a star pattern
    together; or, if ``tightest``, where its nodes span the least angle.
    A shell with too few is taken whole, and the next largest shell goes on from there.
    """
    states = orbits.states(unix_s)
    normal = np.cross(states.position_km, states.velocity_km_s)
    node = np.arctan2(normal[:, 0], -normal[:, 1])
    free = np.arange(len(orbits))
    chosen: list[int] = []
    while len(chosen) < count:
        in_shell = _dominant_shell(orbits.elements, free)
        shell = free[in_shell]
        shell = shell[np.argsort(node[shell], kind="stable")]
        if tightest:
            twice = np.concatenate([node[shell], node[shell] + 2 * np.pi])
            last = np.arange(len(shell)) + min(count - len(chosen), len(shell)) - 1
            start = (twice[last] - node[shell]).round(6).argmin()
        else:
            start = np.diff(node[shell], prepend=node[shell[-1]] - 2 * np.pi).round(6).argmax()
        chosen += np.roll(shell, -int(start)).tolist()
        free = free[~in_shell]
    return np.array(chosen[:count])


def _dominant_shell(elements: Elements, among: np.ndarray) -> np.ndarray:
    """A mask over ``among``: the largest group of one inclination and altitude."""
    inclination_deg, altitude_km = elements.inclination_deg[among], elements.altitude_km[among]
    cells = np.round(inclination_deg / _CELL[0]) * 1e7 + np.round(altitude_km / _CELL[1])
    _, examples, sizes = np.unique(cells, return_index=True, return_counts=True)
    groups = [
        (np.abs(inclination_deg - inclination_deg[example]) <= _SHELL_INCLINATION_DEG)
        & (np.abs(altitude_km / altitude_km[example] - 1) <= _SHELL_ALTITUDE_SHARE)
        for example in examples[np.argsort(-sizes, kind="stable")[:_CELLS_TRIED]]
    ]
    return max(groups, key=np.count_nonzero)
