"""A certificate proves the bound that its numbers give, and no lower one."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import dujo
from benchmarks.small_problems import arbitrary, geometric, two_terminals
from dujo.bounds.linking import linking_certificate
from leoenv import load_scenario

STORED = Path(__file__).parents[2] / "formats" / "v1"
KINDS = ["chains", "arcs", "tolls"]


def certified(problem, kind):
    if kind == "tolls":
        certificate = linking_certificate(problem, iterations=100)
        assert len(certificate.multipliers["toll"])
        return dujo.solve(problem, "mrate").with_certificate(certificate)
    plan = dujo.solve(problem, {"chains": "chains", "arcs": "dujo-avg"}[kind], iterations=100)
    assert plan.certificate.kind == kind
    return plan


@pytest.fixture(scope="module")
def problem():
    return load_scenario("paper", satellites=200).snapshot()


@pytest.fixture(scope="module", params=KINDS)
def plan(problem, request):
    return certified(problem, request.param)


@pytest.fixture
def edited(plan, tmp_path):
    """The plan, read back after a change to its file."""

    def edit(change):
        plan.save(tmp_path / "plan.json")
        record = json.loads((tmp_path / "plan.json").read_text())
        change(record)
        (tmp_path / "plan.json").write_text(json.dumps(record))
        return dujo.Plan.load(tmp_path / "plan.json")

    return edit


def assert_exact(problem, plan):
    """The verifier gives the solver's very bound: it accepts that, and nothing a little lower."""
    assert dujo.bound_is_proven(problem, plan)
    lower_gbps = plan.certificate.bound_gbps * (1 - 1e-7)
    lowered = replace(plan.certificate, bound_gbps=lower_gbps)
    if lower_gbps:
        with pytest.raises(dujo.VerificationError, match="certificate: it proves"):
            dujo.bound_is_proven(
                problem, replace(plan, upper_bound_gbps=lower_gbps, certificate=lowered)
            )


def test_it_survives_a_file_and_a_pickle(problem, plan, edited):
    for copy in (edited(lambda record: None), pickle.loads(pickle.dumps(plan))):
        assert copy == plan
        assert_exact(problem, copy)


@pytest.mark.parametrize("make", [arbitrary, geometric, two_terminals])
def test_the_verifier_agrees_with_the_solver_on_any_multipliers(make):
    for seed in range(15):
        problem, rng = make(seed), np.random.default_rng(seed)
        certificates = [
            dujo.certify(problem, rng.exponential(0.1, problem.n_arcs)),
            linking_certificate(problem, iterations=8),
        ]
        if make is two_terminals:
            certificates.append(dujo.certify(problem, dujo.descend_chains(problem, iterations=40)))
        for certificate in certificates:
            assert_exact(problem, dujo.Plan("none", [], (), 0.0).with_certificate(certificate))


@pytest.mark.parametrize("kind", KINDS)
def test_stored_certificates_still_prove_their_bounds(kind):
    problem = dujo.Problem.load(STORED / "certificates" / "problem.npz")
    assert_exact(problem, dujo.Plan.load(STORED / "certificates" / f"{kind}.json"))


def test_the_stated_bound_decides(problem, edited):
    def state(factor):
        return edited(
            lambda r: r.update(upper_bound_gbps=factor and factor * r["upper_bound_gbps"])
        )

    assert dujo.bound_is_proven(problem, state(1.5))
    assert dujo.bound_is_proven(problem, state(None)) is None
    assert dujo.bound_is_proven(problem, edited(lambda record: record.pop("certificate"))) is False
    with pytest.raises(dujo.VerificationError, match="certificate: it proves"):
        dujo.verify(problem, state(0.999))


