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
from dujo.chains.graph import covers
from leoenv.agents.drl.policy import PolicyNetwork
from leoenv.agents.drl.sb3 import PaddedPolicy
from leoenv.agents.gnn.predictor import Predictor
from leoenv.agents.gnn_chains.predictor import ChainPredictor
from leoenv.envs.common.observations import Observation
from leoenv.methods.policies import ASCENT, PRICES, PRICES_OVER_TIME, Policy, Unfit, env_of
from leoenv.temporal import Planner

Planning = Callable[[Any], dujo.Plan]

_ENV_BY_STATE_COLUMNS = {3: PRICES_OVER_TIME, 4: ASCENT}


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
    found = _way(model, env)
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


def _way(model: Any, env: str | None) -> Policy | Planning:
    if isinstance(model, BaseAlgorithm | BasePolicy):
        return _baselines_policy(model, env)
    if isinstance(model, Planner):
        return model.plan_step
    if isinstance(model, Predictor):
        return model.plan
    if isinstance(model, ChainPredictor):
        return partial(_plan_chains, model)
    if isinstance(model, PolicyNetwork):
        return Policy(model.act, env or _ENV_BY_STATE_COLUMNS.get(model.arc_state_columns, PRICES))
    if env:
        return Policy(lambda observation: _without_gradient(model, _tensors(observation)), env)
    return _AnyModule(model)


def _plan_chains(predictor: ChainPredictor, problem: dujo.Problem) -> dujo.Plan:
    if not covers(problem):
        raise Unfit("chains need at most two terminals per satellite")
    multipliers = predictor.multipliers(problem)
    plan = dujo.convert_chains(problem, multipliers)
    return plan.with_certificate(dujo.certify(problem, multipliers))


def _baselines_policy(model: BaseAlgorithm | BasePolicy, env: str | None) -> Policy:
    policy: Any = module_of(model)
    own_env = env_of(policy.observation_space, policy.action_space)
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


class _AnyModule:
    """A module is tried in each form until one works, and keeps to that one."""

    def __init__(self, module: nn.Module) -> None:
        self._module = module
        self._forms: dict[str, Planning] = {
            "for arc scores on to_data's graph": Predictor(module).plan,
            "for chain scores on to_terminal_data's": partial(_plan_chains, ChainPredictor(module)),
            "as a function of the problem": self._call,
        }
        self._working: Planning | None = None

    def __call__(self, problem: dujo.Problem) -> dujo.Plan:
        if self._working:
            return self._working(problem)
        faults = {}
        for form, planner in self._forms.items():
            try:
                plan = planner(problem)
            except Exception as error:
                faults[form] = error
            else:
                self._working = planner
                return plan
        unfit = any(isinstance(error, Unfit) for error in faults.values())
        ours = {form: each for form, each in faults.items() if isinstance(each, dujo.InputError)}
        ran = any(not isinstance(error, Unfit) for error in ours.values())
        # If it ran in one form and only its result was wrong, its failures in others say nothing.
        tried = "; ".join(f"{form} ({error})" for form, error in (ours if ran else faults).items())
        raise (Unfit if unfit else dujo.InputError)(f"the module was tried {tried}")

    def _call(self, problem: dujo.Problem) -> dujo.Plan:
        if not isinstance(plan := self._module(problem), dujo.Plan):
            raise dujo.InputError(f"it returned {type(plan).__name__}, not a dujo.Plan")
        return plan
