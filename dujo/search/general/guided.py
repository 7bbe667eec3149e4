"""The general annealer's guided moves, region by region."""

import threading
from typing import Any

import numpy as np

from dujo.search.cooling import Solution
from dujo.search.general import arrays, kernel
from dujo.search.general.state import GeneralAnnealer
from dujo.search.primitives import cache_aligned
from dujo.search.regions import RegionTask

_BASE_TEMPERATURE = 0.012  # the first temperature, at one move per satellite
_COLDEST, _HOTTEST = 0.005, 0.3  # shares of a typical gain
_TOLERANCE = 12.0  # first temperatures: a hot search can afford trials that look worse
_HOP_PENALTY = 0.03  # at the start
_STAMPS = 2**36  # that one round may use, to mark its moves and searches
_WORK_ARRAYS = "touched_flows", "touched_terminals", "queue", "sources"


class GuidedAnnealer:
    """Guided moves on the state of a `GeneralAnnealer`, as `cool_regions` asks for them.

    A flow that leaves its region is locked for the round, and so are the links that it takes.
    By default the ``first_temperature``, a share of a typical gain, rises with the budget.
    """

    guided = True

    def __init__(self, annealer: GeneralAnnealer, first_temperature: float | None = None) -> None:
        self._annealer, self._first_temperature = annealer, first_temperature
        self._state, self._totals_lock = annealer.state, threading.Lock()
        self.move_cost = 2 * self._state.n_snapshots

    @property
    def score_gbps(self) -> float:
        return self._annealer.score_gbps

    def copy_state(self) -> Solution:
        return self._annealer.solution()

    def solution(self, state: Solution) -> Solution:
        return state

    def components(self) -> np.ndarray:
        """(I,) groups of satellites: a source, and those that it serves in the first snapshot."""
        owner, flows = np.arange(self._state.n_satellites), self._state.flows
        served = (flows["rate"] > 0) & (flows["target"] < len(owner))
        owner[flows["target"][served]] = flows["source"][served]
        return np.unique(owner, return_inverse=True)[1]

    def separate(self, label: np.ndarray) -> None:
        """Begin a round in which the (I,) regions are annealed apart."""
        kernel.lock(self._state, np.tile(label, self._state.n_snapshots))
        self._state.totals["move"] += _STAMPS
        self._state.totals["search"] += _STAMPS

    def anneal(self, task: RegionTask) -> None:
        """Anneal a region on copies of the arrays. Other threads may work on others meanwhile."""
        whole = self._state
        inside = np.zeros((whole.n_snapshots, whole.n_satellites), bool)
        inside[:, task.satellites] = True
        free = inside[0, whole.terminals["satellite"]] & (whole.terminals["locked"] == 0)
        own = {
            "satellites": inside.ravel(),
            "slack": inside.ravel(),
            "terminals": free,
            "outlets": np.tile(free, whole.n_snapshots),
        }
        region = self._region(own, task.seed)
        if not len(region.proposals):
            return
        hot = self._first_temperature
        if hot is None:
            hot = _BASE_TEMPERATURE * (task.all_moves / whole.n_satellites) ** 0.45
            hot = min(max(hot, _COLDEST), _HOTTEST)
        cold, remaining = min(hot, _COLDEST), 1 - np.array([task.begin, task.end])
        temperatures = tuple(whole.typical_gain * (cold + (hot - cold) * remaining))
        penalties = tuple(_HOP_PENALTY * (0.1 + remaining))
        tolerance = _TOLERANCE * max(hot, _COLDEST) * whole.typical_gain
        kernel.anneal(region, task.moves, temperatures, penalties, tolerance)
        for name, mask in own.items():
            np.copyto(_as_bytes(getattr(whole, name)), _as_bytes(getattr(region, name)), where=mask)
        with self._totals_lock:
            whole.totals["carried"] += region.totals["carried"]
            whole.totals["bonus"] += region.totals["bonus"]

    def _region(self, own: dict[str, np.ndarray], seed: int) -> arrays.SearchState:
        """A state in which no move can reach beyond the entries under these masks."""
        whole, totals = self._state, cache_aligned(1, arrays.TOTALS)
        totals[:], totals["random"] = 0, seed
        totals["move"], totals["search"] = whole.totals["move"], whole.totals["search"]
        linkable = whole.terminals["end_neighbour"] > whole.terminals["first_neighbour"]
        fields: dict[str, Any] = {
            key: _copied(getattr(whole, key)) for key in (*own, *_WORK_ARRAYS)
        }
        proposals = np.flatnonzero(own["terminals"] & linkable).astype(np.uint32)
        region = whole._replace(proposals=proposals, totals=totals, **fields)
        region.terminals["locked"] = ~own["terminals"]
        outlets = region.outlets
        leaving = ~own["satellites"][outlets["head"]]
        outlets["rate"][leaving], outlets["arc"][leaving] = 0, len(whole.arcs) - 1
        return region


def _as_bytes(array: np.ndarray) -> np.ndarray:
    """The same records with no fields, which NumPy copies many times as fast."""
    return array.view(f"V{array.itemsize}")


def _copied(array: np.ndarray) -> np.ndarray:
    return _as_bytes(array).copy().view(array.dtype)
