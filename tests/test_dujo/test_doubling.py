"""Graphs in which any terminal of a satellite can reach any terminal of a neighbour."""

import itertools

import pytest

import dujo


def any_terminal(pairs, rates, count, terminals=2):
    """Satellite 0 serves all the others, which need 1 Gbps each."""
    options = list(itertools.product(range(terminals), repeat=2))
    return dujo.Problem(
        [satellite for satellite in range(count) for _ in range(terminals)],
        [[terminals * i + a, terminals * j + b] for i, j in pairs for a, b in options],
        [rate for rate in rates for _ in options],
        [100] + [0] * (count - 1),
        [0] + [1] * (count - 1),
        [[0, satellite] for satellite in range(1, count)],
    )


LINE = any_terminal(list(itertools.pairwise(range(10))), [20] * 9, 10)


def test_the_papers_converter_doubles_and_the_other_relays():
    prices = [1.0] * LINE.n_arcs
    assert dujo.convert(LINE, prices).throughput_gbps == pytest.approx(1)
    plan = dujo.convert(LINE, prices, doubling=False)
    dujo.verify(LINE, plan)
    assert plan.throughput_gbps == pytest.approx(9)


def test_terminals_that_are_left_over_still_double():
    problem = any_terminal([(0, 1), (1, 2)], [5, 4], 3, terminals=3)
    links = dujo.match(problem, problem.rate_gbps, doubling=False)
    assert problem.terminal_satellite[problem.links[links]].tolist() == [[0, 1], [0, 1], [1, 2]]


def test_dujo_warns_where_it_doubles_and_only_there(caplog):
    dujo.solve(LINE.with_links(range(1, LINE.n_links, 4)), iterations=20)
    assert not caplog.text
    dujo.solve(LINE, iterations=20)
    assert "joins many pairs of satellites twice" in caplog.text
