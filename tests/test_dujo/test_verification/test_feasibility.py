from dataclasses import replace

import pytest

import dujo
from dujo import Flow

PROBLEM = dujo.Problem(
    terminal_satellite=[0, 0, 1, 1, 2, 2, 3],
    links=[[0, 2], [3, 4], [1, 5], [1, 6]],
    rate_gbps=[2.5, 2, 4, 4],
    supply_gbps=[3, 0, 0, 0],
    demand_gbps=[0, 2, 2, 1],
    flows=[[0, 1], [0, 2]],
)
PLAN = dujo.Plan("hand", [[0, 2], [4, 3], [1, 5]], [Flow((0, 1), 1), Flow((0, 1, 2), 1)], 2, 3)


def test_parallel_links_add_up():
    problem = dujo.Problem([0, 0, 1, 1], [[0, 2], [1, 3]], [1, 2], [9, 0], [0, 9], [[0, 1]])
    plan = dujo.Plan("hand", problem.links, [Flow((0, 1), 3)], 3)
    dujo.verify(problem, plan)
    with pytest.raises(dujo.VerificationError, match="link capacity"):
        dujo.verify(problem, replace(plan, links=[[1, 3]]))


@pytest.mark.parametrize(
    ("corruption", "constraint"),
    [
        ({"links": [[0, 2], [3, 4], [1, 7]]}, "candidate links"),
        ({"links": [[0, 2], [3, 4], [1, -1]]}, "candidate links"),
        ({"links": [[0, 2], [3, 4], [5, 6]]}, "candidate links"),
        ({"links": [[0.5, 2]]}, "candidate links"),
        ({"links": [[0, 2], [3, 4], [1, 5], [1, 6]]}, "one link per terminal"),
        ({"links": [[0, 2], [3, 4], [2, 0]]}, "one link per terminal"),
        ({"links": [[0, 2]]}, "path over links"),
        ({"flows": [Flow((0, 99, 1), 2)]}, "path over links"),
        ({"flows": [Flow((0, -1, 10**30, 1), 2)]}, "path over links"),
        ({"flows": [Flow((0, 1.5, 2), 2)]}, "path over links"),
        ({"flows": [Flow((0, -3), 2)]}, "allowed flows"),
        ({"flows": [Flow((0, 1), -1)]}, "flow rate"),
        ({"flows": [Flow((0, 1), float("nan"))]}, "flow rate"),
        ({"flows": [Flow((), 2)]}, "simple path"),
        ({"flows": [Flow((0, 1, 0, 1), 2)]}, "simple path"),
        ({"flows": [Flow((1, 2), 2)]}, "allowed flows"),
        ({"flows": [Flow((0, 1), 1), Flow((0, 2, 1), 1)]}, "one path per flow"),
        ({"flows": [Flow((0, 1), 2), Flow((0, 2), 1.001)]}, "supply"),
        ({"flows": [Flow((0, 1), 2.001)]}, "demand"),
        ({"flows": [Flow((0, 1), 1.3), Flow((0, 1, 2), 1.3)]}, "link capacity"),
        ({"throughput_gbps": 2.001}, "throughput"),
        ({"throughput_gbps": float("nan")}, "throughput"),
        ({"upper_bound_gbps": 1.9}, "upper bound"),
        ({"upper_bound_gbps": float("nan")}, "upper bound"),
    ],
)
def test_each_corruption_is_named(corruption, constraint):
    dujo.verify(PROBLEM, PLAN)
    with pytest.raises(dujo.VerificationError, match=f"^{constraint}:"):
        dujo.verify(PROBLEM, replace(PLAN, **corruption))
