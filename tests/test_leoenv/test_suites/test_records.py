from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import dujo
from leoenv import suites
from leoenv.benchmark.blind import simulated
from leoenv.suites import records
from leoenv.suites.catalogue import select
from leoenv.suites.scoring import carried_gbps, check_optimum, share_of_best
from leoenv.temporal import simulate, summarise

KEPT = Path(__file__).parents[2] / "formats" / "v1" / "records"


def better(instance):
    problem = instance.problem()
    return dujo.refine(problem, dujo.solve(problem, "mrate"), moves=2000)


def test_stored_plans_and_certificates_verify(leoenv):
    """The check of the wheel verifies the rest, which takes longer."""
    found = leoenv("suite verify small-v1,snapshot-v1/oneweb,temporal-v1/three-terminals-300")
    assert found["plans"] == found["bounds"] == found["problems"] == 14


def test_every_problem_has_its_records_and_leaves_demand_unserved(leoenv):
    listed = leoenv("suite list")["problems"]
    assert [each["problem"] for each in listed] == [each.id for each in select("all")]
    for each in listed:
        assert share_of_best(each["best_known_gbps"], each["best_bound_gbps"]) <= 1
        assert each["how"]
        assert each["proven_gap"] == 0 or not each["optimum_gbps"]
    for each in suites.load_suite("small-v1"):
        assert suites.best_plan(each).gbps < 0.8 * each.problem().demand_gbps.sum()


def test_an_optimum_is_proven_again():
    instance = suites.load_instance("small-v1/four-terminals-16")
    wrong = instance.model_copy(update={"optimum_gbps": instance.optimum_gbps * 0.999})
    with pytest.raises(dujo.VerificationError, match=f"between {instance.optimum_gbps:.6g}"[:-1]):
        check_optimum(wrong)


def test_exported_files_are_ordinary_ones(leoenv):
    instance = suites.load_instance("small-v1/walker-64")
    folder = Path(leoenv(f"suite export {instance.id}")[instance.id])
    assert dujo.Problem.load(folder / "problem.npz") == instance.problem()
    found = leoenv(f"verify {folder}/problem.npz {folder}/plan.json")
    assert found["throughput_gbps"] == suites.best_plan(instance).gbps
    assert found["bound_proven"] and found["upper_bound_gbps"] == suites.best_bound(instance).gbps
    assert not leoenv(f"suite record {instance.id} {folder}")["record"]

    leoenv(f"suite export {instance.id}")
    better(instance).save(folder / "plan.json")
    assert "plan.json holds something else" in leoenv(f"suite export {instance.id}", 2)


def test_a_better_plan_goes_to_the_users_folder_and_from_there_to_the_project(
    leoenv, beatable, own
):
    plan = better(beatable)
    plan.save("plan.json")
    found = leoenv(f"suite record {beatable.id} plan.json --how annealing")
    assert found["record"] and Path(found["plan_kept_in"]).is_relative_to(own)
    assert not leoenv(f"suite record {beatable.id} plan.json")["record"]
    assert leoenv(f"suite list {beatable.id}")["problems"][0]["yours"][0]["how"] == "annealing"
    assert leoenv(f"suite verify {beatable.id}")["plans"] == 2
    assert suites.best_plan(beatable).how == "mrate"

    assert leoenv(f"suite merge {own} --publish")["kept"] == 1
    (kept,) = suites.best_plan(beatable).plans()
    assert kept.flows == plan.flows
    assert set(map(frozenset, kept.links.tolist())) == set(map(frozenset, plan.links.tolist()))


def test_a_bound_counts_only_if_its_certificate_proves_it(leoenv, beatable):
    problem = beatable.problem()
    proof = dujo.certify(problem, dujo.descend_chains(problem, iterations=40))
    empty = dujo.Plan("mine", [], (), 0.0)
    replace(empty, upper_bound_gbps=1.0).save("claimed.json")
    assert not leoenv(f"suite record {beatable.id} claimed.json")["record"]
    false = replace(proof, bound_gbps=0.9 * proof.bound_gbps)
    empty.with_certificate(false).save("false.json")
    assert "certificate: it proves" in leoenv(f"suite record {beatable.id} false.json", 1)
    with pytest.raises(dujo.VerificationError):
        suites.submit(beatable, (), [replace(false, made_for=b"another problem")], how="")
    empty.with_certificate(proof).save("true.json")
    (record,) = leoenv(f"suite record {beatable.id} true.json")["records"]
    assert (record["kind"], record["gbps"]) == ("bound", proof.bound_gbps)


def test_the_verifiers_tolerance_makes_no_record(beatable):
    (plan,) = suites.best_plan(beatable).plans()
    flows = [replace(flow, rate_gbps=flow.rate_gbps * (1 + 9e-7)) for flow in plan.flows]
    swollen = replace(plan, flows=flows, throughput_gbps=plan.throughput_gbps * (1 + 9e-7))
    assert suites.submit(beatable, [swollen], how="") == []
    assert share_of_best(swollen.throughput_gbps, plan.throughput_gbps) == 1


def test_over_time_flows_may_use_acquired_links_only():
    instance = suites.load_instance("temporal-v1/three-terminals-300")
    mrate = partial(dujo.solve, method="mrate")
    steps = simulated(instance, mrate, instance.steps)
    carried = carried_gbps(instance, [step.plan for step in steps])
    assert carried == pytest.approx(summarise(steps).throughput_gbps)
    hasty = list(simulate(instance.episode(), mrate, steps=3, acquisition_s=10))
    with pytest.raises(dujo.VerificationError, match="step 2, over acquired links only"):
        carried_gbps(instance, [step.plan for step in hasty + steps[3:]])
    with pytest.raises(dujo.InputError, match="takes 19 plans, and got 3"):
        carried_gbps(instance, [step.plan for step in hasty])


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        ({"gbps": 99.0}, 1, "states 99 Gbps"),
        ({"checksum": b"0"}, 2, "for another problem"),
        ({"format": 2}, 2, "upgrade leoenv"),
        ({"path_lengths": [2]}, 2, "'path_lengths' adds up to 2"),
        ({"gbps": "much"}, 2, "not a usable record"),
    ],
)
def test_a_changed_record_is_caught(leoenv, beatable, change, status, message):
    file = suites.best_plan(beatable).file
    np.savez(file, **{**np.load(file), **change})
    assert message in leoenv(f"suite verify {beatable.id}", status)


def test_the_first_format_still_opens():
    instance = suites.load_instance("small-v1/walker-24")
    plan, bound = suites.verify_records(instance, KEPT)[2:]
    assert plan.gbps == pytest.approx(instance.optimum_gbps)
    assert records.stored(instance, KEPT) == [plan, bound]
