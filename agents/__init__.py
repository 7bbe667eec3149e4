"""The learned methods: the GNN predictor and the DRL policy, with their checkpoints."""

from typing import TYPE_CHECKING

from agents.encoder import EncoderSettings, GraphEncoder
from agents.graphs import to_data
from agents.predictor import Prediction, Predictor, PriceNetwork, Scores, load_predictor
from leoenv.lazy import lazy_exports

if TYPE_CHECKING:
    from agents.observations import observation_to_data
    from agents.policy import PolicyNetwork, load_policy
    from agents.policy_sb3 import GraphPolicy

__all__ = [
    "EncoderSettings",
    "GraphEncoder",
    "GraphPolicy",
    "PolicyNetwork",
    "Prediction",
    "Predictor",
    "PriceNetwork",
    "Scores",
    "load_policy",
    "load_predictor",
    "observation_to_data",
    "to_data",
]

# Imported on first use, so that the predictor does not wait for Stable-Baselines3.
_, __getattr__ = lazy_exports(
    __name__,
    {
        "GraphPolicy": "policy_sb3",
        "PolicyNetwork": "policy",
        "load_policy": "policy",
        "observation_to_data": "observations",
    },
)
