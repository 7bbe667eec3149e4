"""Sites from KML, and from the zip archives of it that are called KMZ."""

import io
import logging
import re
import zipfile
from collections.abc import Collection
from posixpath import basename
from urllib.parse import unquote

from dujo import InputError
from dujo.files import FilePath
from leoenv.inputs.ground.columns import column_name
from leoenv.inputs.ground.places import NO_POINT, NO_POSITION, Places, place_limit
from leoenv.inputs.limits import Limit
from leoenv.inputs.markup import Node, nodes
from leoenv.inputs.text import check_size, decode, quote

_MAX_MEMBERS = 100_000
_KML = re.compile(r"<(\w{1,40}:)?(kml|Placemark)[\s>/]", re.IGNORECASE)
_POINT = r"<(?:\w{1,40}:)?Point\b"
_SHAPES = ("linestring", "linearring", "polygon", "track", "model")
_LINK = "with a link to another file, which is never followed"

logger = logging.getLogger(__name__)


def is_kml(text: str) -> bool:
    return bool(_KML.search(text, 0, 2**20))


def read_kml(text: str, source: FilePath, places: Places, beside: Collection[str] = ()) -> None:
    """Add the points of all placemarks. `beside` names the other documents that are being read."""
    place_limit().check_key(_POINT, text, source)
    first, described = len(places), dict[str, str]()  # of the placemark that is being read
    for node in nodes(text, source):
        name, where = node.name.lower(), f"{source}, line {node.line}"
        parent = node.parent.name.lower() if node.parent else ""
        if name == "coordinates" and node.parent and parent == "point":
            _add_point(node.text, where, places)
            node.parent.values["read"] = True
        elif name == "point" or (name in _SHAPES and not parent.endswith("boundaryis")):
            if not node.values:
                places.leave_out(where, NO_POSITION if name == "point" else NO_POINT)
            if placemark := _enclosing(node, "placemark"):
                placemark.values["read"] = True
        elif name == "placemark":
            if not node.values:
                places.leave_out(where, NO_POSITION)
            places.describe(first, described)
            first, described = len(places), {}
        elif field := _field(node, name, parent):
            described[column_name(field)] = node.text
        elif name == "href" and _enclosing(node, "networklink") and _file(node) not in beside:
            places.leave_out(where, _LINK)


def read_kmz(data: bytes, source: FilePath, places: Places) -> bool:
    """Add the points of every KML document in a zip archive. False if it has none."""
    documents = _unpack(data, source)
    names = {basename(name) for name, _ in documents}
    if len(documents) > 1:
        logger.warning("%s holds %d KML documents, and all were read", source, len(documents))
        if sum(content.count(b"Point>") for _, content in documents) > 2 * place_limit().most:
            raise place_limit().error(source)
    documents.reverse()
    while documents:
        member = f"{source}, {quote(documents[-1][0])}"
        read_kml(decode(documents.pop()[1], member), member, places, names)
    return bool(names)


def _unpack(data: bytes, source: FilePath) -> list[tuple[str, bytes]]:
    if data.count(b"PK\x01\x02") > _MAX_MEMBERS:
        raise Limit(_MAX_MEMBERS, "files in an archive", "give its KML alone").error(source)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith(".kml")
                and not basename(member.filename).startswith("._")  # added by macOS
            ]
            check_size(source, sum(member.file_size for member in members), "unpacked, the file")
            return [(member.filename, _read_member(archive, member)) for member in members]
    except InputError:
        raise
    except Exception as error:  # zipfile and zlib raise a dozen kinds on damaged bytes
        raise InputError(
            f"{source}: the KMZ or zip archive is damaged, cut off or encrypted "
            f"({quote(error)}); download it again, or unpack it and give the KML"
        ) from None


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    # The stated size may be false, and only these two methods stop unpacking when it is reached.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("its compression is not that of a KMZ")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def _enclosing(node: Node, name: str) -> Node | None:
    outer = node.parent
    while outer and outer.name.lower() != name:
        outer = outer.parent
    return outer


def _field(node: Node, name: str, parent: str) -> str | None:
    """What an element's text is of its placemark, if it is the name or extended data."""
    if (name, parent) == ("name", "placemark"):
        return name
    if (name, parent) == ("value", "data") and node.parent and _enclosing(node, "placemark"):
        return node.parent.attributes.get("name")
    return node.attributes.get("name") if name == "simpledata" else None


def _file(href: Node) -> str:
    return basename(unquote(href.text))


def _add_point(text: str, where: str, places: Places) -> None:
    numbers = [number.strip() for number in text.removesuffix(",").split(",", 3)]
    if len(numbers) == 1 and not re.search("[0-9]", text):
        places.leave_out(where, NO_POSITION)
    elif len(numbers) in (2, 3) and not any(re.search(r"\s", number) for number in numbers):
        places.add_entry(where, {"lon": numbers[0], "lat": numbers[1]})
    else:
        raise InputError(
            f"{where}: the point's coordinates are {quote(text)}; write longitude,latitude"
        )
