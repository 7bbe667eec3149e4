"""Another package's scenario, under its own Gymnasium ids.

With this folder on the path: ``gymnasium.make("polar_envs:Polar/Temporal-v0")``.
"""

from pathlib import Path

import gymnasium

SCENARIO = str(Path(__file__).with_name("polar.toml"))

gymnasium.register("Polar/Snapshot-v0", "leoenv.envs:SnapshotEnv", kwargs={"scenario": SCENARIO})
gymnasium.register(
    "Polar/Temporal-v0",
    "leoenv.envs:TemporalEnv",
    kwargs={"scenario": SCENARIO, "acquisition_s": 20, "switch_charge": 0.01},
)
