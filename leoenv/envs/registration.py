"""The environments' Gymnasium ids. Entry points are strings, so nothing heavy is imported."""

import gymnasium

_ENTRY_POINTS = {
    ("LeoSnapshot", 0): "leoenv.envs:SnapshotEnv",
    ("LeoTemporal", 0): "leoenv.envs:TemporalEnv",
    ("LeoTemporal", 1): "leoenv.envs:LinkChoiceEnv",
    ("LeoDualAscent", 0): "leoenv.envs:DualAscentEnv",
    ("LeoChainSnapshot", 0): "leoenv.envs:ChainSnapshotEnv",
    ("LeoChainDescent", 0): "leoenv.envs:ChainDescentEnv",
}


def register() -> None:
    """Register each environment on the ``paper`` scenario, and a variant on ``small``."""
    for (name, version), entry_point in _ENTRY_POINTS.items():
        for variant, scenario in (("", "paper"), ("Small", "small")):
            env_id = f"{name}{variant}-v{version}"
            if env_id not in gymnasium.registry:
                gymnasium.register(env_id, entry_point, kwargs={"scenario": scenario})


def id_of(kind: type) -> str:
    """The id of an environment's class, for messages; the name of a class that has none."""
    ids = {
        entry_point.partition(":")[2]: f"{name}-v{version}"
        for (name, version), entry_point in _ENTRY_POINTS.items()
    }
    return ids.get(kind.__name__, kind.__name__)
