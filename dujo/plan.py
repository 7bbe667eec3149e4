"""A decision for one problem: the links to hold, and a path and a rate for each flow."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from dujo.certificate import Certificate, parse_certificate
from dujo.errors import InputError
from dujo.files import FORMAT, MAX_UNPACKED_BYTES, FilePath, check_format, write_text
from dujo.records import list_of, typed

Routing = Literal["prices", "capacity", "hops", "congestion"]


@dataclass(frozen=True)
class Flow:
    """Traffic along ``path``, which lists satellites from the serving to the demanding one."""

    path: tuple[int, ...]
    rate_gbps: float


@dataclass(frozen=True, eq=False)
class FlowArrays:
    """Flows as solvers hand them to a `Plan`, which makes objects of them when they are read.

    Attributes:
        first: (P + 1,) flow ``p`` takes ``hops[first[p]:first[p + 1]]``, which are one or more.
        hops: (H, 2) tail and head satellites.
        rate_gbps: (P,).
    """

    first: np.ndarray
    hops: np.ndarray
    rate_gbps: np.ndarray

    @cached_property
    def objects(self) -> tuple[Flow, ...]:
        first, heads = self.first.tolist(), self.hops[:, 1].tolist()
        sources = self.hops[self.first[:-1], 0].tolist()
        return tuple(
            Flow((sources[p], *heads[first[p] : first[p + 1]]), gbps)
            for p, gbps in enumerate(self.rate_gbps.tolist())
        )

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return tuple, (self.objects,)


@dataclass(frozen=True, eq=False)
class History:
    """What a dual method saw at each of its K iterations.

    Attributes:
        dual_gbps: (K,) the dual value with a greedy matching. It is not a bound.
        throughput_gbps: (K,) the converted throughput; NaN where nothing was converted.
        seconds: total time by step: ``matching``, ``routing``, ``rates`` and ``update`` over all
            iterations, and ``convert_matching``, ``convert_routing`` and ``convert_rates`` over
            all conversions.
    """

    dual_gbps: np.ndarray
    throughput_gbps: np.ndarray
    seconds: dict[str, float]


@dataclass(frozen=True, eq=False)
class Plan:
    """Links, paths and rates. Nothing is checked here: that is `dujo.verify`'s job.

    Attributes:
        method: the name of what made the plan.
        links: (L, 2) terminal pairs.
        flows: the flows that carry traffic.
        throughput_gbps: the sum of their rates.
        upper_bound_gbps: a bound on every plan for the problem, if one is known.
        prices: (A,) the arc prices or multipliers behind the plan, if it has any.
        history: the iterations of a dual method. It is not saved.
        routing: what a shortest path minimises when `dujo.reroute` needs a new one; or
            ``congestion``, for the router of `dive`.
        certificate: the proof of the bound. It is dropped if the bound is set below its own.
    """

    method: str
    links: np.ndarray = field(repr=False)
    flows: tuple[Flow, ...] = field(repr=False)
    throughput_gbps: float
    upper_bound_gbps: float | None = None
    prices: np.ndarray | None = field(default=None, repr=False)
    history: History | None = field(default=None, repr=False)
    routing: Routing = field(default="capacity", repr=False)
    certificate: Certificate | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        links = np.asarray(self.links) if len(self.links) else np.empty((0, 2), np.int64)
        object.__setattr__(self, "links", links)
        bound_gbps = self.upper_bound_gbps
        if self.certificate and (bound_gbps is None or bound_gbps < self.certificate.bound_gbps):
            object.__setattr__(self, "certificate", None)

    def with_certificate(self, certificate: Certificate) -> "Plan":
        """The plan with this certificate and its bound, unless it has a lower bound already."""
        bound_gbps = certificate.bound_gbps
        if bound_gbps < self.throughput_gbps <= bound_gbps * (1 + 1e-6):  # by rounding
            bound_gbps = self.throughput_gbps
        if self.upper_bound_gbps is not None and self.upper_bound_gbps < bound_gbps:
            return self
        return revised(self, upper_bound_gbps=bound_gbps, certificate=certificate)

    @property
    def gap(self) -> float | None:
        """The share of the upper bound that the plan falls short of."""
        if self.upper_bound_gbps is None:
            return None
        if self.upper_bound_gbps <= self.throughput_gbps or self.upper_bound_gbps == 0:
            return 0.0
        return 1 - self.throughput_gbps / self.upper_bound_gbps

    def save(self, path: FilePath) -> None:
        """Write ``plan.json``, atomically."""
        write_text(path, json.dumps(self._record()) + "\n")

    @classmethod
    def load(cls, path: FilePath) -> "Plan":
        """Read a ``plan.json``. Its form is checked, not whether it is feasible."""
        try:
            if Path(path).stat().st_size > MAX_UNPACKED_BYTES:
                raise ValueError(f"it is over the limit of {MAX_UNPACKED_BYTES >> 30} GiB")
            record = json.loads(Path(path).read_bytes())
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path} is not a plan in JSON, or is cut off: {error}. If it is a graph, make a "
                "problem of it with `leoenv import`"
            ) from None
        if isinstance(record, dict) and "nodes" in record and "format" not in record:
            raise InputError(f"{path} is a graph; make a problem of it with `leoenv import`")
        check_format(path, record.get("format") if isinstance(record, dict) else None, "plan")
        try:
            return _parse(record)
        except (InputError, OverflowError) as error:
            raise InputError(f"{path}: {error}") from None

    def _record(self) -> dict[str, Any]:
        bound = self.upper_bound_gbps
        return {
            "format": FORMAT,
            "method": self.method,
            "throughput_gbps": float(self.throughput_gbps),
            "upper_bound_gbps": None if bound is None else float(bound),
            "links": self.links.tolist(),
            "flows": [
                {"path": [int(hop) for hop in flow.path], "rate_gbps": float(flow.rate_gbps)}
                for flow in self.flows
            ],
            "routing": self.routing,
            "prices": None if self.prices is None else np.asarray(self.prices).tolist(),
        } | ({"certificate": self.certificate.record()} if self.certificate else {})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self._record() == other._record()


def stored_flows(plan: Plan) -> tuple[Flow, ...] | FlowArrays:
    """A plan's flows in the form that it was given them."""
    return vars(plan)["flows"]


