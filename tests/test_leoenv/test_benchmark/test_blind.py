import pytest

import dujo
import leoenv
from leoenv.benchmark import blind


@pytest.fixture(scope="module")
def problem():
    return leoenv.load_scenario("paper", satellites=300).draw(0, "train").problem()


def test_the_decoder_carries_more_than_mrate(problem):
    plan = blind.decoded(problem)
    dujo.verify(problem, plan)
    assert plan.throughput_gbps > 1.3 * dujo.solve(problem, "mrate").throughput_gbps
    assert blind.decoded(problem.with_links([])).throughput_gbps == 0


@pytest.mark.parametrize(
    ("seconds", "is_weak", "from_decoder"),
    [(60, False, True), (60, True, False), (0, False, False)],
)
def test_the_start_is_the_stronger_one_that_fits(
    problem, monkeypatch, seconds, is_weak, from_decoder
):
    start = blind.decoded(problem) if from_decoder else dujo.solve(problem, "mrate")
    if is_weak:
        monkeypatch.setattr(blind, "decoded", lambda problem: dujo.route(problem, []))
    budgets = []
    monkeypatch.setattr(dujo, "refine", lambda _, plan, **budget: budgets.append(budget) or plan)
    found = blind.snapshot_blind_metrics(lambda: problem, seconds, dujo.Options(seed=4))
    assert found["blind_gbps"] == found["blind_repeat_gbps"] == start.throughput_gbps
    timed = [budget for budget in budgets if "seed" in budget and budget["seconds"]]
    assert [budget["seed"] for budget in timed] == ([4, 5] if seconds else [])
    assert all(0 < each["seconds"] < most for each, most in zip(timed, (60, 45), strict=False))
