"""A format that is not read is refused by name, with what to convert it to."""

import pytest

from dujo import InputError
from leoenv.inputs.configs.files import read_toml
from leoenv.inputs.elements.reader import read_elements

OEM = (
    "<oem><body><segment><data><stateVector><X>7000</X></stateVector></data></segment></body></oem>"
)
TOPOLOGY = '{"type": "Topology", "objects": {"a": [{"type": "Point", "coordinates": [1, 2]}]}}'


@pytest.mark.parametrize(
    ("kind", "data", "message"),
    [
        ("population", b"SQLite format 3\0" + bytes(84), "GeoPackage.*CSV.*GeoTIFF"),
        ("gateways", b"SQLite format 3\0" + bytes(84), "GeoPackage.*CSV"),
        ("gateways", b"\0\0\x27\x0a" + bytes(96), "shapefile.*CSV"),
        ("gateways", b"II*\0\x08\0\0\0", "TIFF"),
        ("gateways", TOPOLOGY, "TopoJSON.*CSV"),
        ("gateways", '{"spatialReference": {"wkid": 3857}, "features": []}', "Esri JSON.*CSV"),
        ("gateways", '<a xmlns:gml="http://www.opengis.net/gml"><gml:pos>1 2</gml:pos></a>', "GML"),
        ("gateways", "<!DOCTYPE html><html><br>", "web page"),
        ("population", b"CDF\x01\0\0\0\0", "NetCDF.*GeoTIFF"),
        ("population", b"\x89HDF\r\n\x1a\n\0", "HDF.*GeoTIFF"),
        ("population", b"PAR1\x15\0", "Parquet.*CSV"),
        ("population", '{"type": "FeatureCollection", "features": []}', "GeoJSON.*CSV"),
        ("population", '<VRTDataset rasterXSize="2"/>', "VRT.*GeoTIFF"),
        ("elements", OEM, "ephemeris.*OEM.*TLE or OMM"),
        ("elements", "CCSDS_OEM_VERS = 2.0\n2026-01-01T00:00:00 7000 0 0 0 7.5 0", "ephemeris"),
        ("elements", OEM.replace("oem", "opm"), "state vector.*OPM"),
        ("elements", "stk.v.11.0\nBEGIN Ephemeris\n", "STK ephemeris"),
        ("elements", "#dP2026  1  1  0  0\n", "SP3 ephemeris"),
        ("elements", "OBJECT_NAME,NORAD_CAT_ID,OPS_STATUS_CODE,INCLINATION\nA,1,+,53", "SATCAT"),
    ],
)
def test_formats_are_named(kind, data, message, read):
    with pytest.raises(InputError, match=f"this is .*{message}"):
        read(kind, data)


@pytest.mark.parametrize(
    ("member", "message"),
    [("xl/workbook.xml", "Excel"), ("sites.shp", "zipped shapefile"), ("sites.csv", "unpack it")],
)
def test_archives_are_named_by_their_members(member, message, zipped, read):
    with pytest.raises(InputError, match=message):
        read("gateways", zipped({member: ""}))


@pytest.mark.parametrize("reader", [read_elements, read_toml])
@pytest.mark.parametrize(
    ("text", "is_graph"),
    [
        ("source,target,gbps\nNew York,Oslo,10\n", True),
        ("# a ring\n1 2\n2 3\n3 1\n", True),
        ("hub;a;1,5\nhub;b;2\n", True),
        ("a b {'capacity': 10}\nb c {}\n", True),
        ('{"nodes": [' + '{"id": 1}, ' * 2000 + '{"id": 2}], "links": []}', True),
        ("name,lat,lon\nOslo,59.9,10.7\nLima,-12.0,-77.0\n", False),
        ("source = target\ncount = 1\ncount = 2\n", False),
        ("25544\n44713\n44714\n", False),
    ],
    ids=range(8),
)
def test_a_graph_in_place_of_orbits_or_settings_points_to_import(reader, text, is_graph, tmp_path):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError) as refusal:
        reader(tmp_path / "file")
    assert ("`leoenv import`" in str(refusal.value)) == is_graph
