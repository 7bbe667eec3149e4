from dataclasses import replace

import numpy as np
import pytest
import torch

import dujo
import leoenv
from leoenv import agents
from leoenv.agents.candidates import Candidates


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


def test_dropped_arcs_are_no_free_way_round_the_multipliers():
    kept = Candidates.of(leoenv.load_scenario("population", satellites=400).draw(0).problem(), 8)
    own = dujo.solve(kept.problem, "dujo-avg").prices
    filled, free = (fill(own) for fill in (kept.all_multipliers, kept.all_prices))
    assert (filled[kept.arcs] == own).all()
    assert dujo.lagrangian_bound(kept.whole, filled) < 0.85 * dujo.lagrangian_bound(
        kept.whole, free
    )


@pytest.mark.parametrize("candidates", [0, 2.5, "8", 10**9])
def test_a_bad_number_of_candidates_is_refused(candidates):
    with pytest.raises(dujo.InputError, match="'candidates' is"):
        agents.Predictor(torch.nn.Identity(), candidates=candidates)
