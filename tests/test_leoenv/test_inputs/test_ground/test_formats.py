"""Gateways from KML, KMZ, GeoJSON, XML and Hypatia's tables."""

import json
import re

import pytest

from dujo import InputError
from leoenv.inputs import text as text_module

A_AND_B = [[40.5, -100.25], [-33.75, -70.5]]
A, B = (f"<Point><coordinates>\n {x}, {y},0 </coordinates></Point>" for y, x in A_AND_B)
LINE = "<LineString><coordinates>1,2 3,4</coordinates></LineString>"
AREA = (
    "<Polygon><outerBoundaryIs><LinearRing><coordinates/></LinearRing></outerBoundaryIs></Polygon>"
)
VIEW = "<LookAt><longitude>5</longitude><latitude>6</latitude></LookAt>"
LINK = "<NetworkLink><Link><href>files/more.kml</href></Link></NetworkLink>"


def kml(*geometries, around="{}"):
    marks = "".join(f"<Placemark>{VIEW}{geometry}</Placemark>" for geometry in geometries)
    return f'<kml xmlns="http://earth.google.com/kml/2.0">{around.format(marks)}</kml>'


def geojson(*geometries):
    features = [{"type": "Feature", "geometry": geometry} for geometry in geometries]
    return json.dumps({"type": "FeatureCollection", "features": features})


POINTS = [{"type": "Point", "coordinates": [x, y, 0]} for y, x in A_AND_B]
PATH = {"type": "LineString", "coordinates": [[1, 2], [3, 4]]}


@pytest.mark.parametrize(
    "text",
    [
        kml(A, B, LINE),
        kml(A, AREA, B, around="<Document><Folder><Folder>{}</Folder></Folder></Document>"),
        kml(f"<MultiGeometry>{A}<MultiGeometry>{LINE}{B}</MultiGeometry></MultiGeometry>"),
        re.sub("<(/?)", r"<\1k:", kml(A, B, LINE)).replace("xmlns", "xmlns:k"),
        geojson(*POINTS, PATH),
        geojson({"type": "GeometryCollection", "geometries": [PATH, *POINTS]}),
        f'{{"count": 3, "data": {geojson(PATH, *POINTS)}}}',
        'WKT\n"GEOMETRYCOLLECTION (POINT (-100.25 40.5), LINESTRING (1 2, 3 4))"\n'
        "POINT(-70.5 -33.75)",
        '<gpx><wpt lat="40.5" lon="-100.25"/><wpt lat="-33.75" lon="-70.5"/>'
        '<trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk></gpx>',
    ],
    ids=range(9),
)
def test_points_are_read_and_a_line_is_counted(text, read, caplog):
    assert read("gateways", text).tolist() == A_AND_B
    (warning,) = caplog.messages
    assert "left out 1 entry with a line or an area" in warning


def test_a_kmz_is_read_with_the_documents_that_it_links_to(zipped, read, caplog):
    plain = {"icon.png": "", "sites.KML": kml(A, B, LINE), "__MACOSX/._sites.kml": "\0"}
    assert read("gateways", zipped(plain)).tolist() == A_AND_B
    assert "left out 1 entry with a line" in caplog.text
    linked = {"doc.kml": kml(A, around=LINK + "{}"), "files/more.kml": kml(B)}
    assert read("gateways", zipped(linked)).tolist() == A_AND_B
    assert "never followed" not in caplog.text
    assert read("gateways", linked["doc.kml"]).tolist() == A_AND_B[:1]
    assert "never followed" in caplog.text


def test_a_kmz_past_the_size_limit_is_not_unpacked(zipped, read, monkeypatch):
    monkeypatch.setattr(text_module, "MAX_FILE_BYTES", 2000)
    with pytest.raises(InputError, match="unpacked, the file is larger than the limit"):
        read("gateways", zipped({"doc.kml": kml(A) + " " * 2000}))


@pytest.mark.parametrize(
    "text",
    [
        "0,Ash,40.5,-100.25,0\n1,Beech,-33.75,-70.5,0\n",
        "Stations\n0;Ash;40,5;-100,25;0;1;2;3\n1;Beech;-33,75;-70,5;0;4;5;6\n",
        "<GSs><GS1><Latitude>40.5</Latitude><Longitude>-100.25</Longitude></GS1>"
        "<GS2><Longitude>-70.5</Longitude><Latitude>-33.75</Latitude><Count>8</Count></GS2></GSs>",
        '<a><Ash><at lat="40.5" lon="-100.25"/></Ash><Beech><at><lat hemisphere="S">33.75</lat>'
        "<lon><deg>-70</deg><min>30</min></lon></at></Beech></a>",
    ],
    ids=range(4),
)
def test_station_files(text, read, caplog):
    assert read("gateways", text).tolist() == A_AND_B
    assert not caplog.messages


def test_a_table_that_only_looks_like_hypatias_is_reported(read, caplog):
    assert read("gateways", "7,Ash,40.5,-100.25,0").tolist() == A_AND_B[:1]
    assert "was read as number, name, latitude, longitude, height" in caplog.text


def test_stations_without_a_position_are_counted(read, caplog):
    text = "<a><s1><lat>1</lat><lon>2</lon></s1><s2><lat>-</lat><lon nil='1'/></s2>"
    text += "<s3><n>C</n></s3></a>"
    assert read("gateways", text).tolist() == [[1, 2]]
    assert "left out 2 entries" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (kml(A.replace(",0", ",0 1,2,0")), "line 1: the point's coordinates are"),
        (kml(A, around="<Folder>" * 200 + "{}" + "</Folder>" * 200), "limit of 200 levels"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]>' + kml(A), "entities"),
        (kml(A, B)[:-30], "cut off"),
        ("<a><s><lat>1</lat></s></a>", "there is no longitude"),
        ("<a><lat>1</lat><lon>2</lon><lat>3</lat><lon>4</lon></a>", "each give another latitude"),
        ('<a><centre lat="1" lon="2"/><s lat="1" lon="2"/><s lat="3" lon="4"/></a>', "both hold"),
        ('<s><hemisphere>S</hemisphere><at lat="1" lon="2"/></s>', "'hemisphere' stands apart"),
        ("<a><b>1</b></a>", "no element of the XML holds"),
        ("nr,plaats,lengte,breedte,hoogte\n0,Ash,10.25,40.5,0", "no header names"),
        ("0,Ash,40.5,-100.25\n1,Beech,-33.75,-70.5,0", "no header names"),
    ],
    ids=range(11),
)
def test_faults_are_named(text, message, read):
    with pytest.raises(InputError, match=re.escape(message)):
        read("gateways", text)
