"""Whatever a user has trained or written, as the declaration of a method."""

import hashlib
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dujo
from leoenv.envs.common.base import refuse_doubling
from leoenv.methods.declaration import Declaration
from leoenv.methods.policies import SATELLITES, Policy
from leoenv.methods.satellites import function_planner, torch_planner
from leoenv.temporal import Planner


def declare_model(
    model: Any,
    name: str,
    *,
    env: str | None = None,
    doubling: bool | None = None,
    normaliser: Any = None,
) -> Declaration:
    """A method that plans with a model, for `run_suite`, `make_method` or ``--methods``.

    A torch model runs in evaluation mode, and is left in the mode that it had.

    Args:
        model: a ``torch.nn.Module`` that scores the arcs of `agents.to_data` or the terminals of
            `agents.to_terminal_data` or `agents.to_pass_data`; a `Predictor`, `ChainPredictor`,
            `RentPredictor`, `PolicyNetwork` or `TemporalPolicy`; a Stable-Baselines3 model or
            policy; a `Planner`; or a function.
        name: what it is called in plans and tables.
        env: for a function or a module from observation to action, the environment's id. It is
            given observations with no padding. Without this, a function takes a problem. It is
            ``"satellites"`` for a policy of `leoenv.envs.parallel_env`, which gives an action or
            ten scores for each row of observations, and may have the attribute ``opening_rounds``.
        doubling: for a policy of prices, as in its environment. By default False on problems
            without positions, or if a Stable-Baselines3 model's own environments say so.
        normaliser: the ``VecNormalize`` that a policy was trained under, which also fixes the
            size of its observations. By default that of a model's own environments.
    """
    settings: dict[str, Any] = {"doubling": doubling, "normaliser": normaliser}
    found: Any
    plan: Callable[[Any], dujo.Plan]
    module = torch_module(model)
    if shared := _satellite_planner(model, module, env, normaliser):
        refuse_doubling(settings)
        return Declaration(
            name=name, description="", plan=_ModelPlan(shared.plan_step, model), over_time=True
        )
    if module is not None:
        from leoenv.agents.inference import in_mode
        from leoenv.methods.networks import planner_of

        found = planner_of(model, env, **settings)
    elif callable(model):
        found = Policy(model, env, **settings) if env else model
    elif isinstance(model, Planner):
        found = model.plan_step
    else:
        raise dujo.InputError(
            f"method {name} is not callable; it must be a trained model, a function from a problem "
            "to a plan, or a leoenv.train.Declaration"
        )
    if isinstance(found, Policy):
        plan, over_time = found.plan, found.over_time
    elif unused := [key for key, value in {"env": env, **settings}.items() if value is not None]:
        raise dujo.InputError(
            f"method {name}: '{unused[0]}' is for a policy, from observation to action. Leave it "
            "out, or give a function or a module of observations with its 'env'"
        )
    else:
        plan, over_time = found, found == getattr(model, "plan_step", None)
    if module is not None:
        plan = in_mode(module, training=False)(plan)
    return Declaration(name=name, description="", plan=_ModelPlan(plan, model), over_time=over_time)


def _satellite_planner(model: Any, module: Any, env: str | None, normaliser: Any) -> Planner | None:
    """The planner of a policy that all satellites share; None for any other model."""
    declared = env == SATELLITES
    if module is None:
        return function_planner(model, normaliser) if declared and callable(model) else None
    if declared or (env is None and not isinstance(model, Planner)):
        return torch_planner(model, module, normaliser, declared=declared)
    return None


@dataclass(frozen=True, eq=False)
class _ModelPlan:
    """A declaration's ``plan``, which keeps the model so that a run can tell if it has changed."""

    plan: Callable[[Any], dujo.Plan]
    model: Any

    def __call__(self, given: Any, method: Any) -> dujo.Plan:
        return self.plan(given)


def torch_module(model: object) -> Any:
    """The ``torch.nn.Module`` that holds a model's weights, if any. A function loads no torch."""
    if "torch" not in sys.modules:
        return None
    from leoenv.methods.networks import module_of

    return module_of(model)


def weights_digest(model: object) -> str | None:
    """A hash of the weights of a torch model, declared or not."""
    if isinstance(model, Declaration) and isinstance(model.plan, _ModelPlan):
        model = model.plan.model
    if (module := torch_module(model)) is None:
        return None
    from torch.nn.parameter import is_lazy

    digest = hashlib.sha256()
    for tensor in module.parameters():
        if not is_lazy(tensor):
            digest.update(tensor.detach().cpu().double().numpy().tobytes())
    return digest.hexdigest()
