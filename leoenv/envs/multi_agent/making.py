"""The way in to the PettingZoo environment, which can be imported without PettingZoo."""

from importlib.util import find_spec
from typing import Any

from dujo.files import FilePath
from leoenv.envs.multi_agent.game import SatelliteGame
from leoenv.world import Scenario


def parallel_env(scenario: FilePath | Scenario = "paper", **arguments: Any) -> Any:
    """A PettingZoo ``ParallelEnv`` in which each satellite is an agent.

    It takes the arguments of ``LeoTemporal-v1``. `SatelliteGame` has the rules, and the rewards.
    """
    if find_spec("pettingzoo") is None:
        raise ModuleNotFoundError(
            "parallel_env needs PettingZoo: pip install 'leoenv[pettingzoo]'. "
            "leoenv.envs.SatelliteVectorEnv does not",
            name="pettingzoo",
        )
    from leoenv.envs.multi_agent.parallel import SatelliteParallelEnv

    return SatelliteParallelEnv(SatelliteGame(scenario, **arguments))
