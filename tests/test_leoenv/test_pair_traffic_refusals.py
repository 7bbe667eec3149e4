"""What cannot honour a demand for each flow says so, by name and before any work."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest
import torch

import dujo
import leoenv
from leoenv import agents, envs, features, train
from leoenv.temporal import simulate
from leoenv.world.static_episode import StaticEpisode

IDS = [each for each in gymnasium.registry if each.startswith("Leo") and "Small" not in each]
IDS.remove("LeoDive-v0")


@pytest.fixture(scope="module")
def problem():
    plain = leoenv.load_scenario("tiny").snapshot()
    return replace(plain, flow_demand_gbps=np.full(plain.n_flows, 0.1))


@pytest.fixture
def folder(problem, tmp_path):
    replace(problem, flow_demand_gbps=None).save(tmp_path / "graphs" / "train" / "plain.npz")
    problem.save(tmp_path / "graphs" / "train" / "pairs.npz")
    return str(tmp_path / "graphs")


def refused(name):
    return pytest.raises(dujo.InputError, match=f"{name}.* cannot honour a demand for each flow")


def observing(env_id):
    declared = train.declare_model(lambda seen: seen["mask"], "mine", env=env_id)
    planner = train.make_method(declared).over_time()
    return lambda problem: next(simulate(StaticEpisode(problem), planner, steps=1))


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("graph features", features.graph_features),
        ("to_data", agents.to_data),
        ("observations", envs.observe),
        ("to_terminal_data", agents.to_terminal_data),
        ("gnn", lambda p: agents.load_predictor().plan(p)),
        ("gnn", lambda p: agents.load_predictor().multipliers(p.with_links([]))),
        ("chain predictor", lambda p: agents.load_chain_predictor().multipliers(p)),
        ("chain predictor", lambda p: train.make_method(agents.load_chain_predictor())(p)),
        ("drl", lambda p: agents.load_policy().prices(p)),
        ("gnn", lambda p: train.make_method(torch.nn.Identity())(p)),
        (
            "gnn-temporal",
            lambda p: next(simulate(StaticEpisode(p), agents.load_temporal_policy(), steps=1)),
        ),
        ("dual_function", lambda p: train.dual_function(p, torch.zeros(p.n_arcs))),
        ("chain_bound", lambda p: train.chain_bound(p, torch.zeros(48), torch.zeros(24))),
        *((env_id, observing(env_id)) for env_id in IDS),
    ],
)
def test_features_networks_and_policies(problem, name, use):
    with refused(name):
        use(problem)


@pytest.mark.parametrize("env_id", IDS)
def test_environments(env_id, problem, folder):
    with refused(env_id):
        gymnasium.make(env_id, scenario="cities", satellites=40)
    if "Temporal" not in env_id:
        with refused(f"pairs.npz: {env_id}"):
            gymnasium.make(env_id, problems=folder)
    padding = {"max_links" if env_id.endswith("v1") else "max_arcs": 128}
    env = gymnasium.make(env_id, scenario="tiny", **padding)
    for options in ({"problem": problem}, {"episode": StaticEpisode(problem)}):
        with refused(env_id):
            env.reset(options=options)


@pytest.mark.parametrize(
    ("run", "config", "settings"),
    [
        (train.build_dataset, train.PredictorConfig, {}),
        (train.train_predictor, train.PredictorConfig, {}),
        (train.train_predictor, train.PredictorConfig, {"objective": "chains"}),
        (train.train_policy, train.PolicyConfig, {}),
        (train.train_temporal, train.TemporalConfig, {}),
    ],
)
def test_datasets_and_trainers(run, config, settings, folder, tmp_path):
    entries = [{"name": "cities", "satellites": 40}, {"problems": folder}]
    for entry in entries[:1] if run is train.train_temporal else entries:
        with refused("training"):
            run(config(scenarios=[{"name": "tiny"}, entry], **settings), tmp_path / "out")
        assert not (tmp_path / "out").exists()


def test_gnn_chains_announces_no_fallback_that_it_would_refuse(problem, caplog):
    with refused("gnn-chains"):
        train.make_method("gnn-chains")(problem)
    assert not caplog.records
