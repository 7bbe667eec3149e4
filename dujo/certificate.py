"""The multipliers behind a bound, from which the verifier works that bound out again."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dujo.arrays import numbers, read_only, scalar
from dujo.errors import InputError
from dujo.files import FORMAT, check_format
from dujo.problem import Problem
from dujo.records import list_of, typed

MULTIPLIERS = {
    "arcs": ("price", "supply_value", "terminal_value", "toll", "toll_target", "toll_arc"),
    "chains": ("rent_gbps", "value"),
    "rents": ("rent_gbps", "send_weight", "supply_value"),
}


@dataclass(frozen=True, eq=False)
class Certificate:
    """A proof that no plan for a problem carries more than ``bound_gbps``. `certify` makes one.

    Only its form is checked here. Whether it proves anything is `dujo.verify`'s job.

    Attributes:
        kind: ``arcs`` for the paper's relaxation, ``chains``, or ``rents``.
        bound_gbps: the bound that it is said to prove.
        multipliers: lists of numbers by name, none negative. For ``chains`` they are the fields
            of `ChainMultipliers`. For ``arcs`` they are a ``price`` for each arc, a
            ``supply_value`` for each satellite, a ``terminal_value`` for each terminal, and any
            number of ``toll``, each on the traffic to a ``toll_target`` across a ``toll_arc`` in
            either direction. For ``rents`` they are a ``rent_gbps`` and a ``send_weight`` for
            each terminal, and a ``supply_value`` for each satellite.
        load_step_gbps: for ``chains``, the step to which rates and demands are rounded up.
        made_for: the `fingerprint` of its problem. It is not saved.
    """

    kind: str
    bound_gbps: float
    multipliers: Mapping[str, np.ndarray] = field(repr=False)
    load_step_gbps: float | None = None
    made_for: bytes | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.kind not in MULTIPLIERS:
            raise InputError(
                f"'certificate.kind' is {self.kind!r:.40}; it must be one of "
                f"{', '.join(MULTIPLIERS)}. If a newer release wrote it, upgrade leoenv"
            )
        names = MULTIPLIERS[self.kind]
        if set(self.multipliers) != set(names):
            raise InputError(
                f"'certificate.multipliers' has {sorted(self.multipliers)!r:.120}; "
                f"the kind {self.kind} has {', '.join(names)}"
            )
        checked = {n: numbers(f"certificate.{n}", self.multipliers[n], (None,)) for n in names}
        object.__setattr__(self, "multipliers", {n: read_only(checked[n]) for n in names})
        if self.kind == "chains":
            scalar("certificate.load_step_gbps", self.load_step_gbps, least=1e-300, most=1e12)

    def record(self) -> dict[str, Any]:
        """As JSON values. The bound is not among them: the plan states it."""
        step = {"load_step_gbps": self.load_step_gbps} if self.kind == "chains" else {}
        lists = {name: array.tolist() for name, array in self.multipliers.items()}
        return {"format": FORMAT, "kind": self.kind, **step, "multipliers": lists}


def parse_certificate(record: Any, bound_gbps: float) -> Certificate:
    """The certificate in a plan's file, which states this bound."""
    typed(record, dict, "certificate")
    check_format("'certificate'", record.get("format"), "certificate")
    lists = typed(record.get("multipliers"), dict, "certificate.multipliers")
    step = record.get("load_step_gbps")
    return Certificate(
        typed(record.get("kind"), str, "certificate.kind"),
        bound_gbps,
        {name: np.array(list_of(lists[name], float, f"certificate.{name:.40}")) for name in lists},
        None if step is None else typed(step, float, "certificate.load_step_gbps"),
    )


def fingerprint(problem: Problem) -> bytes:
    """A hash of all that plans and bounds depend on, the same on every machine.

    The splits of users' folders of problems follow from it, so it must never change.
    """
    counts = problem.n_satellites, problem.n_terminals, problem.n_links, problem.n_flows
    digest = hashlib.sha256(repr(counts).encode())
    for kind, arrays in (
        ("<i8", (problem.terminal_satellite, problem.links, problem.flows)),
        ("<f8", (problem.rate_gbps, problem.supply_gbps, problem.demand_gbps)),
    ):
        for array in arrays:
            digest.update(array.astype(kind, copy=False).tobytes())
    if problem.flow_demand_gbps is not None:
        digest.update(b"flow demands" + problem.flow_demand_gbps.astype("<f8").tobytes())
    return digest.digest()
