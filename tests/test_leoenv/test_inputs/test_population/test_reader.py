import gzip
import re
import tracemalloc

import numpy as np
import pytest

from dujo import InputError
from leoenv.inputs import Population, read_population

RADIUS_KM = 6371.0
AWKWARD = np.array([[90, 0], [-90, 77], [89.3, -120], [0, 180], [41, -179.9], [-60, 179.6], [0, 0]])


def cells(population):
    columns = population.latitude_deg, population.longitude_deg, population.people
    return np.column_stack(columns)


def test_ascii_grid_and_geotiff_give_the_same_cells(samples, geotiff, read):
    expected = [
        [40.75, -10.25, 1.5],
        [40.75, -9.25, 3000],
        [40.25, -10.25, 4],
        [40.25, -9.25, 6.25],
    ]
    text = samples["population.asc"]
    for data in (
        text,
        "People\n" + text.upper().replace(".", ","),
        text.replace("llcorner -10.5", "llcenter -10.25").replace("llcorner 40", "llcenter 40.25"),
        text.replace("3000\n4", "3000 4").replace("1.5 ", "1.5\n"),
        text.replace("-10.5", "349.5").replace("-9999", "nan"),
        geotiff(),
        gzip.compress(geotiff()),
        geotiff(compression="lzw", tile=(16, 16), bigtiff=True),
        geotiff(compression="zlib", predictor=True, rowsperstrip=1, byteorder=">"),
        geotiff(west=-10.25, north=40.75, keys={1024: 2, 1025: 2}),
    ):
        population = read("population", data)
        assert cells(population).tolist() == expected
        assert population.cell_deg == 0.5


@pytest.mark.parametrize(
    ("dtype", "marker", "text"),
    [
        ("float32", -3.402823e38, "-3.40282306073709653e+38"),
        ("float32", np.finfo("float32").min, "-3.40282e+38"),
        ("float32", -99999.9, "-99999.9"),
        ("float64", np.nan, "nan"),
        ("uint16", 65535, "65535"),
    ],
)
def test_no_data_counts_for_nobody(dtype, marker, text, geotiff, read):
    data = geotiff(np.array([[marker, 7]], dtype=dtype), no_data=text)
    assert read("population", data).people.tolist() == [7]


def test_a_fine_grid_is_coarsened_without_being_held(geotiff, tmp_path):
    fine = np.random.default_rng(0).integers(0, 3, (1000, 1190)).astype(np.float64)
    path = tmp_path / "fine.tif"
    path.write_bytes(geotiff(fine, size=1 / 120, compression="lzw", tile=(128, 128)))
    read_population(path)  # imports
    tracemalloc.start()
    population = read_population(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    sums = np.pad(fine, ((0, 8), (0, 10))).reshape(84, 12, 100, 12).sum(axis=(1, 3))
    assert population.people.tolist() == sums.ravel().tolist()
    assert population.cell_deg == pytest.approx(0.1)
    assert cells(population)[0, :2] == pytest.approx([40.95, -10.45])
    assert peak_bytes < fine.nbytes / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keys": {1024: 1, 3072: 32633}}, "'WGS84_UTM_zone_33N' (EPSG:32633)"),
        ({"keys": {1024: 1, 3072: 32767, 3075: 23}}, "projection 'Robinson'"),
        ({"keys": {1024: 2, 2054: 9101}}, "unit is Radian"),
        ({"size": 1000, "west": -18041000}, "not degrees"),
        ({"size": (0.5, 0.25)}, "must be square"),
        ({"no_data": "-1"}, "row 1, column 2: -9999 is no count of people"),
        ({"cells": np.ones((2, 2, 3), dtype="uint8")}, "not one band"),
        ({"cells": np.zeros((2, 2))}, "holds no people"),
    ],
)
def test_faults_in_a_geotiff_are_named(options, message, geotiff, read):
    with pytest.raises(InputError, match=re.escape(message)):
        read("population", geotiff(**options))


def test_a_cut_off_geotiff_is_refused(geotiff, read):
    with pytest.raises(InputError, match="cut off"):
        read("population", geotiff()[:-9])


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("asc", " 6.25", "", "only 5 values for the 2 rows of 3"),
        ("asc", "6.25", "6.25 1", "line 8: more values"),
        ("asc", "6.25", "many", "line 8: a cell is 'many'"),
        ("asc", "cellsize 0.5\n", "", "no cellsize"),
        ("asc", "ncols 3", "ncols 3000000000", "the limit is"),
        ("asc", "yllcorner 40", "yllcorner 4000000", "not degrees"),
        ("csv", "812", "-812", "line 3: -812 is no count of people"),
        ("csv", "population", "height", "no column counts people"),
    ],
)
def test_faults_in_text_are_named(kind, old, new, message, samples, read):
    with pytest.raises(InputError, match=re.escape(message)):
        read("population", samples[f"population.{kind}"].replace(old, new))


