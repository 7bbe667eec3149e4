import pytest

import dujo
from leoenv.agents import load_policy, load_predictor
from leoenv.agents.checkpoint import load_checkpoint

SHORT = (
    "--scenario tiny --workers 1 --set training.steps=2 --set training.validation_snapshots=1 "
    "--set model.rounds=1"
)
FEW = "--set dataset.train=2 --set dataset.validation=0 --set dataset.test=0"


def test_dataset_train_and_benchmark_in_turn(leoenv):
    made = leoenv(f"dataset {SHORT} {FEW} --set terminals.count=3")
    assert made["train_snapshots"] == 2
    gnn = leoenv(f"train {SHORT} --dataset {made['dataset']}")
    drl = leoenv(f"train --config drl-demo {SHORT}")
    assert (gnn["kind"], drl["kind"]) == ("predictor", "drl")
    leoenv("snapshot --scenario tiny")
    compared = leoenv(
        "benchmark problem.npz --methods gnn,drl --workers 1 "
        f"--checkpoint {drl['checkpoint']} --checkpoint runs/train/default"
    )
    problem = dujo.Problem.load("problem.npz")
    predictor, policy = load_predictor(gnn["checkpoint"]), load_policy(drl["checkpoint"])
    assert [row["throughput_gbps"] for row in compared["methods"]] == [
        predictor.plan(problem).throughput_gbps,
        dujo.convert(problem, policy.prices(problem)).throughput_gbps,
    ]
    assert "--overwrite" in leoenv.refusal(f"train drl-demo {SHORT}")
    assert "predictor" in leoenv.refusal(f"solve --method gnn --checkpoint {drl['checkpoint']}")
    assert "is an input" in leoenv.refusal(
        f"solve --method drl --checkpoint runs/train/drl-demo --out {drl['checkpoint']}"
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("train absent", "default"),
        ("train --set training.stesp=1", "did you mean 'training.steps'"),
        ("train drl-demo --dataset somewhere", "drop --dataset"),
        ("dataset drl-demo", "needs no dataset"),
    ],
)
def test_bad_configs(leoenv, line, words):
    assert words in leoenv.refusal(line)


def test_a_policy_over_time_is_trained_tuned_and_run(leoenv):
    short = f"{SHORT} --set episodes.count=1 --set episodes.steps=2 --set reward.steps=1"
    copied = leoenv(f"train temporal-default {short} --out copied")
    tuned = leoenv(f"train temporal-reward {short} --set start=copied --set model.rounds=3")
    assert copied["kind"] == tuned["kind"] == "temporal"
    assert load_checkpoint(tuned["checkpoint"]).config["model"]["rounds"] == 1
    line = "simulate --scenario small --steps 5 --overwrite --method gnn-temporal"
    shipped, own, refined = (
        leoenv(f"{line} {more}")["throughput_gbps"]
        for more in ("", "--checkpoint copied", "--checkpoint copied --refine-moves 5000")
    )
    assert own < min(shipped, refined)
    means = leoenv(
        "reproduce acquisition --scenario tiny --satellites 24 --workers 1 "
        "--methods gnn-temporal --checkpoint copied"
    )["means"]["acquisition"]
    assert [row["method"] for row in means] == ["gnn-temporal"] * 3
    assert "no checkpoint" in leoenv.refusal("train temporal-reward --set start=absent --out other")
