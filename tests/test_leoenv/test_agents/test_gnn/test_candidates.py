from dataclasses import replace

import numpy as np
import pytest
import torch

import dujo
import leoenv
from leoenv import agents
from leoenv.agents.gnn.candidates import Candidates
from leoenv.agents.gnn.greedy_decoder import decode_links


def drawn(**overrides):
    dense = {"links.min_rate_gbps": 0.05, "links.occlusion": False}
    return leoenv.load_scenario("small", overrides=dense | overrides).draw(0).problem()


@pytest.mark.parametrize("terminals", [2, 4])
def test_each_terminal_keeps_its_fastest_neighbours(terminals):
    problem = drawn(**{"terminals.count": terminals, "terminals.jitter_spread": 0.3})
    expected = set()
    for terminal in range(problem.n_terminals):
        links, side = np.nonzero(problem.links == terminal)
        far = problem.terminal_satellite[problem.links[links, 1 - side]]
        best = sorted(problem.rate_gbps[links[far == each]].max() for each in set(far))[-3:]
        expected |= set(links[problem.rate_gbps[links] >= (best[0] if len(best) == 3 else 0)])
    kept = Candidates.of(problem, 3)
    assert set(kept.links) == expected
    assert len(expected) < 0.7 * problem.n_links
    assert (problem.arcs[kept.arcs] == kept.problem.arcs).all()


def test_ties_are_all_kept():
    problem = drawn()
    assert (
        Candidates.of(replace(problem, rate_gbps=0 * problem.rate_gbps + 2), 1).links.size
        == problem.n_links
    )


def test_with_one_link_per_pair_the_edges_are_the_arcs():
    kept = Candidates.of(drawn(), 4)
    edges, arcs = kept.to_data(), agents.to_data(kept.problem)
    arc = kept.problem.link_arcs.flatten()
    assert sorted(arc) == list(range(kept.problem.n_arcs))
    assert torch.equal(edges.edge_attr, arcs.edge_attr[arc])
    assert torch.equal(edges.edge_terminals, arcs.edge_terminals[arc])
    assert torch.equal(kept.by_arc(edges.edge_attr[:, 5]), arcs.edge_attr[:, 5])


def test_the_odds_of_parallel_links_add():
    links = [[0, 2], [3, 1], [1, 4]]
    kept = Candidates.of(dujo.Problem([0, 0, 1, 1, 2], links, [1] * 3, [1, 0, 0], [0, 1, 1], []), 8)
    assert kept.to_data().edge_terminals.tolist() == [e for a, b in links for e in ([a, b], [b, a])]
    odds = kept.by_arc(torch.tensor([1.0, 2, 4, 8, 16, 32]).log()).exp()
    assert odds.tolist() == pytest.approx([1 + 8, 2 + 4, 16, 32])


def test_only_candidates_get_a_price_and_every_arc_a_multiplier():
    problem, network = drawn(), agents.load_predictor().network
    multipliers, prices = agents.Predictor(network, candidates=2).predict(problem)
    assert set(np.flatnonzero(prices)) == set(Candidates.of(problem, 2).arcs)
    assert (multipliers == agents.Predictor(network).multipliers(problem)).all()


def test_routes_grow_from_the_source_until_its_traffic_is_spent():
    """Satellites 0 to 4 stand in a line, and a likelier link from 1 to 3 would pass 2 by."""
    links = [[1, 2], [3, 4], [5, 6], [7, 8], [3, 6]]
    flows = [[0, target] for target in (1, 2, 4)]
    problem = dujo.Problem(
        np.arange(10) // 2, links, [2] * 5, [9, 0, 0, 0, 0], [0] + [1] * 4, flows
    )
    chance = np.repeat([0.1, 0.2, 0.9, 0.9, 0.5], 2)
    assert decode_links(problem, chance).tolist() == [True, True, False, False, False]
    servable = replace(problem, flows=[*flows, [0, 3]])
    assert decode_links(servable, chance).tolist() == [True, False, False, False, True]


@pytest.mark.parametrize("candidates", [0, 2.5, "8", 10**9])
def test_a_bad_number_of_candidates_is_refused(candidates):
    with pytest.raises(dujo.InputError, match="'candidates' is"):
        agents.Predictor(torch.nn.Identity(), candidates=candidates)
