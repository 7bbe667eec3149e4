"""DuJo: links, routes and rates for one snapshot of a laser network, by Lagrangian duality."""

from dujo.bounds.lagrangian import lagrangian_bound, upper_bound
from dujo.bounds.linking import tighten_bound
from dujo.bounds.relaxation import Relaxation, ascend, relax
from dujo.certificate import Certificate
from dujo.certification import certify
from dujo.chains.converter import convert_chains
from dujo.chains.descent import descend_chains
from dujo.chains.relaxation import ChainMultipliers, ChainRelaxation, relax_chains
from dujo.dive.bound import RentMultipliers
from dujo.errors import InputError, VerificationError
from dujo.methods import METHODS, solve
from dujo.milp.optimum import Interrupted
from dujo.options import Options
from dujo.plan import Flow, History, Plan
from dujo.problem import Problem
from dujo.rerouting import reroute
from dujo.routing.conversion import convert, match, route
from dujo.routing.statistics import DistanceBand, Statistics, arc_load_gbps, statistics
from dujo.search.general.ahead import refine_ahead
from dujo.search.refinement import refine
from dujo.threads import use_threads
from dujo.verification.proofs import bound_is_proven, verify

__all__ = [
    "METHODS",
    "Certificate",
    "ChainMultipliers",
    "ChainRelaxation",
    "DistanceBand",
    "Flow",
    "History",
    "InputError",
    "Interrupted",
    "Options",
    "Plan",
    "Problem",
    "Relaxation",
    "RentMultipliers",
    "Statistics",
    "VerificationError",
    "arc_load_gbps",
    "ascend",
    "bound_is_proven",
    "certify",
    "convert",
    "convert_chains",
    "descend_chains",
    "lagrangian_bound",
    "match",
    "refine",
    "refine_ahead",
    "relax",
    "relax_chains",
    "reroute",
    "route",
    "solve",
    "statistics",
    "tighten_bound",
    "upper_bound",
    "use_threads",
    "verify",
]
