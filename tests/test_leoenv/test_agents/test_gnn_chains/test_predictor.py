from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from torch_geometric.data import Batch

import dujo
import leoenv
from benchmarks.small_problems import two_terminals
from leoenv import agents
from leoenv.agents.gnn_chains.fused import exchange
from leoenv.agents.gnn_chains.widest_path import widest

STORED = Path(__file__).parents[3] / "formats" / "v1"


@pytest.fixture(scope="module")
def predictor():
    return agents.load_chain_predictor()


@pytest.fixture(scope="module")
def problem():
    return leoenv.load_scenario("paper", satellites=400).draw(0, "validation").problem()


def test_the_shipped_weights_come_near_the_descent(predictor, problem):
    predicted_gbps = dujo.certify(problem, predictor.multipliers(problem)).bound_gbps
    assert predicted_gbps < 1.06 * dujo.solve(problem, "chains", iterations=200).upper_bound_gbps


def test_neither_numbering_nor_unit_matters(predictor, problem):
    order = np.random.default_rng(0).permutation(problem.n_terminals)
    other = dujo.Problem(
        problem.terminal_satellite[np.argsort(order)],
        order[problem.links],
        *(1000 * gbps for gbps in (problem.rate_gbps, problem.supply_gbps, problem.demand_gbps)),
        problem.flows,
    )
    ours, theirs = predictor.multipliers(problem), predictor.multipliers(other)
    assert theirs.rent_gbps[order] / 1000 == pytest.approx(ours.rent_gbps, abs=1e-3)
    assert theirs.value == pytest.approx(ours.value, abs=1e-3)


def test_a_batch_equals_its_graphs(predictor):
    graphs = [agents.to_terminal_data(two_terminals(seed)) for seed in range(4)]
    with torch.no_grad():
        apart = torch.cat([predictor.network(graph) for graph in graphs])
        assert torch.allclose(predictor.network(Batch.from_data_list(graphs)), apart, atol=1e-3)


def test_any_problem_gets_a_plan_and_a_proof(problem):
    method = leoenv.train.make_method("gnn-chains")
    empty = [problem.with_links([]), replace(problem, demand_gbps=0 * problem.demand_gbps)]
    for each in (*map(two_terminals, range(40)), *empty, dujo.Problem([], [], [], [], [], [])):
        plan = method(each)
        dujo.verify(each, plan)
        assert dujo.bound_is_proven(each, plan)


def test_a_stored_checkpoint_predicts_as_it_did():
    problem = dujo.Problem.load(STORED / "certificates" / "problem.npz")
    found = agents.load_chain_predictor(STORED / "chains.safetensors").multipliers(problem)
    expected = np.loadtxt(STORED / "chains-outputs.txt")
    assert np.concatenate([found.rent_gbps, found.value]) == pytest.approx(expected, rel=1e-4)


def test_another_kind_of_checkpoint_is_refused():
    with pytest.raises(dujo.InputError, match="'kind' is 'predictor'"):
        agents.load_chain_predictor(STORED / "predictor.safetensors")


def test_the_widest_path_kernel_equals_plain_torch():
    torch.manual_seed(0)
    tail, head = torch.randint(20, (2, 60), dtype=torch.int32)
    rows, limits, weights = torch.randn(21, 16), torch.randn(60, 16) + 1, torch.randn(21, 16)
    results = []
    for dtype in (torch.float32, torch.float64):
        inputs = [each.to(dtype).clone().requires_grad_() for each in (rows, limits)]
        best = widest(*inputs, tail, head)
        results.append([best, *torch.autograd.grad((best * weights).sum(), inputs)])
    for fused, plain in zip(*results, strict=True):
        assert plain.any()
        assert torch.allclose(fused.double(), plain, atol=1e-6)


@pytest.mark.parametrize(("sign", "moves"), [(-1, True), (1, False)])
def test_a_value_of_supply_can_rise_from_zero(problem, sign, moves):
    network = torch.nn.Module()
    network.scores = torch.nn.Parameter(torch.full((problem.n_terminals, 2), -50.0))
    network.forward = lambda data: network.scores
    _, values = agents.ChainPredictor(network).tensors(problem)
    (sign * values[torch.tensor(problem.supply_gbps > 0)].sum()).backward()
    assert (network.scores.grad.abs().max() > 0.01) == moves


def test_training_leaves_the_bound_of_total_demand(problem):
    """Values of 1 and no rents prove that bound, and there the true gradient vanishes."""
    network = torch.nn.Module()
    network.scores = torch.nn.Parameter(torch.tensor([-15.0, 15.0]).repeat(problem.n_terminals, 1))
    network.forward = lambda data: network.scores
    predictor, bounds_gbps = agents.ChainPredictor(network), []
    optimizer = torch.optim.SGD(network.parameters(), momentum=0.8)
    for rate in np.linspace(3, 0, 250):
        optimizer.param_groups[0]["lr"] = rate
        optimizer.zero_grad()
        bound_gbps = leoenv.train.chain_bound(problem, *predictor.tensors(problem))
        bound_gbps.backward()
        optimizer.step()
        bounds_gbps.append(bound_gbps.item())
    assert bounds_gbps[0] == pytest.approx(problem.demand_gbps.sum(), rel=0.02)
    assert min(bounds_gbps) < 0.95 * problem.demand_gbps.sum()


def test_the_fused_round_equals_the_one_that_trains(predictor, problem, monkeypatch):
    graph, calls = agents.to_terminal_data(problem), []
    monkeypatch.setattr(
        "leoenv.agents.gnn_chains.network.exchange", lambda *a: calls.append(1) or exchange(*a)
    )
    plain = predictor.network(graph)
    assert not calls
    with torch.no_grad():
        assert torch.allclose(predictor.network(graph), plain, atol=1e-3)
    assert len(calls) == len(predictor.network.rounds)
