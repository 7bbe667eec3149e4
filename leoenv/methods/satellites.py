"""A policy that all satellites share, in whatever form a user has it, as a planner."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import dujo
from leoenv.envs.multi_agent.handshake import ACTIONS, action_masks, checked_actions
from leoenv.envs.multi_agent.observations import SIZE
from leoenv.envs.multi_agent.planner import SatellitePlanner
from leoenv.methods.conventions import first_working

Act = Callable[[np.ndarray], Any]

_PROBE_ROWS = 3


def function_planner(function: Act, normaliser: Any = None) -> SatellitePlanner:
    """A function of all satellites' observations at once, or of one satellite's at a time."""
    return _planner(_AllOrEach(function), normaliser, getattr(function, "opening_rounds", 0))


def torch_planner(model: Any, module: Any, normaliser: Any, *, declared: bool) -> Any:
    """A torch model's `SatellitePlanner`; None if it is not ``declared`` or seen to be for one."""
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

    from leoenv.methods.normalisers import find_normaliser

    rounds = getattr(model, "opening_rounds", None)
    if not isinstance(module, BasePolicy):
        act = _module_actions(module, declared=declared) if model is module else None
        return act and _planner(act, normaliser, rounds or 0)
    if module.observation_space.shape != (SIZE,) or getattr(module.action_space, "n", 0) != ACTIONS:
        if declared:
            raise dujo.InputError("the model was not trained on satellites' own observations")
        return None
    envs = model.get_env() if isinstance(model, BaseAlgorithm) else None
    if rounds is None and envs is not None and envs.has_attr("opening_rounds"):
        rounds = envs.get_attr("opening_rounds", [0])[0]
    normaliser = find_normaliser(model) if normaliser is None else normaliser
    return SatellitePlanner(partial(_predict, module, _normalising(normaliser)), rounds or 0)


def _planner(act: Act, normaliser: Any, opening_rounds: int) -> SatellitePlanner:
    normalise = _normalising(normaliser)
    return SatellitePlanner(lambda observations: act(normalise(observations)), opening_rounds)


def _normalising(normaliser: Any) -> Act:
    if normaliser is None:
        return np.asarray
    if not hasattr(normaliser, "normalize_obs") or normaliser.observation_space.shape != (SIZE,):
        raise dujo.InputError("'normaliser' must be a VecNormalize of satellites' observations")
    return normaliser.normalize_obs


def _predict(policy: Any, normalise: Act, observations: np.ndarray) -> np.ndarray:
    """A Stable-Baselines3 policy's deterministic actions, with masks if it takes them."""
    takes_masks = "action_masks" in inspect.signature(policy.predict).parameters
    masks = {"action_masks": action_masks(observations)} if takes_masks else {}
    return policy.predict(normalise(observations), deterministic=True, **masks)[0]


def _module_actions(module: Any, *, declared: bool) -> Act | None:
    """How a module, or else its ``actor``, gives scores or actions. It is tried on zeros."""
    import torch

    from leoenv.agents.inference import evaluating, has_lazy_weights, tensor_for

    def act(network: Any, observations: np.ndarray) -> np.ndarray:
        with evaluating(module):
            return _as_array(network(tensor_for(module, torch.tensor(observations))))

    # A lazy layer would keep the size of the trial's input.
    networks = () if has_lazy_weights(module) else (module, getattr(module, "actor", None))
    for network in filter(callable, networks):
        try:
            answer = act(network, np.zeros((_PROBE_ROWS, SIZE), np.float32))
        except Exception:
            continue
        chooses = answer.shape == (_PROBE_ROWS,) and answer.dtype.kind in "iu"
        if chooses or answer.shape == (_PROBE_ROWS, ACTIONS):
            return partial(act, network)
    return _AllOrEach(partial(act, module)) if declared else None


def _as_array(answer: Any) -> np.ndarray:
    """Scores or actions, from a tensor, a categorical distribution, or a tuple led by either."""
    answer = answer[0] if isinstance(answer, tuple) and answer else answer
    answer = getattr(answer, "logits", answer)
    if hasattr(answer, "detach"):
        answer = answer.detach().cpu()
        answer = answer.double() if answer.is_floating_point() else answer
    return np.asarray(answer)


class _AllOrEach:
    """A function of observations, called in the first way that gives an answer for each row."""

    def __init__(self, function: Act) -> None:
        self._function = function
        self._form: Act | None = None

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        if self._form:
            return self._form(observations)
        forms: dict[str, Act] = {"on all satellites at once": self._all, "on each": self._each}
        self._form, answers = first_working(forms, lambda form: form(observations.copy()))
        return answers

    def _all(self, observations: np.ndarray) -> np.ndarray:
        return _checked(_as_array(self._function(observations)), len(observations))

    def _each(self, observations: np.ndarray) -> np.ndarray:
        answers = np.array([_as_array(self._function(row)) for row in observations])
        return _checked(answers, len(observations))


def _checked(answers: np.ndarray, count: int) -> np.ndarray:
    return answers if answers.shape == (count, ACTIONS) else checked_actions(answers, count)
