import functools

import gymnasium
import pytest

import leoenv
from leoenv.envs.common.observations import padded_size


@functools.cache
def small_arguments():
    scenario = leoenv.load_scenario("small")
    return {"scenario": scenario, "max_arcs": padded_size(scenario)}


@pytest.fixture
def make():
    """Make a bare environment on the small scenario, which is loaded and sized only once."""

    def make(name, **arguments):
        return gymnasium.make(f"Leo{name}-v0", **{**small_arguments(), **arguments}).unwrapped

    return make


@pytest.fixture(params=["Snapshot", "Temporal", "DualAscent"])
def name(request):
    return request.param
