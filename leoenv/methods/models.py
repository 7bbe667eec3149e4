"""Whatever a user has trained or written, as the declaration of a method."""

import sys
from typing import Any

import dujo
from leoenv.methods.declaration import Declaration
from leoenv.methods.policies import Policy
from leoenv.temporal import Planner


def declare_model(model: Any, name: str, *, env: str | None = None) -> Declaration:
    """A method that plans with a model. Naming the model itself does this for you.

    Args:
        model: a ``torch.nn.Module`` that scores the arcs of `agents.to_data` or the terminals of
            `agents.to_terminal_data`; a `Predictor`, `ChainPredictor`, `PolicyNetwork` or
            `TemporalPolicy`; a Stable-Baselines3 model or policy; a `Planner`; or a function.
        name: what it is called in plans and tables.
        env: for a function or a module from observation to action, the environment's id. It is
            given observations with no padding. Without this, a function takes a problem.
    """
    if (module := torch_module(model)) is not None:
        from leoenv.methods.networks import planning

        plan, over_time = planning(model, module, env)
    elif callable(model) and env:
        policy = Policy(model, env)
        plan, over_time = policy.plan, policy.over_time
    elif callable(model):
        plan, over_time = model, False
    elif isinstance(model, Planner):
        plan, over_time = model.plan_step, True
    else:
        raise dujo.InputError(
            f"method {name} is not callable; it must be a trained model, a function from a problem "
            "to a plan, or a leoenv.train.Declaration"
        )
    return Declaration(
        name=name, description="", plan=lambda given, _: plan(given), over_time=over_time
    )


def torch_module(model: object) -> Any:
    """The ``torch.nn.Module`` that holds a model's weights, if any. A function loads no torch."""
    if "torch" not in sys.modules:
        return None
    from leoenv.methods.networks import module_of

    return module_of(model)


def weights_digest(model: object) -> str | None:
    """A hash of a torch model's weights."""
    if (module := torch_module(model)) is None:
        return None
    from leoenv.methods import networks

    return networks.weights_digest(module)
