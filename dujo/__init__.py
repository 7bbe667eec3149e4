"""DuJo: links, routes and rates for one snapshot of a laser network, by Lagrangian duality."""

from dujo.bounds.lagrangian import lagrangian_bound, upper_bound
from dujo.bounds.linking import tighten_bound
from dujo.bounds.relaxation import Relaxation, ascend, relax
from dujo.errors import InputError, VerificationError
from dujo.methods import METHODS, solve
from dujo.options import Options
from dujo.plan import Flow, History, Plan
from dujo.problem import Problem
from dujo.routing.conversion import convert, match, reroute, route
from dujo.routing.statistics import Statistics, arc_load_gbps, statistics
from dujo.search.ahead import refine_ahead
from dujo.search.refinement import refine
from dujo.verification.feasibility import verify

__all__ = [
    "METHODS",
    "Flow",
    "History",
    "InputError",
    "Options",
    "Plan",
    "Problem",
    "Relaxation",
    "Statistics",
    "VerificationError",
    "arc_load_gbps",
    "ascend",
    "convert",
    "lagrangian_bound",
    "match",
    "refine",
    "refine_ahead",
    "relax",
    "reroute",
    "route",
    "solve",
    "statistics",
    "tighten_bound",
    "upper_bound",
    "verify",
]
