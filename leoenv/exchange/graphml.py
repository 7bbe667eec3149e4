"""The format ``graphml``: the graph of a problem or a plan, or a simulation's contacts as edges."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO
from xml.sax.saxutils import quoteattr

import networkx as nx

from dujo.files import atomic_write
from leoenv.exchange.snapshots import Contact, Contacts
from leoenv.exchange.timeline import Timeline
from leoenv.exchange.to_graph import build_graph


def write(timeline: Timeline, path: Path) -> dict[str, Any]:
    """Write one graph. GraphML has no lists, so those of `to_networkx` become text in JSON."""
    with atomic_write(path) as file:
        if timeline.is_run:
            return {"contacts": _write_contacts(timeline, file)}
        snapshots = list(timeline)
        graph = build_graph(timeline.problem, snapshots[0] if snapshots else None, timeline.names)
        for values in (graph.graph, *graph.nodes.values()):
            values.update({k: json.dumps(v) for k, v in values.items() if isinstance(v, list)})
        for number, values in enumerate(graph.edges.values()):
            values["id"] = f"e{number}"  # NetworkX's own ids repeat, which Gephi does not allow
        nx.write_graphml_xml(graph, file, named_key_ids=True, edge_id_from_attribute="id")
        return {"edges": graph.number_of_edges()}


def _write_contacts(timeline: Timeline, file: BinaryIO) -> int:
    """As a stream, since NetworkX would keep every contact of a long run in memory."""
    ids, count = [quoteattr(name) for name in timeline.names], 0
    types = {key: "long" if key.startswith("terminal") else "double" for key in Contact.COLUMNS}
    head = [
        '<?xml version="1.0" encoding="utf-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *(f'<key id="{k}" for="edge" attr.name="{k}" attr.type="{t}"/>' for k, t in types.items()),
        # Directed, so that a reader keeps which end is a and which is b.
        '<graph edgedefault="directed">',
        *(f"<node id={each}/>" for each in ids),
    ]
    file.write("\n".join(head).encode())
    for contact in _contacts(timeline):
        pairs = zip(Contact.COLUMNS, contact.values(), strict=True)
        data = "".join(f'<data key="{k}">{v}</data>' for k, v in pairs if v is not None)
        a, b = (ids[end] for end in contact.ends)
        file.write(f'\n<edge id="e{contact.number}" source={a} target={b}>{data}</edge>'.encode())
        count += 1
    file.write(b"\n</graph>\n</graphml>\n")
    return count


def _contacts(timeline: Timeline) -> Iterator[Contact]:
    contacts = Contacts(timeline.interval_s)
    for snapshot in timeline:
        yield from contacts.add(snapshot)
    yield from contacts
