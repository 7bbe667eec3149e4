"""Damaged and hostile files give a result or an `InputError`. LEOENV_FUZZ=20 tries more of them."""

import gzip
import random
import re
import tracemalloc

import numpy as np
import pytest

from dujo import InputError

pytestmark = pytest.mark.filterwarnings("error")

WORDS = [
    *b'nan - 1e999 " , [ {} null \xff # < /> ( ) S W 0 -0 60 : d m 1.#INF [[]] true &#0;'.split(),
    *b"lat lon min x POINT MULTIPOINT Feature geometry type Placemark Point tle 65535".split(),
    *(b"9" * 30, b"9" * 400, b"\n", b" ", "°\u0663\u017f\u0130".encode(), b'"\\ud800"'),
]
SCALED = '<GDALMetadata><Item sample="0" role="scale">0.5</Item></GDALMetadata>'


def mutations(data, count):
    """Seeded damage: cuts, changed bytes, dropped and doubled spans, and troublesome words."""
    rng = random.Random(data)
    for _ in range(count):
        mutated = data
        for _ in range(rng.choice([1, 1, 3])):
            start = rng.randrange(len(mutated) + 1)
            end = start + rng.choice([0, 1, 1, 1, 8, 80, len(data)])
            if rng.random() < 0.4 and (words := [*re.finditer(rb'"[^"]*"|[\w.-]+', mutated)]):
                start, end = rng.choice(words).span()  # which leaves the syntax whole
            middle = rng.choice(
                [b"", rng.randbytes(1), mutated[start:end] * 2, *rng.sample(WORDS, 2)]
            )
            mutated = mutated[:start] + middle + mutated[end:]
        yield mutated


def refused_share(read, name, files):
    refused = []
    for data in files:
        try:
            result = read(name, data)
        except InputError as error:
            assert "input.dat" in str(error), data
            refused.append(True)
        else:
            assert not isinstance(result, np.ndarray) or (abs(result) <= [90, 180]).all(), data
            refused.append(False)
    return np.mean(refused)


def test_mutated_text(sample, samples, read, effort):
    assert 0 < refused_share(read, sample, mutations(samples[sample].encode(), 200 * effort)) < 1


@pytest.mark.parametrize("layout", [{}, {"compression": "lzw", "tile": (16, 16)}, {"gdal": SCALED}])
def test_mutated_geotiff(layout, geotiff, read, effort):
    assert 0 < refused_share(read, "population", mutations(geotiff(**layout), 200 * effort)) < 1


def test_mutated_archives(samples, zipped, read, effort):
    packed = gzip.compress(samples["elements.tle"].encode(), mtime=0)
    assert refused_share(read, "elements", mutations(packed, 100 * effort)) > 0.5
    packed = zipped({"doc.kml": samples["gateways.kml"]})
    assert 0 < refused_share(read, "gateways", mutations(packed, 200 * effort)) < 1


@pytest.mark.parametrize("kind", ["gateways", "population"])
def test_random_headers_and_cells(kind, read, effort):
    names = "lat,lon,lat_deg,lat_min,lat s,lon w,lon_sec,min,dir,hemisphere,N/S,WKT,lat_lon,x,y,z,"
    names += ",lat_dms,lon_sign,unit,year,population,population,location"
    cells = "1|2|-3|4.5|1,234|0||-|S|W|NE|1 2 3|4d5m6s|POINT (1 2)|1; 2|LINESTRING (1 2, 3 4)|9e9"
    rng = random.Random(0)

    def table():
        header = ["lat", "lon"][: rng.choice([0, 2, 2])]
        header += rng.choices(names.split(","), k=rng.randint(1, 4))
        rows = [rng.choices(cells.split("|")[: rng.choice([3, 99])], k=len(header)) for _ in "ab"]
        return "\n".join("\t".join(row) for row in [header, *rows])

    assert 0 < refused_share(read, kind, (table() for _ in range(500 * effort))) < 1


@pytest.mark.parametrize("kind", ["sites", "traffic"])
def test_random_tables_of_sites_and_traffic(kind, read, effort):
    headers = {
        "sites": "lat,lon,name,id,,population,weight,city,code,pop (millions)",
        "traffic": "from,to,gbps,MB/s,unit,Oslo,München,Total,,0,1,2,#,to/from",
    }
    values = "0|1|2|3|4.5|1,234|1.234,5|-1||-|x|Oslo|München|Total|5 Mbps|G-1|9e99|#"
    words, cells = headers[kind].split(","), values.split("|")
    rng = random.Random(0)

    def table():
        width, usual = rng.randint(1, 5), cells[: rng.choice([3, 5, 99])]
        header = (words[: rng.choice([0, 2])] + rng.choices(words, k=width))[:width]
        rows = [
            rng.choices(usual, k=width + (rng.random() < 0.1)) for _ in range(rng.randint(0, 5))
        ]
        return "\n".join(map(rng.choice("\t;, ").join, [header][: rng.randint(0, 1)] + rows))

    assert 0 < refused_share(read, kind, (table() for _ in range(500 * effort))) < 1


@pytest.mark.parametrize(
    ("head", "piece", "tail"),
    [
        ("", " ", "x"),
        ("", "a,", ""),
        ("", "//\n", ""),
        ("<kml>", "<Folder>", ""),
        ("<a>", "<lat>1</lat>", "<lon>1</lon></a>"),
        ("<a", " ", "x"),
        ("", '{"type": "GeometryCollection", "geometries": [', ""),
        ("WKT\n", "GEOMETRYCOLLECTION(", "1)"),
        ("WKT\nPOINT (", "1 ", ")"),
        ("lat,lon\n1,", "1 ", ""),
        ("lat,lon\n1,", "9", ""),
        ("lat", "dd", ",lon\n1,2"),
        ("1 00001U ", "1 ", ""),
        ("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n", "1 ", ""),
    ],
)
def test_long_repeats_are_refused_in_little_memory(head, piece, tail, read):
    """A pattern that backtracked, or a parser that recursed, would not come back from these."""
    text = head + piece * (60_000 // len(piece)) + tail
    tracemalloc.start()
    try:
        for kind in ("elements", "gateways", "population", "traffic"):
            with pytest.raises(InputError):
                read(kind, text)
        assert tracemalloc.get_traced_memory()[1] < 100 * len(text)
    finally:
        tracemalloc.stop()
