"""The rules of a round, on satellites with one terminal each, so that terminal i is satellite i."""

import numpy as np
import pytest

import dujo
from leoenv.envs.multi_agent.expert import actions_towards
from leoenv.envs.multi_agent.handshake import ACCEPT, FIRST_OFFER, REFUSE

RATES = {(0, 1): 5, (2, 3): 4, (1, 2): 3, (0, 3): 2, (1, 4): 6, (4, 5): 1}
PROBLEM = dujo.Problem(range(6), list(RATES), list(RATES.values()), [0] * 6, [0] * 6, [])


@pytest.fixture
def holding(round_holding):
    return lambda held: round_holding(PROBLEM, PROBLEM.find_links(held))


def pairs(links):
    return sorted(map(tuple, PROBLEM.links[links].tolist()))


@pytest.mark.parametrize(
    ("held", "offers", "accepting", "expected"),
    [
        pytest.param([(0, 1)], {}, [0, 1], [(0, 1)], id="a link stays"),
        pytest.param([], {0: 1}, [], [(0, 1)], id="an idle terminal takes an offer"),
        pytest.param([(0, 1)], {2: 1}, [], [(0, 1)], id="a held one refuses"),
        pytest.param([(0, 1)], {2: 1}, [1], [(1, 2)], id="unless it accepts"),
        pytest.param([(0, 1), (2, 3)], {2: 1}, [], [(0, 1), (2, 3)], id="a failure costs nothing"),
        pytest.param([(0, 1), (2, 3)], {2: 1, 1: 2}, [], [(1, 2)], id="a mutual offer"),
        pytest.param([], {0: 1, 2: 1, 4: 1}, [], [(1, 4)], id="the fastest goes first"),
        pytest.param([], {4: 1, 2: 1, 1: 2}, [], [(1, 2)], id="but after the mutual"),
        pytest.param([], {4: 1, 2: 1}, [1], [(1, 4)], id="a new link is not displaced"),
        pytest.param([(0, 1)], {2: 1, 0: 3}, [], [(0, 3), (1, 2)], id="a freed terminal is idle"),
    ],
)
def test_offers(holding, held, offers, accepting, expected):
    now, actions = holding(held), np.full(6, REFUSE)
    actions[accepting] = ACCEPT
    for near, far in offers.items():
        edges = now.view.edges[near]
        heads = PROBLEM.links.ravel()[edges[edges >= 0] ^ 1].tolist()
        actions[near] = FIRST_OFFER + heads.index(far)
    assert pairs(now.links(actions)) == expected


def test_a_masked_offer_refuses(holding):
    now = holding([(0, 1)])
    assert now.masks().sum(axis=1).tolist() == [3, 4, 4, 4, 4, 3]
    place = PROBLEM.links.ravel()[now.view.edges[2, :2] ^ 1].tolist().index(1)
    assert pairs(now.links(np.array([9, 9, FIRST_OFFER + place, 9, 9, 9]))) == [(0, 1)]


def test_the_expert_exchanges_two_links_in_one_round(holding):
    now, wanted = holding([(0, 1), (2, 3)]), [(0, 3), (1, 2), (4, 5)]
    actions = actions_towards(now, PROBLEM.find_links(wanted), np.zeros(PROBLEM.n_links))
    assert pairs(now.links(actions)) == wanted
