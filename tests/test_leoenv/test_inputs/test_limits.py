"""Each format is counted before it is parsed. `benchmarks.limits` runs them at full size."""

import pytest

from dujo import InputError
from leoenv.inputs import text
from leoenv.inputs.elements import sets
from leoenv.inputs.ground import places

LISTS = {
    "elements": "2le tle json satnogs csv xml kvn",
    "gateways": "csv json geojson kml xml hypatia split wkt",
    "population": "csv",
}


@pytest.mark.parametrize("sample", [f"{k}.{form}" for k in LISTS for form in LISTS[k].split()])
def test_a_file_at_the_limit_is_read_and_one_past_it_is_never_parsed(
    sample, samples, read, content, monkeypatch
):
    limits = (sets, "MAX_ELEMENT_SETS"), (places, "MAX_PLACES")
    expected = content(read(sample, samples[sample]))
    for limit in limits:
        monkeypatch.setattr(*limit, 2)
    assert content(read(sample, samples[sample])) == expected
    for limit in limits:
        monkeypatch.setattr(*limit, 1)
    monkeypatch.delattr(sets, "_RANGES")
    monkeypatch.delattr(places.Places, "add_point")
    with pytest.raises(InputError, match=r"more than the limit of 1 (element sets|points)"):
        read(sample, samples[sample])


def test_the_points_of_one_geometry_are_counted(read, monkeypatch):
    monkeypatch.setattr(places, "MAX_PLACES", 1)
    for data in (
        '{"type": "MultiPoint", "coordinates": [[1, 2], [3, 4]]}',
        'wkt\n"MULTIPOINT (1 2, 3 4)"',
    ):
        with pytest.raises(InputError, match="more than the limit of 1 points"):
            read("gateways", data)


@pytest.mark.parametrize("limit", ["MAX_VALUES", "MAX_JSON_CONTAINERS"])
def test_json_is_measured_before_it_is_built(limit, read, monkeypatch):
    monkeypatch.setattr(text, limit, 2)
    with pytest.raises(InputError, match="more than the limit of 2 JSON"):
        read("gateways", "[[], [], [], []]")
