"""The names, ids and weights of sites. Their positions are read as those of gateways are."""

import json

import pytest

from dujo import InputError

ROWS = [("7", "Oslo", 59.9, 10.7, 1_200_000), ("9", "Lima", -12.0, -77.0, 950)]


def point(north, east):
    return {"type": "Point", "coordinates": [east, north]}


FORMS = {
    "csv": "id,name,lat,lon,population\n" + "".join(",".join(map(str, r)) + "\n" for r in ROWS),
    "grouped": "Code;City;Lat;Lon;Pop 2020\n7;Oslo;59,9;10,7;1.200.000\n9;Lima;-12;-77;950\n",
    "spanish": "Id;Población;Latitud;Longitud;Habitantes\n7;Oslo;59,9;10,7;1200000\n"
    "9;Lima;-12;-77;950\n",
    "pandas": ",city,lat,lng,pop,weight\n7,Oslo,59.9,10.7,1,1.2e6\n9,Lima,-12,-77,2,950\n",
    "json": json.dumps(
        [{"id": int(i), "name": n, "lat": y, "lon": x, "people": p} for i, n, y, x, p in ROWS]
    ),
    "json by name": json.dumps(
        {n: {"id": i, "lat": y, "lon": x, "weight": p} for i, n, y, x, p in ROWS}
    ),
    "json with geometry": json.dumps(
        [{"id": i, "name": n, "location": point(y, x), "weight": p} for i, n, y, x, p in ROWS]
    ),
    "geojson": json.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                {
                    "type": "Feature",
                    "id": i,
                    "geometry": point(y, x),
                    "properties": {"NAME": n, "POP": p},
                }
                for i, n, y, x, p in ROWS
            ],
        }
    ),
    "kml": "<kml><Folder><name>Mine</name>"
    + "".join(
        f"<Placemark><Point><coordinates>{x},{y}</coordinates></Point><name>{n}</name>"
        f'<ExtendedData><Data name="id"><value>{i}</value></Data><SchemaData>'
        f'<SimpleData name="Population">{p}</SimpleData></SchemaData></ExtendedData></Placemark>'
        for i, n, y, x, p in ROWS
    )
    + "</Folder></kml>",
    "xml": "<sites>"
    + "".join(
        f'<site id="{i}" lat="{y}" lon="{x}"><name>{n}</name><weight>{p}</weight></site>'
        for i, n, y, x, p in ROWS
    )
    + "</sites>",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_sites(form, read, content):
    assert content(read("sites", FORMS[form])) == {
        "positions_deg": [[59.9, 10.7], [-12, -77]],
        "names": ["Oslo", "Lima"],
        "ids": ["7", "9"],
        "weights": [1_200_000, 950],
        "ordered": True,
    }


def test_only_positions_are_needed(read):
    sites = read("sites", "lat,lon\n1,2\n3,4\n")
    assert (sites.names, sites.ids, sites.weights) == (("", ""), ("", ""), None)
    assert read("sites", "0,Oslo,59.9,10.7,0\n1,Lima,-12,-77,0\n").ids == ("0", "1")


@pytest.mark.parametrize("gap", ["B,,,2\n", "B,0,0,2\nD,0,0,4\n"])
def test_names_stay_with_their_sites_when_one_is_left_out(gap, read):
    sites = read("sites", f"name,lat,lon,weight\nA,1,2,1\n{gap}C,5,6,3\n")
    assert (sites.names, sites.weights.tolist(), sites.ordered) == (("A", "C"), [1, 3], False)


def test_the_positions_tell_a_grouped_population_from_a_decimal_one(read):
    weights = read("sites", 'lat,lon,pop\n1.5,2,"12,500"\n3,4,12.500\n').weights
    assert weights.tolist() == [12_500, 12.5]


def test_an_unknown_weight_is_told(read, caplog):
    assert read("sites", "lat,lon,weight\n1,2,5\n3,4,n/a\n").weights.tolist() == [5, 0]
    assert "line 3: the weight is unknown for 1 of the sites" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon,weight\n1,2,5\n3,4,-1\n", "line 3: the weight is '-1', which is negative"),
        ("lat,lon,pop\n1,2,many\n", "line 2: the pop is 'many'"),
        ("lat,lon,pop_min,pop_max\n1,2,5,6\n", "either 'pop min' or 'pop max'"),
        ('lat,lon,pop\n1,2,"1,500"\n', "line 2: .* may be in thousands"),
    ],
)
def test_faulty_weights_are_named(text, message, read):
    with pytest.raises(InputError, match=message):
        read("sites", text)
