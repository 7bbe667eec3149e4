import numpy as np
import pytest

import dujo
import leoenv
from leoenv.envs import action_to_prices, prefer_held, prices_to_action


@pytest.fixture(scope="module")
def problem():
    return leoenv.load_scenario("small").snapshot(0)


def test_the_ends_and_the_middle_of_the_range(problem):
    action = np.resize([-1, 0, 1, -7, 1e30], problem.n_arcs + 9)
    prices = action_to_prices(action, problem)
    assert prices.shape == (problem.n_arcs,)
    assert prices[:5] == pytest.approx([0, 0.099, 10, 0, 10], rel=1e-3, abs=0)


def test_prices_of_every_size_survive_float32(problem):
    prices = np.append(0, np.geomspace(1e-7, 10, problem.n_arcs - 1))
    action = prices_to_action(prices, problem.n_arcs + 3)
    assert action.dtype == np.float32
    assert (action[-3:] == -1).all() and np.abs(action).max() <= 1
    back = action_to_prices(action, problem)
    assert back[0] == 0
    assert (np.abs(back - prices) <= 2e-7 * (prices + 1e-3)).all()


def test_prices_past_the_top_keep_their_ratios_and_their_plan(problem):
    prices = np.random.default_rng(0).uniform(0, 500, problem.n_arcs)
    back = action_to_prices(prices_to_action(prices, problem.n_arcs), problem)
    assert back.max() == pytest.approx(10)
    assert np.array_equal(dujo.convert(problem, back).links, dujo.convert(problem, prices).links)


@pytest.mark.parametrize("prices", [[1, -1], [np.nan], [[1.0]], [0, 1, 2, 3]])
def test_bad_prices_are_refused(prices):
    with pytest.raises(dujo.InputError, match="prices"):
        prices_to_action(prices, 3)


def test_a_short_action_is_refused(problem):
    with pytest.raises(dujo.InputError, match=f"{problem.n_arcs} arcs"):
        action_to_prices(np.zeros(problem.n_arcs - 1), problem)


def test_a_stronger_preference_keeps_more_held_links(problem):
    held = problem.find_links(dujo.solve(problem, "rand").links)
    prices = np.random.default_rng(0).random(problem.n_arcs)

    def kept(strength):
        plan = dujo.convert(problem, prefer_held(problem, prices, held, strength=strength))
        return np.isin(held, problem.find_links(plan.links)).sum()

    assert kept(0) < kept(0.1) < kept(2) == len(held)
    assert np.array_equal(prefer_held(problem, prices, []), prices)
    with pytest.raises(dujo.InputError, match="held_links"):
        prefer_held(problem, prices, [problem.n_links])
