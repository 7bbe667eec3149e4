from dataclasses import replace

import numpy as np
import pytest

import dujo
from benchmarks.small_problems import arbitrary, pair_traffic, two_terminals
from dujo.dive.bound import rent_gradient
from dujo.dive.effort import Costs, Effort
from dujo.dive.graph import heaviest
from dujo.dive.guidance import Correction
from dujo.dive.method import descended_bound, dive
from dujo.dive.stepping import GuidedStep, guided_dive


def noise(scale):
    def guide(features):
        assert all(np.isfinite(table).all() for table in features[:2])
        rng = np.random.default_rng(len(features.links))
        return Correction(*(rng.normal(0, scale, len(t)).astype(np.float32) for t in features[:2]))

    return guide


def test_each_terminals_heaviest_links_are_kept():
    rng = np.random.default_rng(0)
    ends, weight = rng.permutation(np.arange(120) % 12).reshape(2, -1), rng.integers(5, size=60)
    ends, weight = ends[:, ends[0] != ends[1]].copy(), weight[ends[0] != ends[1]]
    order = np.argsort(-weight, kind="stable")
    expected = {k for t in range(12) for k in order[(ends[:, order] == t).any(axis=0)][:3]}
    assert heaviest(ends, weight, 13, 3).tolist() == sorted(expected)


@pytest.mark.parametrize("guided", [False, True])
@pytest.mark.parametrize("passes", [50, 70, 2500])
def test_the_stages_leave_time_for_the_routing_and_the_proof(cities, passes, guided):
    effort, left = Effort.of(passes, guided=guided), passes
    costs = Costs.of(guided_dive(cities).descent, effort)
    for stage in Effort._fields[:4]:
        left -= left * costs.share(effort, stage, left)
    ending = costs.routing * effort.routing + costs.certificate
    assert ending < left < ending + 3 and (effort.rest > 1) == (passes > 100)


def test_steps_lead_to_the_methods_plan_and_change_no_earlier_one(cities):
    guide, options = noise(0.2), dujo.Options(seed=3)
    step = GuidedStep(cities, options)
    while step.left:
        step.corrected(noise(2)(step.features))
        step = step.corrected(guide(step.features))
    assert step.plan() == step.plan() == dive(cities, options, guide)


def test_corrections_steer_the_plan_and_none_can_spoil_its_proof(cities):
    plain, wild = (dive(cities, dujo.Options(), noise(scale)) for scale in (0, 100))
    for plan in (plain, wild):
        dujo.verify(cities, plan)
    assert wild.throughput_gbps < 0.9 * plain.throughput_gbps
    assert plain.throughput_gbps > 0.95 * dujo.solve(cities, "dive", iterations=6).throughput_gbps


@pytest.mark.parametrize("make", [pair_traffic, arbitrary, two_terminals])
def test_a_guide_takes_small_problems_of_every_shape(make):
    for problem in map(make, range(15)):
        plan = dive(problem, dujo.Options(), noise(1))
        dujo.verify(problem, plan)
        assert plan.certificate


@pytest.fixture(scope="module", params=["both ways", "one way", "scarce supply"])
def varied(cities, request):
    if request.param == "one way":
        east = cities.flows[:, 0] < cities.flows[:, 1]
        return replace(cities, flow_demand_gbps=2 * cities.flow_demand_gbps * east)
    scarce = request.param == "scarce supply"
    return replace(cities, supply_gbps=cities.supply_gbps.clip(max=2)) if scarce else cities


def random_multipliers(problem):
    rng, count = np.random.default_rng(0), problem.n_terminals
    return rng.uniform(0.02, 0.2, count), rng.uniform(0.5, 2, count)


def bound_gbps(problem, *multipliers):
    return rent_gradient(problem, dujo.RentMultipliers(*multipliers), 0, 0).bound_gbps


def test_the_exact_gradient_is_the_bounds_slope(varied):
    point = np.array(random_multipliers(varied))
    found = rent_gradient(varied, dujo.RentMultipliers(*point), 0, 0)
    for row, gradient in enumerate(found[1:]):
        move = np.zeros_like(point)
        move[row] = 1e-7 * np.random.default_rng(row).normal(size=varied.n_terminals)
        rise = bound_gbps(varied, *point + move) - bound_gbps(varied, *point - move)
        assert rise / 2 == pytest.approx(gradient @ move[row], rel=1e-3)


def test_a_step_down_the_smoothed_gradient_lowers_the_bound(varied):
    rent_gbps, weight = random_multipliers(varied)
    before, by_rent, by_weight = rent_gradient(
        varied, dujo.RentMultipliers(rent_gbps, weight), 0.3, 0
    )
    assert before == bound_gbps(varied, rent_gbps, weight)
    assert bound_gbps(varied, rent_gbps * np.exp(-0.1 * np.tanh(by_rent)), weight) < before
    assert bound_gbps(varied, rent_gbps, weight * np.exp(-0.1 * np.tanh(by_weight))) < before


def test_any_rents_are_certified_or_refused_by_name(cities):
    plan, count = dujo.solve(cities, "mrate"), cities.n_terminals
    rent_gbps = descended_bound(cities, 20).multipliers["rent_gbps"]
    proven = plan.with_certificate(dujo.certify(cities, dujo.RentMultipliers(rent_gbps)))
    assert dujo.bound_is_proven(cities, proven) and proven.certificate.kind == "rents"
    for name, multipliers in [
        ("rent_gbps", (rent_gbps[1:],)),
        ("rent_gbps", (-rent_gbps,)),
        ("send_weight", (rent_gbps, np.zeros(count))),
        ("send_weight", (rent_gbps, np.full(count, np.nan))),
    ]:
        with pytest.raises(dujo.InputError, match=name):
            dujo.certify(cities, dujo.RentMultipliers(*multipliers))


def test_a_descent_goes_on_from_given_rents(cities):
    start = dujo.RentMultipliers(descended_bound(cities, 60).multipliers["rent_gbps"])
    warm, cold = (descended_bound(cities, 5, start=each).bound_gbps for each in (start, None))
    assert warm < 0.95 * cold


@pytest.mark.filterwarnings("error")
def test_rents_of_zero_have_a_smoothed_gradient(cities, monkeypatch):
    monkeypatch.setattr("dujo.dive.descent._SHARED_WORK", 1)
    found = rent_gradient(cities, dujo.RentMultipliers(np.zeros(cities.n_terminals)), 0.3, 0)
    assert np.isfinite(found.by_rent).all() and found.by_rent.min() < 0
