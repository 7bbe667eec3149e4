"""The Gymnasium environments.

``import leoenv`` comes through here to register their ids, so the names below load on first use.
"""

from leoenv.lazy import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "DualAscentEnv": "dual_ascent",
        "GraphObservation": "wrappers",
        "SnapshotEnv": "snapshot",
        "TemporalEnv": "temporal",
        "action_to_prices": "actions",
        "observe": "observations",
        "prefer_held": "actions",
        "prices_to_action": "actions",
    },
)
