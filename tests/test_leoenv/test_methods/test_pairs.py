"""The methods for pair traffic, as the commands and the simulator run them."""

from itertools import pairwise

import numpy as np
import pytest

import dujo
import leoenv
from leoenv import temporal, train
from leoenv.methods.solving import solve


@pytest.fixture(scope="module")
def scenario():
    return leoenv.load_scenario("cities", satellites=300, overrides={"sites.count": 40})


def test_auto_says_what_it_chose(scenario):
    assert train.make_method("auto", iterations=5)(scenario.snapshot()).method == "auto (dive)"


def test_any_method_gets_a_bound_by_rents_and_can_tighten_it(scenario):
    problem, method = scenario.snapshot(), train.make_method("mrate", iterations=40)
    loose, tight = (solve(method, problem, bound=True, tighten=k)[0] for k in (0, 150))
    assert tight.certificate.kind == "rents"
    assert tight.upper_bound_gbps < loose.upper_bound_gbps <= dujo.upper_bound(problem)


def test_a_delay_price_is_honoured_or_refused():
    assert train.make_method("dive", delay_price=0.01).record()["delay_price"] == 0.01
    assert "delay_price" not in train.make_method("dive").record()
    for name in ("mrate", "dive+refine"):
        with pytest.raises(dujo.InputError, match="no delay price"):
            train.make_method(name, delay_price=0.01)


def test_hold_drops_no_link_in_view_and_so_beats_planning_anew(scenario):
    hold, anew = (
        list(temporal.simulate(scenario.episode(), method.over_time(), steps=3))
        for method in (train.make_method(name, iterations=10) for name in ("hold", "dive"))
    )
    for before, step in pairwise(hold):
        dujo.verify(step.problem, step.plan)
        in_view, held = (step.problem.find_links(each.plan.links) for each in (before, step))
        assert np.isin(in_view[in_view >= 0], held).all()
    assert hold[-1].plan.upper_bound_gbps is None
    assert hold[-1].plan.throughput_gbps > 1.5 * anew[-1].plan.throughput_gbps
