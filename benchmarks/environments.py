"""The environments' speed and first run, and where PPO's time goes.

``--against COMMIT`` measures an earlier commit in the same run.
``--memory STEPS`` measures the memory that long runs gain instead.
"""

import functools
import json
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from subprocess import Popen
from typing import Any

import gymnasium
import psutil

import leoenv  # noqa: F401  (registers the ids)
from benchmarks.common import parser, print_table, report
from benchmarks.release import CURRENT_TREE, run_in, start_in, tree_of

ROUNDS, ROUND_S = 10, 0.4
COLD_STARTS = 3
PPO_STEPS = 96

_IDS = """
import json, gymnasium, leoenv
print(json.dumps(sorted(env_id for env_id in gymnasium.registry if env_id.startswith("Leo"))))
"""
# Runs in either tree. For each line "ID SECONDS" it takes at least one random step, with a reset
# when an episode ends, and answers with the steps and their seconds.
PLAYER = """
import json, sys, time, warnings, gymnasium
warnings.simplefilter("ignore")
envs = {}
for line in sys.stdin:
    env_id, seconds = line.split()
    if env_id not in envs:
        envs[env_id] = gymnasium.make("leoenv:" + env_id)
        envs[env_id].action_space.seed(0)
        envs[env_id].reset(seed=0)
    env, steps, begin = envs[env_id], 0, time.perf_counter()
    while not steps or time.perf_counter() < begin + float(seconds):
        steps += 1
        if any(env.step(env.action_space.sample())[2:4]) and float(seconds):
            env.reset()
    print(json.dumps([steps, time.perf_counter() - begin]), flush=True)
    if not float(seconds):
        env.reset()
"""


def play(player: Popen[str], env_id: str, seconds: float) -> tuple[int, float]:
    """Steps and their seconds. With no seconds: one step, whose reset is not waited for."""
    assert player.stdin and player.stdout
    print(env_id, seconds, file=player.stdin, flush=True)
    return tuple(json.loads(player.stdout.readline()))


def cold_player(stack: ExitStack, tree: Path) -> tuple[Popen[str], float]:
    """A player with an empty cache of kernels, and the seconds from its start to its first step."""
    with start_in(tree, "import leoenv.envs.snapshot"):  # Python's own bytecode is not timed
        pass
    cache = stack.enter_context(tempfile.TemporaryDirectory())
    begin = time.perf_counter()
    player = stack.enter_context(start_in(tree, PLAYER, NUMBA_CACHE_DIR=cache))
    play(player, "LeoSnapshot-v0", 0)
    return player, time.perf_counter() - begin


def rates(players: list[Popen[str]], env_id: str, rounds: int, seconds: float) -> list[float]:
    """Each player's steps per second. They take turns, so a busy spell slows them alike."""
    for player in players:
        play(player, env_id, 0), play(player, env_id, 1e-9)  # compile before anything is timed
    turns = [[play(player, env_id, seconds) for player in players] for _ in range(rounds)]
    totals = (map(sum, zip(*own, strict=True)) for own in zip(*turns, strict=True))
    return [steps / taken_s for steps, taken_s in totals]


def speeds(commit: str | None) -> None:
    with ExitStack() as stack:
        trees = {"now": CURRENT_TREE}
        if commit:
            trees[commit] = stack.enter_context(tree_of(commit))
        starts = [[cold_player(stack, tree) for tree in trees.values()] for _ in range(COLD_STARTS)]
        first_s = [statistics.median(s for _, s in own) for own in zip(*starts, strict=True)]
        players = [player for player, _ in starts[0]]
        known = [run_in(tree, _IDS) for tree in trees.values()]
        found = {}
        for env_id in known[0]:
            able = [player for player, ids in zip(players, known, strict=True) if env_id in ids]
            found[env_id] = rates(able, env_id, ROUNDS, ROUND_S)
    print_table(
        ["", *trees],
        [["seconds to the first step", *first_s]]
        + [[f"{env_id}, steps per second", *each] for env_id, each in found.items()],
    )
    if commit:
        slowest = min(each[0] / each[1] for each in found.values() if len(each) > 1)
        report(f"steps over those of {commit}, at the least", slowest, at_least=0.9)
        report(f"first step's time over that of {commit}", first_s[0] / first_s[1], at_most=1.1)


def ppo_split() -> None:
    """PPO as in ``examples/ppo.py``, but with the default reward, on one thread."""
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env

    from leoenv import agents

    torch.set_num_threads(1)
    model = PPO(
        agents.GraphPolicy,
        make_vec_env(lambda: gymnasium.make("LeoSnapshotSmall-v0"), n_envs=4),
        policy_kwargs={"encoder": agents.EncoderSettings(rounds=2, terminal_width=16)},
        n_steps=8,
        batch_size=16,
        n_epochs=1,
        seed=0,
    )
    model.learn(32)
    parts = {
        "environment": timed(model.env, "step_wait"),
        "choosing actions": timed(model.policy, "forward"),
        "updates": timed(model, "train"),
    }
    whole = timed(model, "learn")
    model.learn(PPO_STEPS, reset_num_timesteps=False)
    seconds = {name: sum(calls) for name, calls in parts.items()}
    seconds["the rest"] = whole[0] - sum(seconds.values())
    print_table(
        ["PPO on LeoSnapshotSmall-v0", "ms per step", "share"],
        [[name, 1e3 * each / PPO_STEPS, each / whole[0]] for name, each in seconds.items()],
    )


def timed(owner: Any, name: str) -> list[float]:
    """A list that gets the seconds of each later call of a method."""
    method, seconds = getattr(owner, name), []

    def watched(*args: Any, **kwargs: Any) -> Any:
        begin = time.perf_counter()
        result = method(*args, **kwargs)
        seconds.append(time.perf_counter() - begin)
        return result

    setattr(owner, name, watched)
    return seconds


def gained_mb(env_id: str, steps: int) -> float:
    """The memory that a long run gains, after a warm-up."""
    env, resident = gymnasium.make(env_id), []
    env.reset(seed=0)
    for count in (steps // 20, steps):
        for _ in range(count):
            if any(env.step(env.action_space.sample())[2:4]):
                env.reset()
        resident.append(psutil.Process().memory_info().rss)
    return (resident[1] - resident[0]) / 1e6


def memory(steps: int) -> None:
    ids = [f"Leo{name}Small-v0" for name in ("Snapshot", "Temporal", "DualAscent")]
    with ProcessPoolExecutor(len(ids), max_tasks_per_child=1) as pool:
        gains_mb = pool.map(functools.partial(gained_mb, steps=steps), ids)
        for env_id, gain_mb in zip(ids, gains_mb, strict=True):
            report(f"{env_id}: MB gained over {steps:,} steps", gain_mb, at_most=10)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--memory", type=int, metavar="STEPS", help="such as 10000")
    arguments.add_argument("--against", metavar="COMMIT")
    given = arguments.parse_args()
    if given.memory:
        memory(given.memory)
    else:
        speeds(given.against)
        ppo_split()


if __name__ == "__main__":
    main()
