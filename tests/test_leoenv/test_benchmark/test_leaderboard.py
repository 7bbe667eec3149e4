from dataclasses import replace

import pytest

from leoenv.benchmark.leaderboard import Leaderboard, against_best
from leoenv.suites import best_plan, load_suite


def board_of(shares, blind, changes):
    """Methods with these shares on three problems. ``learned`` has blind search beside it."""
    instances, rows = load_suite("small-v1")[:3], []
    for instance, change in zip(instances, changes, strict=True):
        best_gbps = best_plan(instance).gbps
        for method, share in shares.items():
            row = {"suite": "small-v1", "snapshot": instance.name, "method": method, "seconds": 1}
            row["throughput_gbps"] = share * best_gbps
            if method == "learned":
                row |= {"blind_gbps": blind * best_gbps, "blind_seconds": 1}
            if method == "learned" and change is not None:
                row["blind_repeat_gbps"] = (blind + change) * best_gbps
            rows.append(against_best(instance, row))
    return Leaderboard(instances=instances, rows=rows, records=[], machine="", with_published=False)


@pytest.mark.parametrize(
    ("blind", "tie"), [(0.89, True), (0.92, True), (0.87, False), (0.93, False)]
)
def test_differences_within_the_noise_are_ties(blind, tie):
    # The changes have a mean of 2 points, and an interval of 4.30 * 0.2 / sqrt(3) = 0.5 points.
    board = board_of({"top": 0.91, "learned": 0.9, "near": 0.897}, blind, [-0.018, -0.02, -0.022])
    assert [row["tie_with"] for row in board.summary] == [None, None, "learned"]
    assert board.summary[1]["blind_tie"] == tie
    assert (" in 1.00 s, tie |" in board.page) == tie
    assert "| Tie with |" in board.page and "Methods within 0.5% tie." in board.page


def test_rows_with_no_repeat_call_no_tie():
    board = board_of({"learned": 0.9, "near": 0.899}, 0.9, [None] * 3)
    assert "tie" not in repr(board).lower() and "Methods within" not in board.page


def test_the_longest_search_gives_the_rankings_noise():
    steady = board_of({"top": 0.91, "learned": 0.9}, 0.8, [-0.018, -0.02, -0.022])
    hurried = board_of({"learned": 0.5}, 0.6, [0, -0.1, -0.2]).rows
    rows = steady.rows + [row | {"method": "hurried", "blind_seconds": 0.01} for row in hurried]
    summary = replace(steady, rows=rows).summary
    assert [row["tie_with"] for row in summary] == [None] * 3
    assert [row["blind_tie"] for row in summary] == [None, False, True]