def revised(plan: Plan, **changes: Any) -> Plan:
    """`dataclasses.replace`, which leaves flows that are arrays as arrays."""
    return replace(plan, **{"flows": stored_flows(plan), **changes})


def _get_flows(plan: Plan) -> tuple[Flow, ...]:
    flows = stored_flows(plan)
    return flows.objects if isinstance(flows, FlowArrays) else flows


def _set_flows(plan: Plan, flows: Iterable[Flow] | FlowArrays) -> None:
    vars(plan)["flows"] = flows if isinstance(flows, FlowArrays) else tuple(flows)


# Set after the class is made, or `dataclass` would take the property for the field's default.
Plan.flows = property(_get_flows, _set_flows)  # type: ignore[assignment, misc]


def _parse(record: dict[str, Any]) -> Plan:
    links = list_of(record.get("links"), list, "links")
    for i, link in enumerate(links):
        if len(list_of(link, int, f"links[{i}]")) != 2:
            raise InputError(f"'links[{i}]' is {link!r:.40}; it must be two terminals")
    flows = tuple(
        Flow(
            tuple(list_of(flow.get("path"), int, f"flows[{i}].path")),
            typed(flow.get("rate_gbps"), float, f"flows[{i}].rate_gbps"),
        )
        for i, flow in enumerate(list_of(record.get("flows"), dict, "flows"))
    )
    bound, prices = record.get("upper_bound_gbps"), record.get("prices")
    routing = record.get("routing", "capacity")
    if routing not in get_args(Routing):
        raise InputError(f"'routing' is {routing!r:.40}; it must be one of {get_args(Routing)}")
    bound_gbps = None if bound is None else typed(bound, float, "upper_bound_gbps")
    certificate = record.get("certificate")
    if certificate is not None:
        certificate = parse_certificate(certificate, bound_gbps or 0.0)
    return Plan(
        method=typed(record.get("method"), str, "method"),
        links=np.array(links, dtype=np.int64),
        flows=flows,
        throughput_gbps=typed(record.get("throughput_gbps"), float, "throughput_gbps"),
        upper_bound_gbps=bound_gbps,
        prices=None if prices is None else np.array(list_of(prices, float, "prices")),
        routing=routing,
        certificate=certificate,
    )
