"""The ``VecNormalize`` that a Stable-Baselines3 model was trained under, which its zip omits."""

import logging
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from dujo import InputError
from leoenv.agents.gnn_temporal.sb3 import LinkPolicy
from leoenv.envs.common.observations import normalised_index_key
from leoenv.envs.multi_agent.observations import split_observations

logger = logging.getLogger(__name__)

_REMEDY = (
    "give it as train.declare_model(model, name, normaliser=VecNormalize.load(FILE, venv)), from "
    "the file that its save() wrote"
)


def find_normaliser(model: Any) -> VecNormalize | None:
    """The normaliser of a model's observations. One that it needs and lacks is an error."""
    if isinstance(model, BaseAlgorithm):
        normaliser = model.get_vec_normalize_env()
        if normaliser is not None and _moments(normaliser):
            if _has_statistics(normaliser) or not model.num_timesteps:
                return normaliser
            raise InputError(
                f"the model's VecNormalize is a new one, with no statistics; {_REMEDY}"
            )
    if _was_normalised(model):
        raise InputError(
            "the model was trained on observations that VecNormalize had normalised, and that "
            f"normaliser is missing; {_REMEDY}"
        )
    return None


def _has_statistics(normaliser: Any) -> bool:
    return all(moments.count >= 1 for moments in _moments(normaliser))


def _moments(normaliser: Any) -> list[Any]:
    """The running statistics of what it normalises: of some keys, or of a whole array."""
    if not normaliser.norm_obs:
        return []
    moments = normaliser.obs_rms
    return list(moments.values()) if isinstance(moments, dict) else [moments]


def _was_normalised(model: Any) -> bool:
    """A graph network is marked so. Of other models, the last observation in training tells."""
    policy = model.policy if isinstance(model, BaseAlgorithm) else model
    if getattr(getattr(policy, "network", policy), "normalised_keys", ()):
        return True
    if getattr(model, "_last_original_obs", None) is None or isinstance(policy, LinkPolicy):
        return False
    if (last := model._last_obs) is None:  # loading with an environment drops it
        if model.get_vec_normalize_env() is None:
            logger.warning(
                "the model was trained under VecNormalize, which is missing; if that normalised "
                "observations too, %s",
                _REMEDY,
            )
        return False
    if not isinstance(last, dict):  # satellites' observations, whose candidates begin with a flag
        return bool((split_observations(last)[1][..., 0] % 1).any())
    boxes = model.observation_space
    outside = any(((last[k] < boxes[k].low) | (last[k] > boxes[k].high)).any() for k in last)
    fractional_flags = "nodes" in last and (last["nodes"][..., 0] % 1).any()
    return bool(outside or fractional_flags or normalised_index_key(last))
