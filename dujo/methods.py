"""The solver's methods by name."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial, update_wrapper
from types import MappingProxyType
from typing import Any

from dujo import ascent, baselines
from dujo.auto import auto
from dujo.chains.method import chains
from dujo.diagnosis import warn_if_empty
from dujo.dive.method import dive, grid_routed, mrate_routed
from dujo.errors import InputError
from dujo.milp.optimum import milp
from dujo.options import Options
from dujo.plan import Plan
from dujo.problem import Problem
from dujo.threads import use_threads

Method = Callable[[Problem, Options], Plan]


def _on_threads(method: Method, problem: Problem, options: Options) -> Plan:
    with use_threads(options.threads):
        return method(problem, options)


METHODS: Mapping[str, Method] = MappingProxyType(
    {
        name: update_wrapper(partial(_on_threads, method), method)  # unlike a closure, it pickles
        for name, method in {
            "grid": baselines.grid,
            "mrate": baselines.mrate,
            "sate": baselines.sate,
            "rand": baselines.rand,
            "dujo": ascent.dujo,
            "dujo-avg": ascent.dujo_avg,
            "chains": chains,
            "milp": milp,
            "dive": dive,
            "grid-routed": grid_routed,
            "mrate-routed": mrate_routed,
            "auto": auto,
        }.items()
    }
)


def solve(problem: Problem, method: str = "dujo", **options: Any) -> Plan:
    """Plan with one of `METHODS`. The keywords are the fields of `Options`."""
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose one of {', '.join(METHODS)}")
    known = [field.name for field in fields(Options)]
    if unknown := sorted(options.keys() - known):
        raise InputError(f"unknown option {unknown[0]!r}; choose among {', '.join(known)}")
    plan = METHODS[method](problem, Options(**options))
    warn_if_empty(problem, plan)
    return plan
