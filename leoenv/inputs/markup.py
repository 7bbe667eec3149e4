"""XML as a stream of elements: no tree is kept, nesting is limited, and entities are refused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.limits import Limit
from leoenv.inputs.text import MAX_VALUES

MAX_DEPTH = 200

_CHUNK = 2**18
_MAX_TAG = 2**24  # expat scans an unfinished tag, comment or declaration anew with every chunk
_CUT_OFF = "the file is cut off; download it again"
_ADVICE = {
    expat.errors.XML_ERROR_UNBOUND_PREFIX: "a prefix such as xsi: is used but never declared; "
    'add xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" to the first element',
    expat.errors.XML_ERROR_NO_ELEMENTS: _CUT_OFF,
    expat.errors.XML_ERROR_UNCLOSED_TOKEN: _CUT_OFF,
}


@dataclass(slots=True, eq=False)
class Node:
    """An element, named without its namespace. `values` is for what a reader gathers in it."""

    name: str
    attributes: dict[str, str]
    line: int
    parent: "Node | None"
    text: str = ""
    is_leaf: bool = True
    values: dict[str, Any] = field(default_factory=dict)


def is_xml(text: str) -> bool:
    """Whether text begins as XML does, which a table whose first name is <b>x</b> does not."""
    return bool(re.match(r"\s*+(?!<(\w+)>[^<\n]*</\1>\s*[^\s<])<", text))


def nodes(text: str, source: FilePath) -> Iterator[Node]:
    """Each element as it closes, so after all that it holds."""
    if text.count("<") > MAX_VALUES:
        raise Limit(MAX_VALUES, "XML tags", "keep only the part that you need").error(source)
    start = max(0, text.find("<"))
    builder = _Builder(source, text.count("\n", 0, start))
    parser = DefusedXMLParser(target=builder)
    builder.expat = parser.parser
    try:
        for position in range(start, len(text), _CHUNK):
            builder.unparsed += _CHUNK
            parser.feed(text[position : position + _CHUNK])
            if builder.unparsed > _MAX_TAG:
                raise Limit(_MAX_TAG, "characters in one XML tag", "shorten it").error(source)
            yield from builder.closed
            builder.closed.clear()
        parser.close()
        yield from builder.closed
    except DefusedXmlException:
        raise InputError(
            f"{source}: the XML declares entities, which are never expanded; "
            "remove its <!DOCTYPE> and write the values out"
        ) from None
    except ParseError as error:
        fault = expat.errors.messages[error.code]
        advice = _ADVICE.get(fault, "correct the file there, or download it again")
        line = error.position[0] + builder.lines_above
        raise InputError(f"{source}, line {line}: malformed XML ({fault}): {advice}") from None


class _Builder:
    """The parser's target."""

    expat: Any

    def __init__(self, source: FilePath, lines_above: int) -> None:
        self.lines_above = lines_above
        self.closed: list[Node] = []
        self.unparsed = 0
        self._source = source
        self._open: list[Node] = []
        self._texts: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        line = self.expat.CurrentLineNumber + self.lines_above
        if len(self._open) == MAX_DEPTH:
            raise InputError(
                f"{self._source}, line {line}: the XML nests too deeply, past the limit of "
                f"{MAX_DEPTH} levels; export it again"
            )
        parent = self._open[-1] if self._open else None
        if parent:
            parent.is_leaf = False
        named = {_local(key): value for key, value in attributes.items()}
        self._open.append(Node(_local(tag), named, line, parent))
        self._texts.clear()
        self.unparsed = 0

    def data(self, text: str) -> None:
        self._texts.append(text)
        self.unparsed = 0

    def end(self, tag: str) -> None:
        node = self._open.pop()
        if node.is_leaf:
            node.text = "".join(self._texts).strip()
        self._texts.clear()
        self.closed.append(node)


def _local(name: str) -> str:
    return name.rpartition("}")[2]
