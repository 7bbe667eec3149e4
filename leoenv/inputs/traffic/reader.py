"""Traffic files, recognised by their content."""

from collections.abc import Sequence

from dujo.files import FilePath
from leoenv.inputs.text import is_json, read_text
from leoenv.inputs.traffic.documents import add_json
from leoenv.inputs.traffic.entries import Entries, Traffic
from leoenv.inputs.traffic.labels import Labels
from leoenv.inputs.traffic.tables import add_text


def read_traffic(
    path: FilePath,
    names: Sequence[str],
    ids: Sequence[str] = (),
    *,
    both_ways: bool | None = None,
    ordered: bool = True,
    unit: str | None = "Gbps",
) -> Traffic:
    """The traffic between sites, from a square table, a list of pairs or JSON.

    Args:
        names: one for each site; empty text where a site has none.
        ids: further labels, one for each site.
        both_ways: whether each value holds for both directions. A triangular table needs it.
        ordered: whether the file may give sites by their place in ``names``.
        unit: that of a file which names none. With None, such a file is refused.
    """
    entries = Entries(path, Labels(names, ids, ordered), both_ways, unit)
    text = read_text(path)
    (add_json if is_json(text) else add_text)(text, entries)
    return entries.finish()
