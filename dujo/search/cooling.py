"""The cooling schedule: budgets, temperatures, and stopping with the best state so far."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from dujo.budget import Budget
from dujo.routing.paths import Paths

# Temperatures are shares of a typical gain, ``typical_gbps``: see `scales.typical_gain_gbps`.
COLDEST = 0.01
HOTTEST = 0.6
# The first penalty per hop, as a share of the flow's rate: short paths leave capacity for others.
HOP_PENALTY = 0.015
ROUND_MOVES = 2000

State = TypeVar("State", covariant=True)


class Solution(NamedTuple):
    """A state of the search: its score, link indices, and the first snapshot's paths."""

    score_gbps: float
    links: np.ndarray
    paths: Paths


class Annealer(Protocol[State]):
    """A search that `cool` can drive."""

    n_links: int

    @property
    def score_gbps(self) -> float: ...

    def anneal(self, moves: int, temperature_gbps: float, hop_penalty: float) -> None: ...

    def solution(self) -> State: ...


def cool(
    annealer: Annealer[State],
    budget: Budget,
    typical_gbps: float,
    *,
    first_temperature: float | None = None,
    scale: float = 1.0,
    goal_gbps: float = float("inf"),
    progress: Callable[[float], object] | None = None,
    stop: threading.Event | None = None,
) -> State:
    """Anneal in short rounds from hot to cold, and return the best state seen between rounds.

    Without a ``first_temperature``, it is ``scale`` times one that rises with the budget.
    """
    annealer.anneal(0, 0.0, 0.0)  # compiling is not charged to the budget
    start, done, best, best_gbps = time.monotonic(), 0, annealer.solution(), annealer.score_gbps
    while best_gbps < goal_gbps * (1 - 1e-8) and not (stop and stop.is_set()):
        spent = budget.spent(time.monotonic() - start, done)
        if progress:
            progress(spent)
        if spent >= 1:
            break
        expected_moves = done / spent if spent else 0.0
        default = scale * _default_temperature(expected_moves / annealer.n_links)
        first = default if first_temperature is None else first_temperature
        temperature = first * (1 - spent) + min(COLDEST, first) * spent
        moves = int(min(ROUND_MOVES, annealer.n_links + 50, expected_moves / 50 + 20))
        if budget.moves is not None:
            moves = min(moves, budget.moves - done)
        annealer.anneal(moves, typical_gbps * temperature, HOP_PENALTY * (1.1 - spent))
        done += moves
        if annealer.score_gbps > best_gbps:
            best, best_gbps = annealer.solution(), annealer.score_gbps
    return best


def _default_temperature(moves_per_link: float) -> float:
    """A long search can afford to lose its starting solution; a short one must keep it."""
    return min(max(0.07 * moves_per_link**0.45, 2 * COLDEST), HOTTEST)


@contextlib.contextmanager
def interruption(wanted: bool) -> Iterator[threading.Event]:
    """An event that Ctrl-C sets, in place of raising, unless the program handles Ctrl-C itself."""
    event = threading.Event()
    ours = (
        wanted
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, lambda *_: event.set())
    try:
        yield event
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
