"""Trained torch models as planners: networks, predictors and Stable-Baselines3's policies."""

import hashlib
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
from leoenv.envs.common.observations import Observation
from leoenv.methods.conventions import (
    ENV_BY_STATE_COLUMNS,
    GuessedModule,
    env_of_spaces,
    plan_chains,
)
from leoenv.methods.policies import PRICES, Policy
from leoenv.temporal import Planner

Planning = Callable[[Any], dujo.Plan]


def module_of(model: object) -> nn.Module | None:
    """The module that holds a model's weights; None for what is no torch model."""
    if isinstance(model, BaseAlgorithm):
        return model.policy
    if isinstance(model, Predictor | ChainPredictor):
        return model.network
    return model if isinstance(model, nn.Module) else None


def weights_digest(module: nn.Module) -> str:
    """A hash of a module's parameters."""
    digest = hashlib.sha256()
    for tensor in module.parameters():
        if not nn.parameter.is_lazy(tensor):
            digest.update(tensor.detach().cpu().double().numpy().tobytes())
    return digest.hexdigest()


def planning(model: Any, module: nn.Module, env: str | None) -> tuple[Planning, bool]:
    """How a model plans, in evaluation mode, and whether that is over time."""
    found = _planner(model, env)
    plan = found.plan if isinstance(found, Policy) else found

    def evaluated(given: Any) -> dujo.Plan:
        modes = [(each, each.training) for each in module.modules()]
        module.eval()
        try:
            return plan(given)
        finally:
            for each, training in modes:
                each.training = training

    return evaluated, found.over_time if isinstance(found, Policy) else isinstance(model, Planner)


def _planner(model: Any, env: str | None) -> Policy | Planning:
    if isinstance(model, BaseAlgorithm | BasePolicy):
        return _baselines_policy(model, env)
    if isinstance(model, Planner):
        return model.plan_step
    if isinstance(model, Predictor):
        return model.plan
    if isinstance(model, ChainPredictor):
        return partial(plan_chains, model)
    if isinstance(model, PolicyNetwork):
        return Policy(model.act, env or ENV_BY_STATE_COLUMNS.get(model.arc_state_columns, PRICES))
    if env:
        return Policy(lambda observation: _without_gradient(model, _tensors(observation)), env)
    return GuessedModule(model)


def _baselines_policy(model: BaseAlgorithm | BasePolicy, env: str | None) -> Policy:
    policy: Any = module_of(model)
    own_env = env_of_spaces(policy.observation_space, policy.action_space)
    normaliser = model.get_vec_normalize_env() if isinstance(model, BaseAlgorithm) else None

    def act_at_any_size(observation: Observation) -> torch.Tensor:
        batch = {key: each[None].to(policy.device) for key, each in _tensors(observation).items()}
        return _without_gradient(policy.get_distribution, batch).mode()[0]

    def act(observation: Observation) -> np.ndarray:
        seen = normaliser.normalize_obs(observation) if normaliser else observation
        return policy.predict(seen, deterministic=True)[0]

    if isinstance(policy, PaddedPolicy):
        return Policy(act_at_any_size, env or own_env)
    return Policy(act, env or own_env, policy.observation_space)


def _tensors(observation: Observation) -> dict[str, torch.Tensor]:
    return {key: torch.tensor(array) for key, array in observation.items()}


@torch.no_grad()
def _without_gradient(function: Callable[[Any], Any], argument: Any) -> Any:
    return function(argument)
