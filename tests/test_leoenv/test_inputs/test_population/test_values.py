"""Which numbers of a file count people."""

import re

import numpy as np
import pytest

from dujo import InputError

METADATA = (
    '<GDALMetadata>\n<Item name="OFFSET" sample="0" role="offset">{}</Item>\n'
    '<Item name="SCALE" sample="0" role="scale">{}</Item>\n</GDALMetadata>'
)


@pytest.mark.parametrize(
    "text",
    [
        "name,lat,lon,z,residents\nAsh,45.5,10.5,120,50000",
        "x y z\n10.5 45.5 50000",
        "id,lat,lon,elevation,value\n7,45.5,10.5,120,50000",
        "lat,lon,year,population\n45.5,10.5,2010,20000\n46.5,10.5,2020,30000",
        "lat,lon,sex,population\n45.5,10.5,F,20000\n45.5,10.5,M,30000",
        'WKT,population\nPOINT (10.5 45.5),"50,000"',
    ],
)
def test_the_column_that_counts_people(text, read, caplog):
    assert read("population", text).people.sum() == 50_000
    assert not caplog.messages


def test_a_z_beside_lat_and_lon_is_reported(read, caplog):
    assert read("population", "lat,lon,z\n45.5,10.5,120").people.tolist() == [120]
    assert "the column z was taken to count people" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon,z,inwoners\n1,2,120,50000", "either 'z' or 'inwoners'"),
        ("lat,lon,value,Population (thousands)\n1,2,3,50", "is not a plain count"),
        ("lat,lon,Population (1000)\n1,2,50", "is not a plain count"),
        ("lat,lon,Population (%)\n1,2,50", "is not a plain count"),
        ("lat,lon,population,unit\n1,2,50,thousands", "may scale the count"),
        ("lat,lon,year,population\n1,2,2010,5\n1,2,2020,6", "more than one 'year'"),
        ("lat,lon,sex,population\n1,2,F,5\n1,2,Total,9", "more than one 'sex'"),
        ('wkt,population\n"MULTIPOINT (1 2, 3 4)",5', "2 points share one count"),
    ],
)
def test_what_could_change_a_count_is_asked_about(text, message, read):
    with pytest.raises(InputError, match=re.escape(message)):
        read("population", text)


def test_rows_without_a_count_are_left_out_and_counted(read, caplog):
    text = "city,lat,lng,population\nAsh,40.5,-100.25,50000\nBeech,-33.75,-70.5,\nCedar,1,2,-"
    population = read("population", text)
    assert (population.people.tolist(), population.latitude_deg.tolist()) == ([50_000], [40.5])
    (warning,) = caplog.messages
    assert "line 3: left out 2 entries" in warning


def test_scale_and_offset_apply_to_all_but_no_data(geotiff, read):
    cells = np.array([[0, 0, 0], [65535, 65000, 2]], dtype="uint16")
    data = geotiff(cells, no_data="65535", gdal=METADATA.format(10, 2.5), rowsperstrip=1)
    assert read("population", data).people.tolist() == [10, 10, 10, 162_510, 15]


def test_gdals_sidecar_is_honoured(geotiff, read, tmp_path):
    (tmp_path / "input.dat.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><NoDataValue>6.5535E+04</NoDataValue>'
        "<Scale>100</Scale></PAMRasterBand></PAMDataset>"
    )
    data = geotiff(np.array([[65535, 7]], dtype="uint16"), no_data=None)
    assert read("population", data).people.tolist() == [700]


def test_a_declared_density_is_refused(geotiff, read):
    unit = '<GDALMetadata><Item sample="0" role="unittype">people/km2</Item></GDALMetadata>'
    with pytest.raises(InputError, match="a density"):
        read("population", geotiff(gdal=unit))


@pytest.mark.parametrize("text", ["1.#QNAN", "-1.#QNAN0", "-1.#IND", "-nan(ind)", "-1.#INF"])
def test_no_data_as_windows_prints_it(text, geotiff, samples, read):
    cells = np.array([[-np.inf if "INF" in text else np.nan, 7]], dtype="float32")
    assert read("population", geotiff(cells, no_data=text)).people.tolist() == [7]
    grid = samples["population.asc"].replace("-9999", text)
    assert read("population", grid).people.tolist() == [1.5, 3000, 4, 6.25]


@pytest.mark.parametrize(
    ("dtype", "cells", "no_data", "marker"),
    [
        ("uint16", [7, 65535], None, 65535),
        ("uint16", [7, 65535], "0", 65535),
        ("float32", [7, 65535], None, 65535),
        ("int32", [90_000, 65535, 65535], None, 65535),
        ("uint32", [7, 4294967295], None, 4294967295),
        ("float32", [7, 4294967295], "-9999", 4294967296),
        ("int16", [7, 32767], None, 32767),
    ],
)
def test_an_undeclared_marker_is_questioned(dtype, cells, no_data, marker, geotiff, read):
    with pytest.raises(InputError, match=f"row 1, column 2: {marker} usually means no data"):
        read("population", geotiff(np.array([cells], dtype=dtype), no_data=no_data))


def test_one_cell_among_larger_ones_may_count_65535(geotiff, read):
    data = geotiff(np.array([[65535, 90_000]], dtype="int32"), no_data=None)
    assert read("population", data).people.tolist() == [65535, 90_000]
