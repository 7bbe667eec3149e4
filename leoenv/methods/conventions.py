"""Guessing how a user's model wants to be called, where `declare_model` has not been told."""

import copy
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from gymnasium import spaces

import dujo
import leoenv.agents as agents
from dujo.bounds.relaxation import is_large
from dujo.chains.graph import covers
from dujo.problem import refuse_pair_traffic
from dujo.threads import both
from leoenv.methods.policies import (
    ASCENT,
    CHAINS,
    DESCENT,
    DIVE,
    LINKS,
    PRICES,
    PRICES_OVER_TIME,
    SATELLITES,
    Unfit,
)

Form = TypeVar("Form")

ENV_BY_STATE_COLUMNS = {0: PRICES, 3: PRICES_OVER_TIME, 4: ASCENT}


def first_working(forms: Mapping[str, Form], run: Callable[[Form], Any]) -> tuple[Form, Any]:
    """The first of the described forms that runs without an error, and its result."""
    errors = {}
    for description, form in forms.items():
        try:
            return form, run(form)
        except dujo.VerificationError:
            raise
        except Exception as error:
            errors[description] = error
    ours = {key: error for key, error in errors.items() if isinstance(error, dujo.InputError)}
    unfit = [isinstance(error, Unfit) for error in ours.values()]
    # If it ran in one form and only its result was wrong, its failures in others say nothing.
    tried = "; ".join(f"{key} ({error})" for key, error in (errors if all(unfit) else ours).items())
    raise (Unfit if any(unfit) else dujo.InputError)(f"it was tried {tried}")


def envs_of_function(function: Any, *, over_time: bool) -> dict[str, str | None]:
    """Whose observations a function may take; None for problems. Its parameter's name may tell."""
    try:
        first = next(iter(inspect.signature(function).parameters), "")
    except (TypeError, ValueError):
        first = ""
    envs = (LINKS, PRICES, PRICES_OVER_TIME, SATELLITES) if over_time else (PRICES, DIVE)
    observing = {f"on an observation of {env}": env for env in envs if first != "problem"}
    return {**({} if first.startswith("obs") else {"on a problem": None}), **observing}


def env_of_spaces(observation_space: spaces.Space, action_space: spaces.Space) -> str:
    """The id of the environment that has these spaces."""
    boxes: Any = getattr(observation_space, "spaces", {})
    if "link_features" in boxes:
        return DIVE
    if "mask" not in boxes or not ("nodes" in boxes or "link_state" in boxes):
        raise dujo.InputError(
            "the model was not trained on a leoenv environment's own observations; give a "
            "function that changes an observation as your wrappers do, and returns the action"
        )
    if "link_state" in boxes:
        return LINKS
    if "arc_state" in boxes:
        return ENV_BY_STATE_COLUMNS.get(boxes["arc_state"].shape[1], ASCENT)
    if "multiplier_state" in boxes:
        return DESCENT
    return PRICES if action_space.shape == boxes["mask"].shape else CHAINS


class GuessedModule:
    """A torch module as a function of problems, in the first form that works."""

    def __init__(self, module: Any) -> None:
        self._module = module
        self._form: Callable[[Any, dujo.Problem], dujo.Plan] | None = None

    def __call__(self, problem: dujo.Problem) -> dujo.Plan:
        from leoenv.agents.inference import has_lazy_weights

        if self._form is None and has_lazy_weights(self._module):
            # Such layers keep the size of their first input, so only a copy may get a wrong one.
            self._form, _ = first_working(
                _MODULE_FORMS, lambda form: form(copy.deepcopy(self._module), problem)
            )
        if self._form:
            return self._form(self._module, problem)
        self._form, plan = first_working(_MODULE_FORMS, lambda form: form(self._module, problem))
        return plan


def plan_chains(predictor: Any, problem: dujo.Problem) -> dujo.Plan:
    """The plan and the proven bound from a `ChainPredictor`."""
    refuse_pair_traffic(problem, "the chain predictor (gnn-chains)")
    if not covers(problem):
        raise Unfit("chains need at most two terminals per satellite")
    multipliers = predictor.multipliers(problem)
    plan, certificate = both(
        lambda: dujo.convert_chains(problem, multipliers),
        lambda: dujo.certify(problem, multipliers),
        at_once=is_large(problem),
    )
    return plan.with_certificate(certificate)


def _plan_directly(module: Any, problem: dujo.Problem) -> dujo.Plan:
    if not isinstance(plan := module(problem), dujo.Plan):
        raise dujo.InputError(f"it returned {type(plan).__name__}, not a dujo.Plan")
    return plan


_MODULE_FORMS: dict[str, Callable[[Any, dujo.Problem], dujo.Plan]] = {
    "for arc scores on to_data's graph": lambda m, p: agents.Predictor(m).plan(p),
    "for chain scores on to_terminal_data's": lambda m, p: plan_chains(agents.ChainPredictor(m), p),
    "as a function of the problem": _plan_directly,
    "for rent corrections on to_pass_data's graph": lambda m, p: agents.RentPredictor(m).plan(p),
}
