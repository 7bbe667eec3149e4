"""Other RL libraries, and the examples that use them."""

import json
import multiprocessing
import runpy
from pathlib import Path

import gymnasium
import pytest
import stable_baselines3

import dujo
from leoenv import agents
from leoenv.envs import NumpyInfo

IDS = sorted(env_id for env_id in gymnasium.registry if env_id.startswith("Leo"))
SMALL = [env_id for env_id in IDS if "Small" in env_id]


@pytest.fixture(autouse=True)
def start_method():
    """Importing TorchRL sets the whole process's, which other tests must not inherit."""
    before = multiprocessing.get_start_method(allow_none=True)
    yield
    multiprocessing.set_start_method(before, force=True)


def example(name):
    return runpy.run_path(str(Path(__file__).parents[3] / "examples" / f"{name}.py"))


def needs(*modules):
    found = [
        pytest.importorskip(each, reason=f"{each} comes with the extra rl") for each in modules
    ]
    return found[0]


def short(env_id):
    """An environment on the tiny scenario, whose episodes have at most two steps."""
    length = {"steps": 2} if "Temporal" in env_id else {} if "Snap" in env_id else {"iterations": 2}
    room = {"max_flows" if "Dive" in env_id else "max_links" if "v1" in env_id else "max_arcs": 512}
    return gymnasium.make(env_id, scenario="tiny", **length, **room)


def play(env):
    """The infos of one episode."""
    infos, over = [env.reset(seed=0)[1]], False
    while not over:
        *_, terminated, truncated, info = env.step(env.action_space.sample())
        infos.append(info)
        over = terminated or truncated
    return infos


@pytest.mark.parametrize("env_id", IDS)
def test_info_keeps_its_keys_and_plain_types(env_id):
    infos = play(short(env_id))
    (kinds,) = {tuple((key, type(value)) for key, value in info.items()) for info in infos}
    assert {kind for _, kind in kinds} == {int, float}
    assert json.loads(json.dumps(infos)) == infos


@pytest.mark.filterwarnings("ignore:.*is set to None")
@pytest.mark.parametrize("env_id", SMALL)
def test_minari_records_infos(env_id, tmp_path, monkeypatch):
    minari = needs("minari", "jax", "h5py")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    collector = minari.DataCollector(short(env_id), record_infos=True)
    infos = play(collector)
    (episode,) = collector.create_dataset("random-v0")
    assert {key: list(values) for key, values in episode.infos.items()} == {
        key: [info[key] for info in infos] for key in infos[0]
    }


@pytest.mark.parametrize("env_id", SMALL)
def test_torchrl_registers_infos(env_id):
    env = needs("torchrl.envs").GymWrapper(NumpyInfo(short(env_id))).auto_register_info_dict()
    start, info = env.reset(seed=0), short(env_id).reset(seed=0)[1]
    if env_id.endswith("v1"):
        info["info_demand_gbps"] = info.pop("demand_gbps")
    assert {key: start[key].item() for key in info} == info
    assert info.keys() <= set(env.rollout(2)["next"].keys())


def test_torchrl_takes_a_vector_whose_info_and_observation_share_a_name():
    mode = {"autoreset_mode": gymnasium.vector.AutoresetMode.SAME_STEP}
    envs = gymnasium.vector.SyncVectorEnv([lambda: NumpyInfo(short("LeoTemporal-v1"))] * 2, **mode)
    after = needs("torchrl.envs").GymWrapper(envs).rollout(3, break_when_any_done=False)["next"]
    assert after["demand_gbps"].shape == (2, 3, 24, 16)


@pytest.mark.parametrize("env_id", [each for each in SMALL if each != "LeoTemporalSmall-v1"])
def test_no_other_id_has_an_info_with_the_name_of_an_observation(env_id):
    observation, info = short(env_id).reset(seed=0)
    assert not observation.keys() & info.keys()


@pytest.mark.parametrize("env_id", ["LeoDualAscent-v0", "LeoChainDescent-v0", "LeoTemporal-v0"])
def test_stable_baselines_adds_a_later_value_only_where_time_goes_on(env_id):
    envs = stable_baselines3.common.vec_env.DummyVecEnv([lambda: short(env_id)])
    envs.reset()
    *_, (over,), (info,) = [envs.step([envs.action_space.sample()]) for _ in range(2)][-1]
    assert over and info["TimeLimit.truncated"] == ("Temporal" in env_id)


@pytest.mark.parametrize("algorithm", ["SAC", "TD3", "DDPG"])
@pytest.mark.parametrize(
    ("policy", "env_id"), [("GraphPolicy", "LeoSnapshot-v0"), ("LinkPolicy", "LeoTemporal-v1")]
)
def test_off_policy_algorithms_are_refused_by_name(algorithm, policy, env_id):
    make = getattr(stable_baselines3, algorithm)
    with pytest.raises(dujo.InputError, match=f"{algorithm} needs a Q-function, and {policy}"):
        make(getattr(agents, policy), short(env_id), buffer_size=10)


def test_the_advice_for_sac_works():
    env = short("LeoSnapshot-v0")
    small = {"buffer_size": 10, "batch_size": 2, "policy_kwargs": {"net_arch": [4]}}
    model = stable_baselines3.SAC("MultiInputPolicy", env, learning_starts=2, **small).learn(4)
    assert model.predict(env.reset()[0])[0] in env.action_space


def test_the_single_file_learns():
    names = example("cleanrl_style")
    before, after = names["train"](names["Args"](updates=60))
    assert after > 1.04 * before


def test_the_torchrl_example_holds_its_links():
    needs("torchrl")
    after = example("torchrl_rollout")["main"](steps=4)["next"]
    assert after["throughput_gbps"].tolist() == pytest.approx(after["reward"].flatten().tolist())
    assert after["new_links"].sum() < after["held_links"].sum() / 4


@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_the_minari_example_stores_episodes_that_play_again(tmp_path, monkeypatch):
    minari = needs("minari", "jax", "h5py")
    monkeypatch.setenv("MINARI_DATASETS_PATH", "elsewhere")
    names = example("minari_dataset")
    names["main"](tmp_path, episodes=1, steps=2)
    dataset = minari.load_dataset(names["DATASET_ID"])
    assert Path(dataset.storage.data_path).is_relative_to(tmp_path)
    (episode,), env = dataset, dataset.recover_environment()
    env.reset(seed=0)
    assert [env.step(action)[1] for action in episode.actions] == list(episode.rewards)
