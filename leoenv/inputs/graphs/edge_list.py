"""A graph as a table: the two ends of an edge in each row, and then its attributes.

NetworkX's own reader passes over short rows and knows no headers or quotes, so it is given only
the form that it alone writes: ``a b {'capacity': 10}``.
"""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from unicodedata import normalize

import networkx as nx

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.foreign import refuse_text
from leoenv.inputs.limits import Limit
from leoenv.inputs.table import COMMENT, SUMMARY, first_lines, split_line, split_rows, warn_left_out
from leoenv.inputs.text import filled_lines, quote
from leoenv.inputs.traffic.amounts import is_amount, unit_gbps
from leoenv.inputs.traffic.labels import whole_number
from leoenv.inputs.traffic.pair_list import Line, end_columns, names_ends

MAX_EDGES = 2_000_000
PLACE, DECIMAL_MARK = "place in file", "decimal mark"
"""Attributes of an edge and of the graph, for the reader of their rates."""

Edge = tuple[str, str, dict[str, object]]

_SEPARATORS = "\t;|, "  # on a tie, the first: a comma may be a decimal mark, and a space in a name
_WITH_DICT = re.compile(r"(?m)^[^#\s][^{\n]*[\s,]\{(\}|['\"].*\})[ \t]*$")
_NUMBERED = re.compile(r"([0-9]+)(?:[.,]00?|[., ]([0-9]{3}))?")  # 7.0 and 1,001 from a spreadsheet
_HEADER = "begin the list with a line such as source,target,gbps"

logger = logging.getLogger(__name__)


def edge_limit() -> Limit:
    return Limit(MAX_EDGES, "edges", "keep only the part of the network that you need")


def parse_edge_list(text: str, source: FilePath, directed: bool | None) -> nx.MultiGraph:
    """The graph of an edge list. Its nodes are text, and so are the attributes of a table."""
    edge_limit().check(r"\n", text, source)
    refuse_text(text, source)
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    has_dicts = _WITH_DICT.search(text[: 2**16])
    edges = list(_dict_edges(text, source) if has_dicts else _table_edges(text, source, graph))
    if not edges:
        raise InputError(
            f"{source}: found no edges; give GraphML, GML or node-link JSON, or {_HEADER}"
        )
    names = _node_names(edges, source)
    edges = [(names[tail], names[head], values) for tail, head, values in edges]
    pairs = {(tail, head) for tail, head, _ in edges if tail != head}
    both = next((edge for edge in edges if (edge[1], edge[0]) in pairs), None)
    if both and directed is None:
        raise InputError(
            f"{both[2][PLACE]}: {quote(both[0])} and {quote(both[1])} come in both orders; give "
            "--directed if those are the two directions of one link, or --undirected for two links"
        )
    graph.add_edges_from(edges)
    return graph


def _node_names(edges: list[Edge], source: FilePath) -> dict[str, str]:
    """Each node's name in one form. No list of nodes shows a typo, so near twins are refused."""
    cells = dict.fromkeys(cell for edge in edges for cell in edge[:2])
    # An apostrophe keeps a spreadsheet from running or rewriting a name.
    names = {cell: normalize("NFC", re.sub(r"^'(?=[=+@0-9-])", "", cell)) for cell in cells}
    numbers = {cell: found for cell, name in names.items() if (found := _NUMBERED.fullmatch(name))}
    if len(numbers) == len(names) and not all(found[2] for found in numbers.values()):
        names = {cell: found[1] + (found[2] or "") for cell, found in numbers.items()}
    spellings: dict[object, str] = {}
    for name in names.values():
        plain = " ".join(normalize("NFKC", name).casefold().rstrip(".").split())
        number = whole_number(plain)
        if (first := spellings.setdefault(plain if number is None else number, name)) != name:
            raise InputError(
                f"{source}: {quote(first)} and {quote(name)} may be one node; spell it one way, or "
                "rename one"
            )
    return names


def _dict_edges(text: str, source: FilePath) -> Iterator[Edge]:
    for number, line in filled_lines(text):
        if not COMMENT.match(line):
            where, names = f"{source}, line {number}", line.partition("{")[0].strip()
            try:
                parsed = nx.parse_edgelist([line], None, "," if names.endswith(",") else None)
                ((tail, head, values),) = parsed.edges(data=True)
            except (TypeError, ValueError):
                raise InputError(f"{where}: write an edge as a b {{'gbps': 10}}") from None
            yield tail.strip(), head.strip(), values | {PLACE: where}


