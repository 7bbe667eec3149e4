"""Use leoenv from a project that has its own ``agents`` and ``train``. Run it inside that project.

The tests run it against the checkout, and CI against the installed wheel.
"""

import sys

import gymnasium

import agents
import leoenv
import train


def main():
    path = list(sys.path)
    assert "torch" not in sys.modules
    scenario = leoenv.load_scenario("tiny")
    assert leoenv.train.make_method("gnn")(scenario.snapshot()).throughput_gbps > 0

    from stable_baselines3 import PPO

    env = gymnasium.make("LeoSnapshot-v0", scenario="tiny")
    model = PPO(leoenv.agents.GraphPolicy, env, n_steps=4, batch_size=4, n_epochs=1).learn(4)
    model.save("model")
    observation, _ = env.reset(seed=0)
    actions = [m.predict(observation, deterministic=True)[0] for m in (model, PPO.load("model"))]
    assert (actions[0] == actions[1]).all()

    methods = [leoenv.train.make_method(name) for name in ("mrate", "gnn")]
    cases = leoenv.train.unseen_snapshots(scenario, 2)
    assert len(leoenv.train.run_benchmark(methods, cases, "comparison", workers=2)) == 4

    assert (sys.modules["agents"], sys.modules["train"]) == (agents, train)
    assert agents.OWNER == train.OWNER == "theirs"
    assert sys.path == path


if __name__ == "__main__":
    main()
