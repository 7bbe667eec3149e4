"""The paper's baselines, which choose links first and without regard to traffic."""

import numpy as np

from dujo.errors import InputError
from dujo.options import Options
from dujo.plan import Plan
from dujo.problem import Problem
from dujo.routing.conversion import match, route_by


def grid(problem: Problem, options: Options) -> Plan:
    """+Grid: prefer links that lie along both terminals' mounting directions."""
    return route_by(problem, match(problem, _alignment(problem)), "grid", "capacity")


def mrate(problem: Problem, options: Options) -> Plan:
    """MRate: prefer the fastest links."""
    return route_by(problem, match(problem, problem.rate_gbps), "mrate", "capacity")


def sate(problem: Problem, options: Options) -> Plan:
    """SaTE: MRate's links, with paths of the fewest hops."""
    return route_by(problem, match(problem, problem.rate_gbps), "sate", "hops")


def rand(problem: Problem, options: Options) -> Plan:
    """Rand: links in random order."""
    weights = np.random.default_rng(options.seed).random(problem.n_links)
    return route_by(problem, match(problem, weights), "rand", "capacity")


def _alignment(problem: Problem) -> np.ndarray:
    """(E,) d(n to m) . u_n + d(m to n) . u_m, for unit directions d and mounting directions u."""
    if not problem.n_links:
        return np.zeros(0)
    if problem.position_km is None or problem.terminal_direction is None:
        raise InputError(
            "'grid' needs the problem's 'position_km' and 'terminal_direction'; "
            "add them, or choose another method"
        )
    near, far = problem.links.T
    position_km = problem.position_km[problem.terminal_satellite]
    offset_km = position_km[far] - position_km[near]
    direction = offset_km / np.linalg.norm(offset_km, axis=1, keepdims=True).clip(min=1e-9)
    mounting = problem.terminal_direction
    return (direction * mounting[near]).sum(axis=1) - (direction * mounting[far]).sum(axis=1)
