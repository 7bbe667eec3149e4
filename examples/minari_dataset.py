"""Record the expert's episodes, with their infos, as a Minari dataset in a local folder.

python examples/minari_dataset.py [FOLDER] [EPISODES]
"""

import os
import sys
from pathlib import Path

import gymnasium
import minari

DATASET_ID = "leoenv/temporal-small/expert-v0"


def main(folder: str = "runs/minari", episodes: int | str = 10, steps: int = 12) -> None:
    os.environ["MINARI_DATASETS_PATH"] = str(Path(folder).resolve())
    env = gymnasium.make("leoenv:LeoTemporalSmall-v1", steps=steps)
    collector = minari.DataCollector(env, record_infos=True)
    for seed in range(int(episodes)):
        collector.reset(seed=seed)
        for _ in range(steps):
            collector.step(env.unwrapped.expert_action())
    collector.create_dataset(
        DATASET_ID, eval_env=env, algorithm_name="lookahead", description="The expert's links."
    )
    collector.close()

    for episode in minari.load_dataset(DATASET_ID):
        new_links = episode.infos["new_links"].sum()
        print(f"episode {episode.id}: {episode.rewards.mean():.1f} Gbps, {new_links} new links")


if __name__ == "__main__":
    main(*sys.argv[1:])
