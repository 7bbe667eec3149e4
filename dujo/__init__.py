"""DuJo: links, routes and rates for one snapshot of a laser network, by Lagrangian duality."""

from dujo.bounds import lagrangian_bound, upper_bound
from dujo.conversion import convert, match, reroute, route
from dujo.errors import InputError, VerificationError
from dujo.figures import Statistics, arc_load_gbps, statistics
from dujo.linking import tighten_bound
from dujo.methods import METHODS, solve
from dujo.options import Options
from dujo.plan import Flow, History, Plan
from dujo.problem import Problem
from dujo.refinement import refine, refine_ahead
from dujo.relaxation import Relaxation, ascend, relax
from dujo.verification import verify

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
