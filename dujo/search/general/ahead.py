"""Local search for one matching that serves several snapshots."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dujo.arrays import numbers, scalar
from dujo.budget import Budget
from dujo.errors import InputError
from dujo.problem import Problem, refuse_pair_traffic
from dujo.routing.conversion import checked_matching
from dujo.routing.paths import Paths
from dujo.search.cooling import cool
from dujo.search.general.guided import GuidedAnnealer
from dujo.search.general.state import GeneralAnnealer
from dujo.search.modes import is_guided_ahead
from dujo.search.regions import cool_regions
from dujo.search.scales import WeightedSnapshot, typical_gain_gbps, with_floor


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
            default it rises with the budget, up to 0.6.
        seed: the seed of the search.
    """
    budget = Budget(seconds, moves)
    scalar("seed", seed, whole=True)
    if temperature is not None:
        scalar("temperature", temperature)
    snapshots = _snapshots(problems, weights, usable)
    problem = problems[0]
    links = checked_matching(problem, start_links)
    bonus = np.zeros(problem.n_links) if link_bonus_gbps is None else link_bonus_gbps
    bonus_gbps = numbers("link_bonus_gbps", bonus, (problem.n_links,), signed=True)
    typical_gbps = typical_gain_gbps(snapshots)
    if not typical_gbps:
        return links
    mean_gbps = sum(each.weight * each.rate_gbps for each in snapshots)
    proposal_weight = with_floor(np.asarray(mean_gbps))
    guided = is_guided_ahead(problem.n_satellites, problem.terminal_satellite)
    annealer = GeneralAnnealer(snapshots, proposal_weight, bonus_gbps, seed, guided=guided)
    none = np.zeros(0, np.int64)
    annealer.start_from(links, Paths(none, np.zeros(1, np.int64), none), none)
    if guided:
        return cool_regions(problem, GuidedAnnealer(annealer, temperature), budget, seed).links
    return cool(annealer, budget, typical_gbps, first_temperature=temperature).links


def _snapshots(
    problems: Sequence[Problem], weights: ArrayLike, usable: ArrayLike
) -> list[WeightedSnapshot]:
    if not problems:
        raise InputError("'problems' is empty; give at least one snapshot")
    first = problems[0]
    shape = len(problems), first.n_links
    open_links = numbers("usable", np.asarray(usable) * 1, shape) > 0
    snapshots = []
    for problem, weight, is_open in zip(
        problems, numbers("weights", weights, shape[:1]), open_links, strict=True
    ):
        refuse_pair_traffic(problem, "refine_ahead")
        if problem.n_satellites != first.n_satellites or not np.array_equal(
            problem.terminal_satellite, first.terminal_satellite
        ):
            raise InputError("the snapshots must have the same satellites and terminals")
        rate_gbps = np.append(problem.rate_gbps, 0.0)[problem.find_links(first.links)]
        snapshots.append(WeightedSnapshot(problem, weight, rate_gbps * is_open))
    return snapshots
