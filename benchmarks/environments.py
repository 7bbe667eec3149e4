"""The environments' speed and first run, beside the first release's; and where PPO's time goes.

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
from benchmarks.release import CURRENT_TREE, release_tree, start_in

IDS = sorted(env_id for env_id in gymnasium.registry if env_id.startswith("Leo"))
TARGETS = {
    "LeoSnapshotSmall-v0": 4,
    "LeoTemporalSmall-v0": 4,
    "LeoSnapshot-v0": 2.5,
    "LeoTemporal-v0": 2.5,
}
ROUNDS, ROUND_S, OTHER_S = 20, 0.4, 1.5
COLD_STARTS = 3
PPO_STEPS = 96

# Runs in either tree. For each line "ID SECONDS" it takes at least one random step, with a reset
# when an episode ends, and answers with the steps and their seconds.
_PLAYER = """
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
    player = stack.enter_context(start_in(tree, _PLAYER, NUMBA_CACHE_DIR=cache))
    play(player, "LeoSnapshot-v0", 0)
    return player, time.perf_counter() - begin


def rates(players: list[Popen[str]], env_id: str, rounds: int, seconds: float) -> list[float]:
    """Each player's steps per second. They take turns, so a busy spell slows them alike."""
    for player in players:
        play(player, env_id, 0), play(player, env_id, 1e-9)  # compile before anything is timed
    turns = [[play(player, env_id, seconds) for player in players] for _ in range(rounds)]
    totals = (map(sum, zip(*own, strict=True)) for own in zip(*turns, strict=True))
    return [steps / taken_s for steps, taken_s in totals]


def against_release() -> None:
    with ExitStack() as stack:
        starts = [cold_player(stack, tree) for tree in COLD_STARTS * [release_tree(), CURRENT_TREE]]
        (old, _), (new, _) = starts[:2]
        old_s, new_s = (statistics.median(s for _, s in starts[side::2]) for side in (0, 1))
        both = {env_id: rates([new, old], env_id, ROUNDS, ROUND_S) for env_id in TARGETS}
    print_table(
        ["", "now", "first release"],
        [["seconds to the first step", new_s, old_s]]
        + [[f"{env_id}, steps per second", *each] for env_id, each in both.items()],
    )
    for env_id, (now, before) in both.items():
        report(f"{env_id}: steps over the release's", now / before, at_least=TARGETS[env_id])
    report("time to the first step over the release's", new_s / old_s, at_most=0.5)


def other_ids() -> None:
    with start_in(CURRENT_TREE, _PLAYER) as player:
        others = (env_id for env_id in IDS if env_id not in TARGETS)
        rows = ([env_id, *rates([player], env_id, 1, OTHER_S)] for env_id in others)
        print_table(["id", "steps per second"], rows)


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
    if steps := arguments.parse_args().memory:
        memory(steps)
    else:
        against_release()
        other_ids()
        ppo_split()


if __name__ == "__main__":
    main()
