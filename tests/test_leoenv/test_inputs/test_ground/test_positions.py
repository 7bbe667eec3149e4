"""A position written in any supported form reads back the same."""

import csv
import io
import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dujo import InputError

A_AND_B = [[40.5, -100.25], [-33.75, -70.5]]
CENTISECONDS = 360_000  # in a degree

# Of degrees d, minutes m, seconds s, decimal minutes n, decimal degrees x, hemisphere h and sign g.
IN_ONE_CELL = [
    "{g}{x}",
    "{x} {h}",
    "{h}{x}°",
    "{x}° {word}",
    "{d}°{m}'{s}\"{h}",
    "{h} {d}º {m}\u2032 {s}\u2033",
    "{g}{d}° {m}' {s}''",
    "{d} {m} {s} {h}",
    "{g}{d} {m} {s}",
    "{d:03}:{m:02}:{s}{h}",
    "{g}{d}:{m}:{s}",
    "{d}-{m:02}-{s}-{h}",
    "{g}{d}-{m}-{s}",
    "{h}{d} {n}",
    "{d}°{n}'{h}",
    "{d}d{m}m{s}s{h}",
    "{d} deg {m}' {s}\" {h}",
]
IN_COLUMNS = [
    *({"": form} for form in IN_ONE_CELL),
    {"degrees": "{d}", "minutes": "{m}", "seconds": "{s}", "direction": "{h}"},
    {"deg": "{d}", "min": "{m}", "sec": "{s}", "hem": "{word}", "decimal": "{g}{x}"},
    {"d": "{d}", "m": "{m}", "s": "{s}", "h": "{h}"},
    {"deg": "{g}{d}", "min": "{m}", "sec": "{s}"},
    {"": "{d}", "minutes": "{n}", "ref": "{h}"},
    {"": "{x}", "hemisphere": "{h}"},
    {"dms": "{d} {m} {s}", "sign": "{g}"},
]
WHOLE = [
    "WKT\nPOINT ({x} {y})",
    'name;geometry\nA;"SRID=4326;point z({x} {y} 12)"',
    'lat_lon\n"({y}, {x})"',
    "0,Alder,{y},{x},0",
    "<kml><Placemark><Point><coordinates>{x},{y}</coordinates></Point></Placemark></kml>",
    '<gpx><wpt lat="{y}" lon="{x}"/></gpx>',
    '{{"type": "Point", "coordinates": [{x}, {y}]}}',
]

positions = st.tuples(*(st.integers(-n * CENTISECONDS, n * CENTISECONDS) for n in (90, 180)))


def parts(centiseconds, words):
    size, word = abs(centiseconds), words[centiseconds < 0]
    return {
        "d": size // CENTISECONDS,
        "m": size // 6000 % 60,
        "s": f"{size % 6000 / 100:g}",
        "n": f"{size % CENTISECONDS / 6000:.8f}",
        "x": f"{size / CENTISECONDS:.10f}",
        "g": "-" * (centiseconds < 0),
        "h": word[0],
        "word": word,
    }


def as_table(entry, separator):
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows([entry, entry.values()])
    return file.getvalue()


def as_xml(entry):
    tags = (
        f"<{key}>{value}</{key}>".replace(f"{key}>", f"{key.replace(' ', '_')}>")
        for key, value in entry.items()
    )
    return f"<sites><site>{''.join(tags)}</site></sites>"


def test_any_form_in_columns_reads_back(read, effort):
    @settings(max_examples=300 * effort, derandomize=True, deadline=None, database=None)
    @given(positions, st.data())
    def check(position, data):
        def pick(*choices):
            return data.draw(st.sampled_from(choices))

        mark, gap, case = pick(".", ","), pick(" ", "_", ""), pick(str.lower, str.upper, str.title)
        axes = pick("lat", "latitude"), pick("lon", "long", "lng", "longitude")
        hemispheres = ("North", "South"), ("East", "West")
        columns = [("name", "Alder")]
        for axis, angle, words in zip(axes, position, hemispheres, strict=True):
            for part, form in pick(*IN_COLUMNS).items():
                cell = form.format(**parts(angle, words)).replace(".", mark)
                name = gap.join(filter(None, (axis, part)[:: pick(1, -1) if part[2:] else 1]))
                columns.append((case(name), pick(str, str.lower, str.upper)(cell)))
        entry = dict(data.draw(st.permutations(columns)))
        text = pick(*(as_table(entry, s) for s in ",;\t|"), json.dumps([entry]), as_xml(entry))
        assert read("gateways", text)[0] * CENTISECONDS == pytest.approx(position, abs=1e-3), text

    check()


