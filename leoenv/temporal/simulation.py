"""Any method, run over time under the acquisition timer."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import dujo
from dujo.arrays import scalar
from leoenv.temporal.forecasts import Forecasts
from leoenv.temporal.records import Step
from leoenv.temporal.situation import Planner, Situation
from leoenv.temporal.timers import Timers, carry_out, check_timing
from leoenv.world import Episode

Method = Callable[[dujo.Problem], dujo.Plan] | Planner


def simulate(
    episode: Episode,
    method: Method,
    *,
    steps: int,
    interval_s: float = 10.0,
    acquisition_s: float = 30.0,
) -> Iterator[Step]:
    """Plan an episode's snapshots in turn, and yield what each plan carries.

    A method is a function from a problem to a plan, which knows nothing of the timers, or a
    `Planner` such as `Lookahead`. Every plan is verified.
    """
    check_timing(steps, interval_s, acquisition_s)
    if not (callable(method) or isinstance(method, Planner)):
        raise dujo.InputError(
            f"'method' is {method!r}; it must be a Planner, as Lookahead is, or a function of a "
            "problem, such as functools.partial(dujo.solve, method='mrate')"
        )
    return _simulate(episode, method, steps, float(interval_s), Timers(float(acquisition_s)))


def replay(steps: Iterable[Step], *, acquisition_s: float) -> Iterator[Step]:
    """The intended plans of a whole run, carried out under another acquisition time.

    This equals a new simulation for any method but a `Planner`, whose plans depend on that time.
    """
    scalar("acquisition_s", acquisition_s)
    return _replay(steps, Timers(float(acquisition_s)))


def _simulate(
    episode: Episode, method: Method, steps: int, interval_s: float, timers: Timers
) -> Iterator[Step]:
    step, forecasts = None, Forecasts(episode)
    for index in range(steps):
        offset_s = index * interval_s
        problem = episode.problem(offset_s)
        start = time.perf_counter()
        if isinstance(method, Planner):
            situation = Situation(
                problem=problem,
                offset_s=offset_s,
                interval_s=interval_s,
                last_step=step,
                timers=timers,
                forecasts=forecasts,
            )
            intended = method.plan_step(situation)
            forecasts.forget_before(offset_s)
        else:
            intended = method(problem)
        planning_s = time.perf_counter() - start
        dujo.verify(problem, intended)
        step, timers = carry_out(timers, problem, intended, offset_s)
        yield replace(step, planning_s=planning_s)


def _replay(steps: Iterable[Step], timers: Timers) -> Iterator[Step]:
    for stored in steps:
        step, timers = carry_out(timers, stored.problem, stored.intended, stored.offset_s)
        yield replace(step, planning_s=stored.planning_s)
