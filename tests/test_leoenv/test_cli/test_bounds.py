"""Bounds and certificates, through the command."""

import json
from pathlib import Path

import pytest

SNAPSHOT = "snapshot --satellites 200"


def edit(**changes):
    record = json.loads(Path("plan.json").read_text())
    Path("plan.json").write_text(json.dumps(record | changes))


@pytest.mark.parametrize(
    "flags",
    [
        "--method chains --iterations 30 --refine-moves 500",
        "--method chains --iterations 100000000 --time-limit 0.2",
        "--method gnn-chains",
        "--method dujo --iterations 30",
        "--method gnn --bound",
        "--method mrate --bound --iterations 30",
        "--method dujo-avg --iterations 10 --tighten 5",
    ],
)
def test_verify_proves_each_methods_bound(leoenv, flags):
    leoenv(SNAPSHOT)
    solved, verified = leoenv(f"solve {flags}"), leoenv("verify")
    assert solved["bound_proven"] is verified["bound_proven"] is True
    assert verified["proven_gap"] == 1 - solved["throughput_gbps"] / solved["upper_bound_gbps"]


def test_proven_claimed_and_false_bounds(leoenv):
    leoenv(SNAPSHOT)
    bound_gbps = leoenv("solve --method chains --iterations 30")["upper_bound_gbps"]
    assert "proven_gap" in leoenv.run("verify").stdout
    edit(upper_bound_gbps=0.999 * bound_gbps)
    assert "certificate: it proves" in leoenv.run("verify", status=1).stderr
    edit(certificate={"format": 1, "kind": "chains"})
    assert "certificate.multipliers" in leoenv.refusal("verify")
    edit(certificate=None)
    assert (leoenv("verify")["bound_proven"], leoenv("verify")["proven_gap"]) == (False, None)
    assert "claimed" in leoenv.run("verify").stdout
    edit(upper_bound_gbps=None)
    assert leoenv("verify")["bound_proven"] is None


def test_warm_starts_and_tightening_lower_the_chain_bound(leoenv):
    leoenv(SNAPSHOT)

    def bound(flags):
        return leoenv(f"solve {flags}")["upper_bound_gbps"]

    predicted = bound("--method gnn-chains --out first.json")
    assert bound("--method gnn-chains --tighten 60") < predicted
    warm = bound("--method chains --iterations 20 --warm-start gnn-chains")
    assert warm == bound("--method chains --iterations 20 --warm-start first.json")
    assert warm < min(predicted, bound("--method chains --iterations 20"))
    assert "name gnn-chains" in leoenv.refusal("solve --method chains --warm-start gnn")
    assert "name gnn," in leoenv.refusal("solve --method dujo --warm-start first.json")


@pytest.mark.parametrize("method", ["chains", "gnn-chains"])
def test_four_terminals_fall_back_with_a_warning(leoenv, method):
    leoenv("snapshot --scenario tiny --set terminals.count=4")
    assert "at most two terminals" in leoenv.run(f"solve --method {method} --iterations 20").stderr
    assert leoenv("verify")["bound_proven"]


def test_a_users_bound_for_a_pruned_problem_is_only_claimed(leoenv):
    Path("pruner.py").write_text(
        "import dujo\ndef plan(p):\n    return dujo.solve(p.with_links(range(60)), iterations=5)\n"
    )
    leoenv(SNAPSHOT)
    leoenv("solve --method pruner:plan")
    assert leoenv("verify")["bound_proven"] is False


def test_a_trained_run_goes_to_its_own_method(leoenv):
    small = "--set training.steps=2 --set training.validation_snapshots=1 --set model.rounds=1"
    leoenv(f"train chains --scenario tiny {small} --out run")
    leoenv(
        "benchmark --scenario tiny --snapshots 1 --methods gnn,gnn-chains --checkpoint run "
        "--workers 1"
    )
    methods = json.loads(Path("runs/benchmark/run.json").read_text())["config"]["methods"]
    assert [bool(method["checkpoint"]) for method in methods] == [False, True]