def test_any_form_of_a_whole_position_reads_back(read, effort):
    @settings(max_examples=100 * effort, derandomize=True, deadline=None, database=None)
    @given(st.floats(-90, 90), st.floats(-180, 180), st.sampled_from(WHOLE))
    def check(latitude, longitude, form):
        text = form.format(y=latitude, x=longitude)
        assert read("gateways", text).tolist() == [[latitude, longitude]]

    check()


@pytest.mark.parametrize(
    "text",
    [
        "Site,Latitude Degrees,Latitude Minutes,Latitude Seconds,Latitude Direction,"
        "Longitude Degrees,Longitude Minutes,Longitude Seconds,Longitude Direction\n"
        "Ash,40,30,0,N,100,15,0,W\nBeech,33,45,0,S,70,30,0,W",
        "Lat,Min,Sec,Dir,Lon,Min,Sec,Dir\n40,30,0,N,100,15,0,W\n33,45,0,S,70,30,0,W",
        "Lat (°),Lat ('),N/S,Lon (°),Lon ('),E/W\n40,30,N,100,15,W\n33,45,S,70,30,W",
        "lat,hemisphere,lon,hemisphere\n40.5,N,100.25,W\n33.75,S,70.5,W",
        "lat,lon,hemisphere\n40.5,-100.25,Northern\n33.75,-70.5,Southern",
        "lat,lon,quadrant\n40.5,100.25,NW\n33.75,70.5,SW",
        "lat,lat_dir,lon,lon_dir\n40.5,N,-100.25,W\n-33.75,S,-70.5,W",
        "Latitude (°N),Longitude (°W)\n40.5,100.25\n-33.75,70.5",
        "lat,lon,lat_min,lat_max\n40.5,-100.25,40,41\n-33.75,-70.5,-34,-33",
        "lat,lon,lat_dms,lon_dms\n40.5,-100.25,403000N,1001500W\n-33.75,-70.5,334500S,0703000W",
        "lat,lon,band,location,direction\n40.5,-100.25,S,Ash,up\n-33.75,-70.5,S,Beech,12",
        "name,lat,lon\nAsh,40 30 00.0 N,100 15 00.0 W\nBeech,-33d45m00s,70d30m00sW",
        'WKT,name\n"POINT (-100.25 40.5)",Ash\n"POINT (-70.5 -33.75)",Beech',
        'Location\nthe_geom\n"MULTIPOINT ((-100.25 40.5), (-70.5 -33.75))"',
        "lat;lon;wkt\n40.5;-100.25;POINT (-100.251 40.5)\n;;POINT (-70.5 -33.75)",
        "name;Coordinates\nAsh;40°30'N 100°15'W\nBeech;W 70.5, S 33.75",
        "Latitude (N/S),Longitude (E/W)\n40.5 N,100.25 W\n33.75 S,70.5 W",
        '{"Ash": {"lat": 40.5, "lon": -100.25}, "Ash": {"lat": -33.75, "lon": -70.5}}',
        "# lat lon\n40.5 -100.25\n-33.75 -70.5",
        "id,lat,lon\n#1,40.5,-100.25\n#2,-33.75,-70.5",
        '[{"lat": {"deg": 40, "min": 30}, "lon": -100.25}, {"lat": -33.75, "lon": "70 30 W"}]',
    ],
)
def test_spellings_of_two_sites(text, read, caplog):
    assert read("gateways", text) == pytest.approx(np.array(A_AND_B))
    assert not caplog.messages


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon,side\n40.5,100.25,N\n33.75,70.5,S", "line 3: the column 'side' holds 'S'"),
        ("lat,lon,site_ns\n33.75,70.5,S", "the column 'site ns' holds 'S'"),
        ("lat,lon,lado\n33.75,70.5,Oeste", "the column 'lado' holds 'Oeste'"),
        ("lat,lon,is_south\n33.75,70.5,true\n1,2,false", "the column 'is south' holds 'true'"),
        ('[{"lat": 1, "lon": 2, "lat": 5}]', "lat and lat each give another latitude"),
        ("dir,lat,dir,lon\nN,40.5,W,100.25", "the column 'dir' holds 'W'"),
        ("lat,,lon,,name\n40,30,100,15,Ash", "column 2, which has no name, holds '30'"),
        ("lat,lon,minutes\n40,100,30", "the column 'minutes' holds '30'"),
        ("lat,m_lat,lon\n40,30,100.25", "'m lat' holds '30', beside whole degrees"),
        ("lat,latbogenminuten,lon\n40,30,100", "beside whole degrees"),
        ("lat,lat_min,lon\n40.5,30,100", "are not whole degrees with minutes"),
        ("lat,lat_min,lon\n40,75,100", "are not whole degrees with minutes"),
        ("lat,lat_dir,lon\n-40,N,100", "contradicts its hemisphere"),
        ("lat,lat_dir,lon\n40,W,100", "'W' under 'lat dir' is no hemisphere of a latitude"),
        ("lat,Lon (W)\n40,-100", "may count from either side"),
        ("lat,lon,wkt\n1,2,POINT (1 2)", "wkt and lat each give another position"),
        ("x,y,tx_lat,tx_lon\n1,2,40,100", "y and tx lat each give another latitude"),
        ("lat,lon,unit\n0.7,1.2,rad", "the unit is 'rad'"),
        ('name,coordinates\nAsh,"40.5, 10.25"', "does not say which number is the latitude"),
        ("lat,lon\n33d45m00S,1", "may be seconds or south"),
        ("lat,lon\n40.5 30,1", "is no latitude"),
        ('lat;lon\n40°15";1', "the latitude is"),
        ("lat,lon\n403000N,1001500W", "packed DMS"),
        ("lat,lon\n403000,-1001500", "packed DMS"),
        ("lat,lon\n513000,-730", "packed DMS"),
        ("lat,lon\n0030,0045", "packed DMS"),
        ("Lat (DD.MMSS),Lon (DD.MMSS)\n40.3000,-100.1500", "packed DMS"),
        ('wkt\n"SRID=3857;POINT (1 2)"', "EPSG:3857"),
        ("wkt\nPOINT (691000 5334000)", "metres of a map projection"),
        ("geom\n0101000000" + "0" * 32, "well-known binary"),
        ("easting,northing\n691000,5334000", "such as UTM"),
        ("lat_rad,lon_rad\n0.7,1.2", "radians"),
    ],
)
def test_what_could_move_a_site_is_asked_about(text, message, read):
    with pytest.raises(InputError, match=re.escape(message)):
        read("gateways", text)


