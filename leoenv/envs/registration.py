"""The environments' Gymnasium ids. Entry points are strings, so nothing heavy is imported."""

import gymnasium

_ENTRY_POINTS = {
    ("LeoSnapshot", 0): "leoenv.envs:SnapshotEnv",
    ("LeoTemporal", 0): "leoenv.envs:TemporalEnv",
    ("LeoTemporal", 1): "leoenv.envs:LinkChoiceEnv",
    ("LeoDualAscent", 0): "leoenv.envs:DualAscentEnv",
    ("LeoChainSnapshot", 0): "leoenv.envs:ChainSnapshotEnv",
    ("LeoChainDescent", 0): "leoenv.envs:ChainDescentEnv",
    ("LeoDive", 0): "leoenv.envs:DiveEnv",
}
_DOWNLOADS, _PAIRS = ("paper", "small"), ("cities", "cities-small")
SCENARIOS_OF_IDS = (*_DOWNLOADS, *_PAIRS)


def register() -> None:
    """Register each environment on a scenario of 1,000 satellites, and a variant on one of 100."""
    for (name, version), entry_point in _ENTRY_POINTS.items():
        scenarios = _PAIRS if name == "LeoDive" else _DOWNLOADS
        for variant, scenario in zip(("", "Small"), scenarios, strict=True):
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
