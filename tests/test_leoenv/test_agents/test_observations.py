import numpy as np
import pytest
import torch
from torch_geometric.data import Batch

import dujo
import leoenv
from leoenv import agents
from leoenv.envs import observe

FIELDS = ("x", "edge_index", "edge_attr", "edge_terminals")


@pytest.fixture(scope="module")
def problems():
    return [leoenv.load_scenario("tiny").draw(seed).problem() for seed in range(3)]


def assert_same(found, expected):
    for name in FIELDS:
        assert found[name].dtype == expected[name].dtype
        assert torch.equal(found[name], expected[name])


@pytest.mark.parametrize("cast", [np.asarray, lambda array: torch.as_tensor(array).float()])
def test_an_observation_gives_its_problems_graph(problems, cast):
    observation = observe(problems[0], problems[0].n_arcs + 10)
    data = agents.observation_to_data({key: cast(value) for key, value in observation.items()})
    assert_same(data, agents.to_data(problems[0]))


def test_a_stack_gives_a_batch_with_its_arc_state(problems):
    size = max(problem.n_arcs for problem in problems) + 2
    rows = [observe(problem, size) for problem in problems]
    stack = {key: np.stack([row[key] for row in rows]) for key in rows[0]}
    stack["arc_state"] = np.random.default_rng(0).random((3, size, 2), np.float32)
    batch = agents.observation_to_data(stack)
    assert_same(batch, Batch.from_data_list([agents.to_data(problem) for problem in problems]))
    np.testing.assert_array_equal(batch.arc_state, stack["arc_state"][stack["mask"] > 0])


def test_what_is_not_an_observation_is_refused(problems):
    observation = observe(problems[0])
    for wrong, message in [
        ((observation, {}), "without reset's info"),
        ({"nodes": observation["nodes"]}, "keys"),
        (observation | {"mask": observation["mask"] - 0.3}, "norm_obs=False"),
        (observation | {"mask": observation["mask"][None, None]}, "3 axes"),
    ]:
        with pytest.raises(dujo.InputError, match=message):
            agents.observation_to_data(wrong)
