"""The learned methods: the GNN predictor and the DRL policy, with their checkpoints."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from agents.encoder import EncoderSettings, GraphEncoder
from agents.graphs import to_data
from agents.predictor import Prediction, Predictor, PriceNetwork, Scores, load_predictor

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
_LAZY = {
    "GraphPolicy": "policy_sb3",
    "PolicyNetwork": "policy",
    "load_policy": "policy",
    "observation_to_data": "observations",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return getattr(import_module(f"agents.{_LAZY[name]}"), name)