def _table_edges(text: str, source: FilePath, graph: nx.MultiGraph) -> Iterator[Edge]:
    separator = _separator(text)
    graph.graph[DECIMAL_MARK] = "" if separator == ";" else "."
    if separator == " ":
        text = text.replace("\t", " ")
    lines = [line for line in split_rows(text, 0, separator, source) if any(line[1])]
    start, header = _find_header(lines, separator)
    for where, cells in lines[:start]:
        title = " ".join(cells).lstrip("% ")
        if cells is not header and unit_gbps(title, where, is_prose=True):
            graph.graph["capacity unit"] = title
    rows = _without_remarks(lines[start:], header)
    if not rows:
        return
    if header:
        tail, head = end_columns((lines[start - 1][0], header))
        if again := [name for name, count in Counter(header).items() if name and count > 1]:
            raise InputError(f"{source}: two columns are named {quote(again[0])}; rename one")
    else:
        tail = min(next(i for i, cell in enumerate(cells) if cell) for _, cells in rows)
        head, header = tail + 1, ([""] * (tail + 2) + ["capacity"])[: max(len(rows[0][1]), 2)]
        _warn_if_header(rows, tail)
    width = 1 + max(head, *(column for column, name in enumerate(header) if name), tail)
    named = [(i, name) for i, name in enumerate(header) if name and i not in (tail, head)]
    for where, cells in rows:
        if len(cells) < width or any(cells[width:]) or "\n" in "".join(cells):
            raise InputError(
                f"{where}: expected {width} cells in this row; complete it, put quotes around what "
                f"holds {separator!r} and close them, or name the columns: {_HEADER}"
            )
        if not (cells[tail] and cells[head]):
            raise InputError(f"{where}: an end of this edge is missing; fill it in")
        values: dict[str, object] = {name: cells[column] for column, name in named}
        yield cells[tail], cells[head], values | {PLACE: where}


def _separator(text: str) -> str:
    """The first separator that parts most lines, and if any does so, puts a number after two."""
    lines = [line for line, _ in first_lines(text) if not COMMENT.match(line)]
    splits = [dict(split_line(line.replace("\t", "\t "))) for line in lines]

    def fit(separator: str) -> tuple[bool, bool]:
        rows = [[cell.strip() for cell in split.get(separator, []) if cell] for split in splits]
        parted = sum(len(cells) > 1 for cells in rows)
        numbered = sum(any(map(is_amount, cells[2:50])) for cells in rows)
        return 2 * numbered > len(rows), 2 * parted >= len(rows)

    return max(_SEPARATORS, key=fit)


def _find_header(lines: list[Line], separator: str) -> tuple[int, list[str]]:
    """Where the edges begin, under any titles and comments, and their columns' names if given."""
    uses = Counter(cell for _, cells in lines for cell in set(cells))
    first_edge, commented = None, None
    for index, (_, cells) in enumerate(lines[:50]):
        filled = [cell for cell in cells if cell]
        if COMMENT.match(filled[0]):  # NumPy and SNAP write the header as a comment
            names = [name for name in (filled[0].lstrip("#%/ "), *filled[1:]) if name]
            below = next((row for _, row in lines[index + 1 : index + 2]), [])
            if first_edge is None and names_ends(names) and len(names) == len(below):
                commented = index + 1, names
            continue
        repeats = sum(row == cells for _, row in lines) if names_ends(cells) else 0
        # Nodes may be called a and b, or source and sink, as columns are.
        is_header = repeats and not any(map(is_amount, cells))
        is_header = is_header and (first_edge is None or max(map(len, cells)) > 1)
        if is_header and all(uses[cell] == repeats for cell in filled[:2]):
            return index + 1, cells
        if len(filled) > 1 and first_edge is None:
            first_edge = index
        if len(filled) > 2 and is_amount(filled[2]) and (separator != " " or len(filled) == 3):
            break
    return commented or (first_edge or 0, [])


def _without_remarks(lines: list[Line], header: list[str]) -> list[Line]:
    """The rows that are no comment, total or repeated header, less any comment at their end."""
    rows, comments = [], []
    for where, cells in lines:
        filled = [cell for cell in cells if cell]
        if COMMENT.match(filled[0]):
            comments += [where] if any(map(is_amount, filled[2:])) else []
        elif SUMMARY.fullmatch(filled[0]) and all(map(is_amount, filled[1:])) and "" in cells[:3]:
            warn_left_out(where, 1, "that sums up the others")
        elif cells != header:
            ends = (i for i in range(max(len(header), 2), len(cells)) if COMMENT.match(cells[i]))
            rows.append((where, cells[: next(ends, None)]))
    if comments:
        warn_left_out(comments[0], len(comments), "marked as a comment")
    return rows


def _warn_if_header(rows: list[Line], tail: int) -> None:
    where, cells = rows[0]
    others = {cell for _, row in rows[1:] for cell in row}
    if others and others.isdisjoint(cells[tail : tail + 2]) and not any(map(is_amount, cells)):
        logger.warning("%s was read as an edge; if it is a header, %s", where, _HEADER)
