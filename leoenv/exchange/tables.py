"""The format ``csv``: a contact plan, the links at each step, the flows, and the pairs of sites."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from dujo.problem import find_flows
from leoenv.exchange.snapshots import Contact, Contacts, Snapshot, known
from leoenv.exchange.timeline import Timeline
from leoenv.runs.tables import open_csv
from leoenv.world.sharing import Pieces

FILES = ("contacts.csv", "links.csv", "flows.csv", "pairs.csv")

_CONTACTS = ("contact", "a", "b", *Contact.COLUMNS)
_LINKS = (
    *("time_s", "contact", "a", "b", "acquired"),
    *("rate_gbps", "delay_ms", "load_ab_gbps", "load_ba_gbps"),
)
_FLOWS = ("time_s", "source", "target", "rate_gbps", "delay_ms", "hops", "path")
_PAIRS = ("time_s", "source", "target", "demand_gbps", "rate_gbps", "delay_ms")


def write(timeline: Timeline, folder: Path) -> dict[str, Any]:
    """Write the tables. Contacts are listed as they end, and numbered as they start."""
    names, contacts, counts = (
        timeline.names,
        Contacts(timeline.interval_s),
        {"contacts": 0, "flows": 0},
    )
    with (
        open_csv(folder / FILES[0], _CONTACTS) as write_contact,
        open_csv(folder / FILES[1], _LINKS) as write_link,
        open_csv(folder / FILES[2], _FLOWS) as write_flow,
        ExitStack() as optional,
    ):
        write_pair = None

        def write_contacts(ended: Iterable[Contact]) -> None:
            for contact in ended:
                write_contact(
                    [contact.number, *(names[e] for e in contact.ends), *contact.values()]
                )
                counts["contacts"] += 1

        for snapshot in timeline:
            write_contacts(contacts.add(snapshot))
            columns = (
                snapshot.acquired,
                snapshot.rate_gbps,
                snapshot.delay_ms,
                *snapshot.load_gbps.T,
            )
            for contact, *row in zip(contacts, *(each.tolist() for each in columns), strict=True):
                ends = (names[end] for end in contact.ends)
                write_link([snapshot.offset_s, contact.number, *ends, *map(known, row)])
            for flow in snapshot.plan.flows:
                path = [names[hop] for hop in flow.path]
                sizes = flow.rate_gbps, known(snapshot.path_delay_ms(flow.path)), len(path) - 1
                write_flow([snapshot.offset_s, path[0], path[-1], *sizes, " > ".join(path)])
            counts["flows"] += len(snapshot.plan.flows)
            if pieces := timeline.site_pieces(snapshot):
                write_pair = write_pair or optional.enter_context(
                    open_csv(folder / FILES[3], _PAIRS)
                )
                for (source, target), *served in _served(snapshot, pieces):
                    sites = timeline.station_names[source], timeline.station_names[target]
                    write_pair([snapshot.offset_s, *sites, *map(known, served)])
        write_contacts(contacts)
    return counts


def _served(snapshot: Snapshot, pieces: Pieces) -> Iterable[tuple[Any, ...]]:
    """Each pair of sites, its demand, its rate and its mean delay over the lasers.

    Pairs share a flow's rate by their demands. Traffic that stays on one satellite is all served.
    """
    problem, flows = snapshot.problem, snapshot.plan.flows
    assert problem.flow_demand_gbps is not None
    share, delay_ms = np.zeros((2, problem.n_flows + 1))  # the last is for no flow
    ends = np.array([(flow.path[0], flow.path[-1]) for flow in flows], np.int64).reshape(-1, 2)
    routed = find_flows(problem, *ends.T)
    share[routed] = [flow.rate_gbps for flow in flows] / problem.flow_demand_gbps[routed]
    share[-1], delay_ms[routed] = 1, [snapshot.path_delay_ms(flow.path) for flow in flows]
    flow, count = find_flows(problem, *pieces.satellites.T), len(pieces.sites)
    gbps = pieces.gbps * share[flow]
    rate_gbps = np.bincount(pieces.pair, gbps, count)
    weighted_ms = np.bincount(pieces.pair, gbps * delay_ms[flow], count)
    mean_ms = weighted_ms / np.where(rate_gbps > 0, rate_gbps, np.nan)
    columns = pieces.sites, pieces.demand_gbps, rate_gbps, mean_ms
    return zip(*(column.tolist() for column in columns), strict=True)