def test_no_altered_list_proves_a_bound_under_a_plan(problem, plan, edited):
    false_gbps = 0.999 * dujo.refine(problem, plan, moves=20_000).throughput_gbps
    rng = np.random.default_rng(0)
    for name, numbers in plan.certificate.multipliers.items():
        for changed in (
            0 * numbers,
            numbers[::-1],
            numbers * rng.random(len(numbers)),
            9 * numbers,
        ):

            def alter(record, name=name, changed=changed):
                record["certificate"]["multipliers"][name] = changed.tolist()
                record["upper_bound_gbps"] = false_gbps

            with pytest.raises(dujo.VerificationError, match="certificate"):
                dujo.bound_is_proven(problem, edited(alter))


def test_a_list_cut_short_is_named(problem, plan, edited):
    for name in (name for name, numbers in plan.certificate.multipliers.items() if len(numbers)):
        short = edited(lambda record, name=name: record["certificate"]["multipliers"][name].pop())
        with pytest.raises(dujo.VerificationError, match="cut short, or made for another"):
            dujo.verify(problem, short)


@pytest.mark.parametrize(
    "bad",
    [float("nan"), float("inf"), -1e-9, "1", None, True, [1], pytest.param(10**400, id="huge")],
)
def test_a_bad_number_is_named(plan, edited, bad):
    name = next(iter(plan.certificate.multipliers))
    with pytest.raises(dujo.InputError, match=rf"certificate\.{name}|too large"):
        edited(lambda record: record["certificate"]["multipliers"][name].__setitem__(3, bad))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda record: record.update(certificate=[]), "'certificate' is"),
        (lambda record: record.update(certificate={}), "no 'format'"),
        (lambda record: record["certificate"].update(format=2), "upgrade leoenv"),
        (lambda record: record["certificate"].update(kind="cuts"), "one of arcs, chains, rents"),
        (lambda record: record["certificate"].pop("multipliers"), "multipliers' is missing"),
        (lambda record: record["certificate"]["multipliers"].popitem(), "the kind"),
        (lambda record: record["certificate"]["multipliers"].update(cuts=[]), "the kind"),
    ],
)
def test_a_malformed_certificate_is_named(edited, change, words):
    with pytest.raises(dujo.InputError, match=words):
        edited(change)


@pytest.mark.parametrize("plan", ["chains"], indirect=True)
def test_the_load_step_cannot_cheat_or_stall(problem, edited):
    def stepped(step):
        return edited(lambda record: record["certificate"].update(load_step_gbps=step))

    for step in (0, -1, None, float("nan"), float("inf")):
        with pytest.raises(dujo.InputError, match="load_step_gbps"):
            stepped(step)
    for step, words in ((1e-9, "too fine"), (1e-300, "too fine"), (1e12, "it proves")):
        with pytest.raises(dujo.VerificationError, match=words):
            dujo.verify(problem, stepped(step))


def test_it_proves_nothing_for_a_richer_problem(problem, plan, edited):
    richer = replace(problem, rate_gbps=2 * problem.rate_gbps, demand_gbps=2 * problem.demand_gbps)
    stored = edited(lambda record: None)
    assert dujo.bound_is_proven(problem, stored)
    with pytest.raises(dujo.VerificationError, match="certificate: it proves"):
        dujo.verify(richer, stored)


def test_chains_prove_nothing_with_three_terminals():
    three = dujo.Problem(
        [0, 0, 0, 1, 2, 3], [(0, 3), (1, 4), (2, 5)], [1] * 3, [9, 0, 0, 0], [0, 1, 1, 1], [(0, 1)]
    )
    certificate = dujo.Certificate("chains", 9.0, {"rent_gbps": [0] * 6, "value": [0] * 4}, 0.1)
    with pytest.raises(dujo.VerificationError, match="satellite 0 has 3 terminals"):
        dujo.verify(three, dujo.solve(three, "mrate").with_certificate(certificate))


def test_what_programs_did_before_certificates_makes_a_bound_claimed(problem, plan):
    lowered = replace(plan, upper_bound_gbps=0.999 * plan.upper_bound_gbps)
    pruned = dujo.solve(problem.with_links(np.arange(100)), iterations=5)
    for each in (lowered, pruned):
        dujo.verify(problem, each)
        assert dujo.bound_is_proven(problem, each) is False
