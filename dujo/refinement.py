"""Anytime local search that improves any plan."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from dujo.arrays import numbers, scalar
from dujo.conversion import checked_matching, checked_prices, completed, link_weights, paths_by
from dujo.errors import InputError, VerificationError
from dujo.paths import Paths, plan_paths
from dujo.plan import Plan
from dujo.problem import Problem
from dujo.rates import allocate, arc_capacity
from dujo.search import Found, Layer, Search
from dujo.verification import verify

P = dict(hot=0.4, cold=0.04, hop=0.005, power=1.0, floor=0.1, gp=1.0)
MOVES_PER_SECOND = 500_000


@dataclass(frozen=True)
class _Budget:
    seconds: float | None
    moves: int | None

    def __post_init__(self) -> None:
        if self.seconds is None and self.moves is None:
            raise InputError("refinement needs a budget: give 'seconds', 'moves' or both")
        if self.seconds is not None:
            scalar("seconds", self.seconds)
        if self.moves is not None:
            scalar("moves", self.moves, whole=True)


def refine(
    problem: Problem,
    plan: Plan,
    *,
    seconds: float | None = None,
    moves: int | None = None,
    prices: ArrayLike | None = None,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
    keep_on_interrupt: bool = True,
) -> Plan:
    """Improve a feasible plan by simulated annealing. The result is never worse.

    Args:
        problem: the plan's problem.
        plan: where to start. Its method, prices and bound pass on to the result.
        seconds: how long to search. One last linear program comes on top.
        moves: how many moves to try. With no ``seconds``, one seed gives one result.
        prices: (A,) prices that say which links to propose; by default the plan's, if it has any.
        seed: the seed of the search.
        progress: called now and then with the share of the budget spent.
        keep_on_interrupt: whether Ctrl-C ends the search with the best plan so far, or raises.
    """
    budget = _Budget(seconds, moves)
    scalar("seed", seed, whole=True)
    try:
        verify(problem, plan)
    except VerificationError as error:
        raise InputError(
            f"only a feasible plan can be refined; this one fails on {error}"
        ) from None
    guide = plan.prices if prices is None else prices
    appeal = _appeal(problem, None if guide is None else checked_prices(problem, guide))
    layers = [Layer(problem, 1.0, problem.rate_gbps)]
    scale_gbps = _typical_gain_gbps(layers)
    if not scale_gbps:
        return plan
    with _interruption(keep_on_interrupt) as interrupted:
        search = Search(layers, appeal, np.zeros(problem.n_links), seed)
        search.load(problem.find_links(plan.links), *plan_paths(problem, plan))
        found = _cool(search, budget, problem, scale_gbps, None, progress, interrupted)
        shortest = paths_by(problem, arc_capacity(problem, found.links), "capacity")
        best = allocate(problem, plan.method, found.links, completed(found.paths, shortest))
    if best.throughput_gbps <= plan.throughput_gbps:
        return plan
    return replace(plan, links=best.links, flows=best.flows, throughput_gbps=best.throughput_gbps)


def refine_ahead(
    problems: Sequence[Problem],
    weights: ArrayLike,
    usable: ArrayLike,
    start_links: ArrayLike,
    *,
    seconds: float | None = None,
    moves: int | None = None,
    link_bonus_gbps: ArrayLike | None = None,
    temperature: float | None = None,
    seed: int = 0,
) -> np.ndarray:
    """Anneal one matching for K snapshots of the same satellites, and return its link indices.

    The score is the weighted sum of the snapshots' throughputs, plus the held links' bonuses.

    Args:
        problems: the snapshots. Candidate links and their indices are the first one's.
        weights: (K,) each snapshot's weight.
        usable: (K, E) which links may carry traffic in each snapshot, at their rate there.
        start_links: indices of the matching to start from.
        seconds: how long to search.
        moves: how many moves to try.
        link_bonus_gbps: (E,) a reward for holding each link; a charge if negative.
        temperature: the first temperature, as a share of a typical flow's weighted rate. By
            default it rises with the budget, from about 0.1 to 0.5.
        seed: the seed of the search.
    """
    budget = _Budget(seconds, moves)
    scalar("seed", seed, whole=True)
    if temperature is not None:
        scalar("temperature", temperature)
    layers = _layers(problems, weights, usable)
    problem = problems[0]
    links = checked_matching(problem, start_links)
    bonus = np.zeros(problem.n_links) if link_bonus_gbps is None else link_bonus_gbps
    bonus_gbps = numbers("link_bonus_gbps", bonus, (problem.n_links,), signed=True)
    scale_gbps = _typical_gain_gbps(layers)
    if not scale_gbps:
        return links
    mean_gbps = sum(layer.weight * layer.rate_gbps for layer in layers)
    search = Search(layers, _with_floor(np.asarray(mean_gbps)), bonus_gbps, seed)
    none = np.zeros(0, np.int64)
    search.load(links, Paths(none, np.zeros(1, np.int64), none), none)
    return _cool(search, budget, problem, scale_gbps, temperature, None, threading.Event()).links


def _layers(problems: Sequence[Problem], weights: ArrayLike, usable: ArrayLike) -> list[Layer]:
    if not problems:
        raise InputError("'problems' is empty; give at least one snapshot")
    first = problems[0]
    shape = len(problems), first.n_links
    open_links = numbers("usable", np.asarray(usable) * 1, shape) > 0
    layers = []
    for problem, weight, is_open in zip(
        problems, numbers("weights", weights, shape[:1]), open_links, strict=True
    ):
        if problem.n_satellites != first.n_satellites or not np.array_equal(
            problem.terminal_satellite, first.terminal_satellite
        ):
            raise InputError("the snapshots must have the same satellites and terminals")
        rate_gbps = np.append(problem.rate_gbps, 0.0)[problem.find_links(first.links)]
        layers.append(Layer(problem, weight, rate_gbps * is_open))
    return layers


def _appeal(problem: Problem, prices: np.ndarray | None) -> np.ndarray:
    """(E,) how often to propose each link: by what it earns at the prices, or else by rate."""
    if prices is None or not prices.any():
        return _with_floor(problem.rate_gbps ** P["power"])
    return _with_floor(link_weights(problem, prices) ** P["gp"])


def _with_floor(weights: np.ndarray) -> np.ndarray:
    """Weights of mean one plus a floor, so that every link has its chance."""
    total = weights.sum()
    return P["floor"] + (weights / total * len(weights) if total else weights)


def _typical_gain_gbps(layers: Sequence[Layer]) -> float:
    """What serving one more satellite is typically worth; zero if nothing can be served."""
    gain_gbps = 0.0
    for problem, weight, rate_gbps in layers:
        if rate_gbps.any():
            source, target = problem.flows.T
            most = np.minimum(problem.supply_gbps[source], problem.demand_gbps[target])
            most = np.minimum(most, np.median(rate_gbps[rate_gbps > 0]))
            gain_gbps += weight * (most**2).sum() / (most.sum() or 1.0)
    return gain_gbps


def _cool(
    search: Search,
    budget: _Budget,
    problem: Problem,
    scale_gbps: float,
    hot: float | None,
    progress: Callable[[float], object] | None,
    interrupted: threading.Event,
) -> Found:
    """Anneal in short rounds from hot to cold, and return the best state seen between rounds."""
    search.anneal(0, 0.0, 0.0)  # compiling is not charged to the budget
    start, done, best = time.monotonic(), 0, search.found()
    hot = P["hot"] if hot is None else hot
    cold = min(P["cold"], hot)
    round_moves = min(max(problem.n_terminals, 50), 2000)
    while not interrupted.is_set():
        spent = 0.0
        if budget.seconds is not None:
            spent = (time.monotonic() - start) / budget.seconds if budget.seconds else 1.0
        if budget.moves is not None:
            spent = max(spent, done / budget.moves if budget.moves else 1.0)
            round_moves = min(round_moves, budget.moves - done, budget.moves // 20 + 1)
        if progress:
            progress(min(spent, 1.0))
        if spent >= 1:
            break
        search.anneal(round_moves, scale_gbps * (hot + (cold - hot) * spent), P["hop"])
        done += round_moves
        if search.score > best.score:
            best = search.found()
    P["done"] = done
    return best


@contextlib.contextmanager
def _interruption(wanted: bool) -> Iterator[threading.Event]:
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
