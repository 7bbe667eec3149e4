"""Trained torch models as planners: networks, predictors and Stable-Baselines3's policies."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from torch import nn

import dujo
from leoenv.agents.drl.policy import PolicyNetwork
from leoenv.agents.drl.sb3 import PaddedPolicy
from leoenv.agents.gnn.predictor import Predictor
from leoenv.agents.gnn_chains.predictor import ChainPredictor
from leoenv.agents.gnn_dive.predictor import RentPredictor
from leoenv.agents.gnn_temporal.policy import TemporalPolicy
from leoenv.agents.inference import evaluating, tensor_for
from leoenv.envs.common.observations import Observation
from leoenv.methods.conventions import (
    ENV_BY_STATE_COLUMNS,
    GuessedModule,
    env_of_spaces,
    plan_chains,
)
from leoenv.methods.normalisers import find_normaliser
from leoenv.methods.policies import PRICES, PRICING, Policy
from leoenv.temporal import Planner


def module_of(model: object) -> nn.Module | None:
    """The module that holds a model's weights; None for what is no torch model."""
    if isinstance(model, BaseAlgorithm):
        return model.policy
    if isinstance(model, Predictor | ChainPredictor | RentPredictor):
        return model.network
    return model if isinstance(model, nn.Module) else None


def planner_of(model: Any, env: str | None, **settings: Any) -> Policy | Callable[[Any], dujo.Plan]:
    """How a torch model plans. ``env`` and the settings of `declare_model` count for a policy."""
    model = _uncompiled(model)
    if isinstance(model, BaseAlgorithm | BasePolicy):
        return _baselines_policy(model, env, **settings)
    if isinstance(model, PolicyNetwork):
        env = env or ENV_BY_STATE_COLUMNS.get(model.arc_state_columns, PRICES)
        return Policy(model.act, env, **_with_normaliser(model, settings))
    if isinstance(model, TemporalPolicy) and env:
        return Policy(model.act, env, **settings)
    if isinstance(model, Planner):
        return model.plan_step
    if isinstance(model, Predictor | RentPredictor):
        return model.plan
    if isinstance(model, ChainPredictor):
        return partial(plan_chains, model)
    if env:
        return Policy(partial(_evaluate, model, model), env, **settings)
    return GuessedModule(model)


def _uncompiled(model: Any) -> Any:
    """``torch.compile`` hides a module's class, and compiles nothing but its ``forward``."""
    inner = getattr(model, "_orig_mod", None)
    return inner if isinstance(inner, PolicyNetwork | BasePolicy | Planner) else model


def _with_normaliser(model: Any, settings: dict[str, Any]) -> dict[str, Any]:
    if settings["normaliser"] is not None:
        return settings
    return settings | {"normaliser": find_normaliser(model)}


def _baselines_policy(
    model: BaseAlgorithm | BasePolicy, env: str | None, **settings: Any
) -> Policy:
    policy: Any = module_of(model)
    own_env = env_of_spaces(policy.observation_space, policy.action_space)
    settings = _with_normaliser(model, settings)
    if settings["doubling"] is None and own_env in PRICING and _never_doubles(model):
        settings["doubling"] = False

    def act_at_any_size(observation: Observation) -> torch.Tensor:
        batch = {key: array[None] for key, array in observation.items()}
        return _evaluate(policy, policy.get_distribution, batch).mode()[0]

    def act(observation: Observation) -> np.ndarray:
        return policy.predict(observation, deterministic=True)[0]

    if isinstance(policy, PaddedPolicy):
        return Policy(act_at_any_size, env or own_env, **settings)
    return Policy(act, env or own_env, policy.observation_space, **settings)


def _never_doubles(model: BaseAlgorithm | BasePolicy) -> bool:
    """Whether the model still has its environments, and they convert without doubling."""
    envs = model.get_env() if isinstance(model, BaseAlgorithm) else None
    if envs is None or getattr(envs.unwrapped, "closed", False) or not envs.has_attr("doubling"):
        return False
    return not any(envs.get_attr("doubling"))


def _evaluate(module: nn.Module, function: Callable[[Any], Any], observation: Observation) -> Any:
    with evaluating(module):
        return function({k: tensor_for(module, torch.tensor(v)) for k, v in observation.items()})