def test_a_projection_file_is_honoured(samples, read, tmp_path):
    (tmp_path / "input.prj").write_text('PROJCS["World_Mollweide",GEOGCS["GCS_WGS_1984"]]')
    with pytest.raises(InputError, match="projection 'World_Mollweide'"):
        read("population", samples["population.asc"])


@pytest.mark.parametrize(
    ("row", "people"),
    [
        ("1.5;2;1,234", 1234),
        ("1.5;2;1.234", 1.234),
        ("1,5;2;1.234", 1234),
        ("1,5;2;1,234", 1.234),
        ("1;2;1.234.567,5", 1234567.5),
        ("1;2;1 234", 1234),
    ],
)
def test_the_positions_decimal_mark_tells_thousands_from_decimals(row, people, read):
    population = read("population", f"Lat;Lon;Pop 2020\n{row}")
    assert (population.people.tolist(), population.cell_deg) == ([people], 0)


def test_an_ambiguous_count_is_refused(read):
    with pytest.raises(InputError, match="line 2: the population '1,234' may be in thousands"):
        read("population", "lat;lon;people\n1;2;1,234")


def brute_force(latitude_deg, longitude_deg, people, centres_deg, radius_km):
    def unit(latitude, longitude):
        y, x = np.radians(latitude), np.radians(longitude)
        return np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])

    cosines = unit(*centres_deg.T) @ unit(latitude_deg, longitude_deg).T
    return (cosines >= np.cos(radius_km / RADIUS_KM)) @ people


@pytest.mark.parametrize("radius_km", [200, 3000, 15000, 30000])
def test_points_agree_with_brute_force(radius_km):
    rng = np.random.default_rng(1)
    points = rng.uniform([-90, -180, 0], [90, 360, 100], (30_000, 3)).T
    centres = np.vstack([AWKWARD, rng.uniform([-90, -180], [90, 180], (40, 2))])
    expected = brute_force(*points, centres, min(radius_km, np.pi * RADIUS_KM))
    assert Population(*points).people_within(*centres.T, radius_km) == pytest.approx(expected)


@pytest.mark.parametrize("cell_deg", [0.5, 4, 30])
@pytest.mark.parametrize("radius_km", [20, 200, 2500])
def test_an_even_density_gives_the_circles_area_everywhere(cell_deg, radius_km):
    # Centres lie on the date line, so that cells straddle it.
    latitude, longitude = np.mgrid[-90 + cell_deg / 2 : 90 : cell_deg, -180:180:cell_deg]
    sines = np.sin(np.radians(latitude + cell_deg / 2)) - np.sin(
        np.radians(latitude - cell_deg / 2)
    )
    area = np.radians(cell_deg) * sines
    population = Population(latitude.ravel(), longitude.ravel(), area.ravel(), cell_deg)
    cap = 2 * np.pi * (1 - np.cos(radius_km / RADIUS_KM))
    assert population.people_within(*AWKWARD.T, radius_km) / cap == pytest.approx(1, rel=0.005)


def test_large_uneven_cells_agree_with_many_points():
    rng = np.random.default_rng(2)
    latitude, longitude = (axis.ravel() for axis in np.mgrid[58:70:4, 174:188:4])
    people = rng.uniform(0, 1000, len(latitude))
    north, east = (axis.ravel() for axis in np.mgrid[-1.99:2:0.02, -1.99:2:0.02])
    fine_latitude, fine_longitude = latitude[:, None] + north, longitude[:, None] + east
    weight = np.cos(np.radians(fine_latitude))
    fine_people = people[:, None] * weight / weight.sum(axis=1, keepdims=True)
    centres = rng.uniform([57, 173], [67, 187], (12, 2))
    fine = fine_latitude.ravel(), fine_longitude.ravel(), fine_people.ravel()
    found = Population(latitude, longitude, people, 4.0).people_within(*centres.T, 200)
    assert found == pytest.approx(brute_force(*fine, centres, 200), rel=0.01)


def test_bad_arguments_never_reach_a_kernel():
    with pytest.raises(InputError, match="one finite number for each place"):
        Population([0, 1], [0], [5, 5])
    with pytest.raises(InputError, match="positions on the globe"):
        Population([0], [0], [5]).people_within([np.nan], [0], 200)


def test_the_real_geotiff_and_ascii_grid_give_the_same_demand(shared):
    stem = shared / "data/population/gpw_v4_count_2020_30min"
    image, text = (read_population(stem.with_suffix(suffix)) for suffix in (".tif", ".asc"))
    centres = np.random.default_rng(3).uniform([-90, -180], [90, 180], (2000, 2)).T
    assert image.people.sum() == pytest.approx(7_969_444_353, abs=1)
    assert image.people_within(*centres, 200) == pytest.approx(
        text.people_within(*centres, 200), rel=1e-5, abs=0.01
    )
