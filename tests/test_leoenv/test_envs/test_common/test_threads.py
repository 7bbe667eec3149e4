import gymnasium
import pytest

import dujo
from dujo import threads

IDS = ("Snapshot-v0", "Temporal-v0", "Temporal-v1", "DualAscent-v0")


@pytest.mark.filterwarnings("ignore:.*out of date")
@pytest.mark.parametrize("name", IDS)
def test_a_step_has_one_thread_unless_the_caller_has_chosen(name, monkeypatch):
    monkeypatch.setattr(threads, "free_cores", lambda: 4)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)

    def reward(problem, plan):
        seen.add(threads.thread_count())
        return 0

    env = gymnasium.make(f"leoenv:Leo{name}", scenario="tiny", reward=reward)
    for chosen, expected in ((None, 1), (3, 3)):
        seen = set()
        with dujo.use_threads(chosen):
            env.reset(seed=0)
            env.step(env.action_space.sample())
        assert seen == {expected}
