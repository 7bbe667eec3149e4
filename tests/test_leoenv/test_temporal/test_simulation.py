import dataclasses
import functools
import itertools

import numpy as np
import pytest

import dujo
import leoenv
from leoenv.envs.common.episodes import StaticEpisode
from leoenv.temporal import replay, simulate, summarise

mrate = functools.partial(dujo.solve, method="mrate")

# Satellite 0 has one terminal, and can serve satellite 1 over link 0 or satellite 2 over link 1.
FORK = dujo.Problem([0, 1, 2], [[0, 1], [0, 2]], [5, 5], [9, 0, 0], [0, 1, 2], [[0, 1], [0, 2]])


def run(choices, episode=None, **timing):
    """Simulate holding the given links of the fork, in turn."""
    turns = iter(choices)
    return list(
        simulate(
            episode or StaticEpisode(FORK),
            lambda problem: dujo.route(problem, next(turns)),
            steps=len(choices),
            **timing,
        )
    )


def carried(steps):
    return [step.plan.throughput_gbps for step in steps]


@pytest.mark.parametrize(
    ("interval_s", "acquisition_s", "idle"),
    [(10, 0, 0), (10, 1, 1), (10, 10, 1), (10, 25, 3), (10, 30, 3), (0.1, 0.3, 3), (0.7, 2.1, 3)],
)
def test_a_new_link_is_unusable_for_the_acquisition_time(interval_s, acquisition_s, idle):
    steps = run([[0]] + [[1]] * 5, interval_s=interval_s, acquisition_s=acquisition_s)
    assert carried(steps) == [1] + [0] * idle + [2] * (5 - idle)
    assert [step.new_links for step in steps] == [0, 1, 0, 0, 0, 0]
    assert all(len(step.plan.links) == 1 for step in steps)


def test_dropping_a_link_clears_its_timer():
    assert carried(run([[0], [], [0], [1], [0], [0], [0]], acquisition_s=20)) == [
        1,
        0,
        0,
        0,
        0,
        0,
        1,
    ]


def test_only_the_first_snapshots_links_start_acquired():
    assert carried(run([[], [1], [1]], acquisition_s=10)) == [0, 0, 2]


def test_a_link_that_leaves_view_is_acquired_again():
    class Blinking:
        def problem(self, offset_s):
            return FORK.with_links([1]) if offset_s == 10 else FORK

    assert carried(run([[0], [], [0], [0]], Blinking(), acquisition_s=10)) == [1, 0, 0, 1]


def test_flows_are_routed_again_over_the_usable_links():
    triangle = dujo.Problem(
        [0, 0, 1, 1, 2, 2], [[0, 2], [3, 4], [1, 5]], [1, 1, 3], [9, 0, 0], [0, 0, 9], [[0, 2]]
    )
    step = run([[0, 1], [0, 1, 2]], StaticEpisode(triangle))[1]
    assert step.intended.flows == (dujo.Flow((0, 2), 3),)
    assert step.plan.flows == (dujo.Flow((0, 1, 2), 1),)


def test_the_summary_leaves_the_first_snapshot_out():
    steps = run([[0], [1], [1], [1], [1]], acquisition_s=10)
    assert dataclasses.astuple(summarise(steps))[:5] == (1.5, 2, 0.75, 0.25, 0.75)
    assert summarise(steps[:1]).throughput_gbps == 1
    with pytest.raises(dujo.InputError, match="no steps"):
        summarise([])


def test_a_replay_equals_a_new_simulation():
    episode = leoenv.load_scenario("small").episode(0)
    instant = list(simulate(episode, mrate, steps=8, acquisition_s=0))
    slow = list(simulate(episode, mrate, steps=8, acquisition_s=30))
    assert [step.plan for step in replay(instant, acquisition_s=30)] == [s.plan for s in slow]
    assert [step.plan for step in replay(slow, acquisition_s=0)] == [s.plan for s in instant]
    assert summarise(slow).retention < summarise(instant).retention == 1
    for index, step in enumerate(slow):
        dujo.verify(step.problem, step.plan)
        recent = [{*map(tuple, s.plan.links)} for s in slow[max(index - 3, 0) : index + 1]]
        acquired = step.problem.terminal_satellite[np.array(list(set.intersection(*recent)))]
        assert len(acquired) == step.usable_links
        hops = {frozenset(hop) for flow in step.plan.flows for hop in itertools.pairwise(flow.path)}
        assert hops <= set(map(frozenset, acquired))


def test_an_infeasible_plan_is_refused():
    both = dujo.Plan("both", FORK.links, (), 0.0)
    with pytest.raises(dujo.VerificationError):
        list(simulate(StaticEpisode(FORK), lambda problem: both, steps=1))


@pytest.mark.parametrize(
    "bad", [{"steps": 0}, {"interval_s": 0}, {"acquisition_s": np.nan}, {"method": "mrate"}]
)
def test_bad_arguments_are_refused_at_the_call(bad):
    with pytest.raises(dujo.InputError, match=next(iter(bad))):
        simulate(StaticEpisode(FORK), **{"method": mrate, "steps": 2, **bad})