def test_a_mark_that_does_not_begin_its_row_is_reported(read, caplog):
    assert (
        read("gateways", "lat,lon,name\n40.5,-100.25,Ash\n-33.75,-70.5,#Beech").tolist() == A_AND_B
    )
    assert "line 3: '#Beech' was read as a name" in caplog.text


def test_whole_degrees_beside_harmless_columns_are_read(read):
    text = "lat,lon,min_elevation,latency,lat_error,region,band\n40,10,25,30,1,South,S"
    assert read("gateways", text).tolist() == [[40, 10]]


@pytest.mark.parametrize("mark", ["", "-", "\u2014", "?", "N/A", "nan", "NULL", "unknown", "#N/A"])
def test_rows_with_an_unknown_cell_are_left_out_and_counted(mark, read, caplog):
    rows = ["_,30,N,100", "40,_,N,100", "40,30,_,100", "40,30,N,_", "40,30,S,100"]
    text = "lat_deg,lat_min,lat_dir,lon\n" + "\n".join(rows).replace("_", mark)
    assert read("gateways", text).tolist() == [[-40.5, 100]]
    (warning,) = caplog.messages
    assert "line 2: left out 4 entries" in warning


@pytest.mark.parametrize("comment", ["#Beech", "# Beech", "  #2", "//Beech"])
def test_a_row_that_is_commented_out_is_counted(comment, read, caplog):
    text = f"name,lat,lon\n# as of May\nAsh,40.5,-100.25\n{comment},-33.75,-70.5\n"
    assert read("gateways", text).tolist() == A_AND_B[:1]
    (warning,) = caplog.messages
    assert "line 4: left out 1 entry marked as a comment" in warning
