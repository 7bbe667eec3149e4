import re

import numpy as np
import pytest

from dujo import InputError
from leoenv.inputs import read_gateways
from leoenv.inputs.ground import places

SITES = np.array([[48.137, 11.575], [-23.55, -46.63]])


@pytest.mark.parametrize(
    "kind", ["csv", "json", "geojson", "kml", "xml", "hypatia", "split", "wkt"]
)
def test_each_format(kind, samples, read):
    assert read("gateways", samples[f"gateways.{kind}"]) == pytest.approx(SITES)


@pytest.mark.parametrize(
    "text",
    [
        "LONGITUDE,Latitude\n11.575,48.137\n313.37,-23.55",
        "Sites by lat and lon\n\nLat (deg);Long (deg);\n48,137;11,575;\n;;\n-23,55;-46,63;\n",
        'lat,lng\n"48,137","11,575"\n"\u221223,55","-46,63"',
        "y\tx\tname\n48.137\t11.575\tA\n-23.55\t-46.63\t",
        "name  lat  lon\nA  48.137  11.575\nB  -23.55  -46.63",
        "x,y,lat,lon\n1,2,48.137,11.575\nx,y,lat,lon\n3,4,-23.55,-46.63",
        "lat;lon\n48°08'13.2\"N;11.575° E\n23°33' S;W 46.63",
        "name,lat,lon\nA,48.137,11.575\nB,-23.55,-46.63\nTotal,24.587,-35.055",
        '{"data": {"sites": [{"Latitude": "48.137", "Longitude": "11.575"},'
        '{"location": {"lat": -23.55, "lon": -46.63}}]}, "tags": ["a"]}',
        '{"A": {"lat": 48.137, "lon": 11.575}, "B": {"lat": -23.55, "lon": -46.63}}',
        '{"type": "MultiPoint", "coordinates": [[11.575, 48.137, 500], [-46.63, -23.55]]}',
    ],
)
def test_other_spellings(text, read):
    assert read("gateways", text) == pytest.approx(SITES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon\n1,2\n\n120,3", "line 4: the latitude 120 is outside -90 to 90"),
        ("lat,lon\n" + "1,2\n" * 500 + "120,3", "line 502: the latitude 120"),
        ("lat,lon\n1,400", "line 2: the longitude 400"),
        ("lat,lon\n1,", "left out 1 whose position is empty or unknown"),
        ("lat,lon\n1,east", "line 2: the longitude is 'east'"),
        ("lat,lon\n10 E,20 N", "line 2: '10 E' is no latitude"),
        ("lat,lon\n48,137,11,575", "line 2: the header has 2 columns and this row 4"),
        ("name,lat,lon\nA,1,2\nB,3", "line 3: the header has 3 columns and this row only 2"),
        ('lat,lon,name\n1,2,"A\n3,4,B\n', "line 2: a quoted cell runs on"),
        ("lat,lon,lat\n1,2,3", "two columns are named 'lat'"),
        ("lat,lon,latitude\n1,2,3", "lat and latitude each give another latitude"),
        ("48.137,11.575\n", "no header names the columns"),
        ("x,y\n691000,5334000", "line 2: the position is not in degrees"),
        ("lat,lon\n", "no entry has a latitude"),
        ('[{"lat": 1, "lon": 2}, {"lat": 1}]', "entry 2: there is no longitude"),
        ('[{"lat": true, "lon": 2}]', "entry 1: the latitude is 'True'"),
        ('[{"lat": 1, "lon": 2},]', "line 1, column"),
        ("[[48.1, 11.6]]", "found no list of sites"),
        ("[" * 100_000, "nests too deeply"),
        ('{"a": [{"lat": 1, "lon": 2}], "b": [{"lat": 1, "lon": 2}]}', "'a' and 'b' both"),
        (
            '{"type": "Feature", "geometry": {"type": "Polygon"}}',
            "left out 1 with a line or an area",
        ),
        ('{"type": "Feature", "geometry": {"type": "Circle"}}', "geometry is 'Circle'"),
        ('{"type": "Point", "coordinates": [1, 2], "crs": "EPSG:3857"}', "in 'EPSG:3857'"),
    ],
    ids=lambda value: value[:30],
)
def test_faults_are_named(text, message, read):
    with pytest.raises(InputError, match=re.escape(message)):
        read("gateways", text)


def test_entries_without_a_real_position_are_left_out_with_a_warning(read, caplog):
    text = "id,lat,lon\n1,,\n2,501120,135958\n3,0,0\n4,0,0\n" + "5,1,2\n" * 100
    assert read("gateways", text).tolist() == [[1, 2]] * 100
    assert sorted(re.findall(r"line (\d+)", caplog.text)) == ["2", "3", "4"]


def test_one_site_may_stand_at_zero_zero(read):
    assert read("gateways", "lat,lon\n0,0\n1,2").tolist() == [[0, 0], [1, 2]]


def test_too_many_sites_are_refused(samples, read, monkeypatch):
    monkeypatch.setattr(places, "MAX_PLACES", 1)
    with pytest.raises(InputError, match="line 3: more than the limit"):
        read("gateways", samples["gateways.csv"])


def test_real_files_load(shared):
    assert len(read_gateways(shared / "data/ground/starlink_gateways_2026-03.json")) == 357
    # Of the rows, one is in metres and three stand at 0, 0.
    path = shared / "data/ground/satnogs_2024-01.csv"
    assert len(read_gateways(path)) == len(path.read_text().splitlines()[1:]) - 4
