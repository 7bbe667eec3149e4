"""The format ``csv``: a contact plan, the links at each step, and the flows with their paths."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from leoenv.exchange.snapshots import Contact, Contacts, known
from leoenv.exchange.timeline import Timeline
from leoenv.runs.tables import open_csv

FILES = ("contacts.csv", "links.csv", "flows.csv")

_CONTACTS = ("contact", "a", "b", *Contact.COLUMNS)
_LINKS = (
    *("time_s", "contact", "a", "b", "acquired"),
    *("rate_gbps", "delay_ms", "load_ab_gbps", "load_ba_gbps"),
)
_FLOWS = ("time_s", "source", "target", "rate_gbps", "delay_ms", "hops", "path")


def write(timeline: Timeline, folder: Path) -> dict[str, Any]:
    """Write the three tables. Contacts are listed as they end, and numbered as they start."""
    names, contacts, counts = (
        timeline.names,
        Contacts(timeline.interval_s),
        {"contacts": 0, "flows": 0},
    )
    with (
        open_csv(folder / FILES[0], _CONTACTS) as write_contact,
        open_csv(folder / FILES[1], _LINKS) as write_link,
        open_csv(folder / FILES[2], _FLOWS) as write_flow,
    ):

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
        write_contacts(contacts)
    return counts
