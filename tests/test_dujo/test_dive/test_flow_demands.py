"""A demand for each flow: everything honours it, or refuses by name."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import dujo
from benchmarks.small_problems import pair_traffic
from dujo.bounds.capped_rates import capped_rates
from dujo.certificate import fingerprint
from dujo.verification.flow_term import kept_gbps

STORED = Path(__file__).parents[2] / "formats" / "v2"


@pytest.mark.parametrize("method", [m for m in dujo.METHODS if not m.startswith(("grid", "chain"))])
def test_every_method_keeps_to_the_matrix(line, method):
    plan = dujo.solve(line, method, iterations=50)
    dujo.verify(line, plan)
    assert plan.throughput_gbps == pytest.approx(2.02)
    assert plan.upper_bound_gbps is None or plan.upper_bound_gbps < 3


def test_the_verifier_names_a_flow_over_its_demand(line):
    greedy = dujo.solve(replace(line, flow_demand_gbps=None), "milp")
    assert greedy.throughput_gbps == pytest.approx(10.02)
    with pytest.raises(dujo.VerificationError, match=r"flow demand: satellite . sends .* of 0.01"):
        dujo.verify(line, greedy)


@pytest.mark.parametrize(
    "call",
    [
        lambda problem: dujo.solve(problem, "chains"),
        dujo.descend_chains,
        lambda problem: dujo.relax_chains(problem, dujo.ChainMultipliers.zeros(problem)),
        lambda problem: dujo.convert_chains(problem, dujo.ChainMultipliers.zeros(problem)),
        lambda problem: dujo.refine_ahead([problem], [1], [[1, 1, 1]], [0], moves=1),
    ],
)
def test_what_cannot_honour_them_refuses(line, call):
    with pytest.raises(dujo.InputError, match=r"cannot honour .*flow_demand_gbps.* dive"):
        call(line)


@pytest.mark.parametrize("wrong", [[1, 1, 1], [1, 1, 1, -1], [1, 1, 1, np.nan]])
def test_they_are_checked(line, wrong):
    with pytest.raises(dujo.InputError, match="flow_demand_gbps"):
        replace(line, flow_demand_gbps=wrong)


def test_only_a_problem_that_has_them_is_stored_in_format_2(line, tmp_path):
    plain = replace(line, flow_demand_gbps=None)
    for problem, version in ((line, 2), (plain, 1)):
        problem.save(tmp_path / "problem.npz")
        assert np.load(tmp_path / "problem.npz")["format"] == version
        assert dujo.Problem.load(tmp_path / "problem.npz") == problem
    assert line != plain and fingerprint(line) != fingerprint(plain)
    assert line.with_links([0, 2]).total_demand_gbps == pytest.approx(10.02)


def test_stored_files_of_pair_traffic_open_whole():
    problem, plan = dujo.Problem.load(STORED / "pairs.npz"), dujo.Plan.load(STORED / "dive.json")
    dujo.verify(problem, plan)
    assert problem.flow_demand_gbps.shape == (problem.n_flows,)
    assert (plan.certificate.kind, plan.routing) == ("rents", "congestion")
    assert dujo.bound_is_proven(problem, plan)


@pytest.mark.parametrize("seed", range(40))
def test_the_rate_subproblem_equals_its_linear_program(seed):
    problem = pair_traffic(seed)
    if not problem.n_flows:
        problem = pair_traffic(1)
    profit = np.random.default_rng(seed).uniform(-0.2, 1, problem.n_flows)
    limits, unit = (problem.supply_gbps, problem.demand_gbps), problem.flow_demand_gbps.max()
    rows = np.eye(problem.n_satellites)[:, problem.flows.T].swapaxes(0, 1).reshape(-1, len(profit))
    bounds = [(0, gbps / unit) for gbps in problem.flow_demand_gbps]
    optimum = -linprog(-profit, rows, np.concatenate(limits) / unit, bounds=bounds).fun
    found = capped_rates(problem, profit, *limits)
    verified = kept_gbps(problem, 1 - profit, found.supply_value, *limits)
    figures = np.array([profit @ found.rate_gbps, found.bound_gbps, verified]) / unit
    assert figures == pytest.approx(optimum, abs=1e-7)
