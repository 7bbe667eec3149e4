"""The compiled table against a plain one, and the bound against exact optima."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

import dujo
from benchmarks.small_problems import two_terminals
from benchmarks.valid_bounds import bounds_gbps, problem_of
from dujo.chains.graph import graph_of
from leoenv import load_scenario


def plain_bound(problem, multipliers):
    """The chain bound in steps of 1 Gbps, for whole numbers: value iteration on dictionaries."""
    carrier, rent, value = problem.terminal_satellite, multipliers.rent_gbps, multipliers.value
    links = defaultdict(list)
    for (one, other), rate in zip(problem.links.tolist(), problem.rate_gbps, strict=True):
        if rate:
            links[one].append((other, int(rate)))
            links[other].append((one, int(rate)))
    carried = defaultdict(int)
    fastest = {terminal: max(rate for _, rate in own) for terminal, own in links.items()}
    for terminal, rate in fastest.items():
        carried[carrier[terminal]] += rate
    live = [(s, d) for s, d in problem.flows if problem.supply_gbps[s] and problem.demand_gbps[d]]
    supply = {s: min(problem.supply_gbps[s], carried[s]) for s, _ in live}
    wanted = {d: int(min(problem.demand_gbps[d], carried[d])) for _, d in live}
    demand = {d: gbps for d, gbps in wanted.items() if d not in supply}
    value = [0 if i in supply and supply[i] == carried[i] else v for i, v in enumerate(value)]
    # A first link carries no more than its far satellite can keep, or pass on by another terminal.
    starts = [
        min(rate, demand.get(carrier[far], 0) + carried[carrier[far]] - fastest[far])
        for terminal, own in links.items()
        for far, rate in own
        if carrier[terminal] in supply
    ]
    most = int(min(sum(demand.values()), sum(supply.values()), max(starts, default=0)))
    leave = defaultdict(float)

    def enter(terminal, load):
        here = carrier[terminal]
        if here in supply:
            return value[here] * load - rent[terminal]
        other = next((t for t in links if carrier[t] == here and t != terminal), None)
        handed = range(min(load, demand.get(here, 0)) + 1)
        return max((1 - value[here]) * x + leave[other, load - x] for x in handed) - rent[terminal]

    before = None
    while before != leave:
        before = dict(leave)
        for terminal in links:
            for load in range(1, most + 1):
                onward = max(enter(far, min(load, rate)) for far, rate in links[terminal])
                leave[terminal, load] = max(0, onward - rent[terminal])
    chains = sum(
        max(leave[t, load] - value[carrier[t]] * load for load in range(most + 1))
        for t in links
        if carrier[t] in supply
    )
    prices = sum(value[i] * gbps for i, gbps in (demand | supply).items())
    direct = sum(gbps for d, gbps in wanted.items() if d in supply)
    return direct + sum(rent[t] for t in links) + prices + chains


def whole(seed):
    rng, shape = np.random.default_rng(seed), two_terminals(seed)
    return replace(
        shape,
        rate_gbps=rng.integers(0, 9, shape.n_links),
        supply_gbps=(shape.supply_gbps > 0) * rng.integers(1, 20, shape.n_satellites),
        demand_gbps=(shape.demand_gbps > 0) * rng.integers(1, 5, shape.n_satellites),
    )


def random_multipliers(problem, seed, scale=0.3):
    rng = np.random.default_rng(seed)
    rents, values = (rng.exponential(scale, n) for n in (problem.n_terminals, problem.n_satellites))
    return dujo.ChainMultipliers(rents * (rng.random(len(rents)) < 0.7), values)


@pytest.mark.parametrize("seeds", np.arange(200).reshape(4, -1), ids=lambda seeds: seeds[0])
def test_the_table_equals_the_plain_one(seeds):
    for seed in seeds:
        problem = whole(seed)
        multipliers = random_multipliers(problem, seed)
        found = dujo.relax_chains(problem, multipliers, load_step_gbps=1.0)
        assert found.bound_gbps == pytest.approx(plain_bound(problem, multipliers), abs=1e-8), seed


@pytest.mark.parametrize("seeds", np.arange(60).reshape(3, -1), ids=lambda seeds: seeds[0])
def test_no_bound_is_under_the_optimum(seeds):
    for seed in map(int, seeds):
        problem = problem_of(seed)
        optimum_gbps = dujo.solve(problem, "milp").throughput_gbps
        assert min(bounds_gbps(problem, seed)) >= optimum_gbps * (1 - 1e-9), seed


@pytest.mark.parametrize("overrides", [{}, {"gateways.capacity_gbps": 2}])
def test_the_excesses_are_a_supergradient(overrides):
    problem = load_scenario("small", overrides=overrides).snapshot()
    here = random_multipliers(problem, 0, 0.1)
    found = dujo.relax_chains(problem, here)
    assert found.excess_uses.max() > 0 > found.excess_uses.min()
    for seed, share in enumerate([1e-7, 1e-7, 0.01, 0.1, 1, 1]):
        far = random_multipliers(problem, seed + 1, 0.1)
        rents, values = share * (far.rent_gbps - here.rent_gbps), share * (far.value - here.value)
        there = dujo.ChainMultipliers(here.rent_gbps + rents, here.value + values)
        rise_gbps = dujo.relax_chains(problem, there).bound_gbps - found.bound_gbps
        linear_gbps = -(rents @ found.excess_uses + values @ found.excess_gbps)
        assert rise_gbps >= linear_gbps - 1e-8
        assert share > 1e-6 or rise_gbps == pytest.approx(linear_gbps, rel=0.05)


def line(rates, supply, demand):
    """Satellites in a row, where every source may serve every other satellite."""
    count = len(supply)
    links = [(2 * i + 1, 2 * i + 2) for i in range(count - 1)]
    flows = [(s, d) for s in np.flatnonzero(supply) for d in np.flatnonzero(demand) if s != d]
    return dujo.Problem(np.arange(count).repeat(2), links, rates, supply, demand, flows)


@pytest.mark.parametrize(
    ("problem", "optimum_gbps"),
    [
        (line([3, 1, 5], [9, 0, 0, 0], [0, 1, 2, 2]), 2),
        (line([3, 3], [9, 0, 9], [0, 8, 0]), 6),
        (line([4, 5], [9, 1, 0], [0, 0, 9]), 5),  # one source's traffic passes through the other
        (line([2, 5], [9, 1, 0], [0, 0, 9]), 3),
        (line([2], [5, 5], [1, 3]), 3),  # each serves the other
        (dujo.Problem([0, 0, 1, 1], [(0, 2), (1, 3)], [1, 2], [9, 0], [0, 9], [(0, 1)]), 3),
    ],
)
@pytest.mark.parametrize("unit_gbps", [1, 1e-9, 1e6])
def test_worked_cases_close_the_gap_in_any_unit(problem, optimum_gbps, unit_gbps):
    scaled = {
        n: unit_gbps * getattr(problem, n) for n in ("rate_gbps", "supply_gbps", "demand_gbps")
    }
    problem = replace(problem, **scaled)
    multipliers = dujo.descend_chains(problem)
    bound_gbps = dujo.relax_chains(problem, multipliers).bound_gbps / unit_gbps
    assert optimum_gbps * (1 - 1e-9) <= bound_gbps <= 1.02 * optimum_gbps
    plan = dujo.convert_chains(problem, multipliers)
    assert plan.throughput_gbps / unit_gbps == pytest.approx(optimum_gbps)


def test_a_finer_step_gives_a_lower_bound():
    problem = load_scenario("small").snapshot()
    multipliers = random_multipliers(problem, 0, 0.1)
    coarse, fine = (dujo.relax_chains(problem, multipliers, load_step_gbps=s) for s in (0.5, 0.05))
    assert fine.bound_gbps < coarse.bound_gbps
    assert dujo.certify(problem, multipliers).bound_gbps <= fine.bound_gbps


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: replace(m, rent_gbps=m.rent_gbps[1:]), "'rent_gbps' has shape"),
        (lambda m: replace(m, value=m.value - 1), r"'value'\[0\] is -1"),
        (lambda m: replace(m, value=m.value + math.nan), "finite"),
        (lambda m: m.value, "takes dujo.ChainMultipliers"),
    ],
)
@pytest.mark.parametrize("function", [dujo.relax_chains, dujo.convert_chains, dujo.descend_chains])
def test_bad_multipliers_are_refused(function, change, words):
    problem = two_terminals(1)
    with pytest.raises(dujo.InputError, match=words):
        function(problem, change(dujo.ChainMultipliers.zeros(problem)))


def test_what_it_cannot_price_is_refused():
    problem = load_scenario("tiny", overrides={"terminals.count": 4}).snapshot()
    with pytest.raises(dujo.InputError, match="at most two terminals"):
        dujo.descend_chains(problem)
    problem = load_scenario("tiny").snapshot()
    too_fine = graph_of(problem).finest_gbps / 2
    with pytest.raises(dujo.InputError, match="load_step_gbps"):
        dujo.relax_chains(problem, dujo.ChainMultipliers.zeros(problem), load_step_gbps=too_fine)
