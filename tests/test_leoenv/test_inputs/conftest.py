"""One small, invented sample of each format. Those of one kind all say the same."""

import io
import json
import os
import zipfile

import numpy as np
import pytest
import tifffile

from leoenv import inputs
from leoenv.inputs.configs import read_toml
from leoenv.inputs.text import read_text

READERS = {
    "elements": inputs.read_elements,
    "gateways": inputs.read_gateways,
    "population": inputs.read_population,
    "sites": inputs.read_sites,
    "traffic": lambda path: inputs.read_traffic(path, [name for name, _, _ in SITES] + ["Oslo"]),
    "text": read_text,
    "toml": read_toml,
}

OMM = [
    {
        "OBJECT_NAME": "TESTSAT-1",
        "NORAD_CAT_ID": 90001,
        "EPOCH": "2025-02-01T12:00:00",
        "MEAN_MOTION": 15.06393664,
        "ECCENTRICITY": 0.0001212,
        "INCLINATION": 53.0552,
        "RA_OF_ASC_NODE": 117.7278,
        "ARG_OF_PERICENTER": 105.5709,
        "MEAN_ANOMALY": 254.5414,
        "BSTAR": -0.000088288,
    },
    {
        "OBJECT_NAME": "TESTSAT-2",
        "NORAD_CAT_ID": 182931,
        "EPOCH": "2024-12-31T03:00:00.000864",
        "MEAN_MOTION": 13.16593488,
        "ECCENTRICITY": 0.0102469,
        "INCLINATION": 87.9048,
        "RA_OF_ASC_NODE": 3.5026,
        "ARG_OF_PERICENTER": 6.5243,
        "MEAN_ANOMALY": 53.6159,
        "BSTAR": 0.0011423,
    },
]
TLE_WITHOUT_CHECKSUMS = [
    "1 90001U 25001A   25032.50000000 -.00001596  00000+0 -88288-4 0  999",
    "2 90001  53.0552 117.7278 0001212 105.5709 254.5414 15.06393664   12",
    "1 J2931U 24002B   24366.12500001  .00000057  00000+0  11423-2 0  999",
    "2 J2931  87.9048   3.5026 0102469   6.5243  53.6159 13.16593488  345",
]
SITES = [("München", 48.137, 11.575), ("São Paulo", -23.55, -46.63)]
GRID = np.array([[1.5, -9999, 3000], [4, 0, 6.25]])


def _with_checksum(line):
    return line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10)


def _xml_segment(message):
    tags = "".join(f"<{key}>{value}</{key}>\n" for key, value in message.items())
    return f"<omm><body><segment><data>\n{tags}</data></segment></body></omm>\n"


def _texts():
    a1, a2, b1, b2 = map(_with_checksum, TLE_WITHOUT_CHECKSUMS)
    rows = [OMM[0], *(message.values() for message in OMM)]
    features = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": [lon, lat]}}
        for _, lat, lon in SITES
    ]
    sites = [{"name": name, "lat": lat, "lng": lon} for name, lat, lon in SITES]
    return {
        "elements.2le": f"{a1}\n{a2}\n{b1}\n{b2}\n",
        "elements.tle": f"TESTSAT-1   \n{a1}\n{a2}\nTESTSAT-2   \n{b1}\n{b2}\n",
        "elements.3le": f"0 TESTSAT-1\n{a1}\n{a2}\n0 TESTSAT-2\n{b1}\n{b2}\n",
        "elements.json": json.dumps(OMM, indent=1),
        "elements.satnogs": json.dumps(
            [
                {"tle0": "0 TESTSAT-1", "tle1": a1, "tle2": a2, "norad_cat_id": 90001},
                {"tle0": "0 TESTSAT-2", "tle1": b1, "tle2": b2, "norad_cat_id": 99999},
            ]
        ),
        "elements.strings": json.dumps([{k: str(v) for k, v in m.items()} for m in OMM]),
        "elements.csv": "".join(",".join(map(str, row)) + "\n" for row in rows),
        "elements.xml": '<?xml version="1.0" encoding="UTF-8"?>\n<ndm xmlns="urn:ccsds">\n'
        + "".join(map(_xml_segment, OMM))
        + "</ndm>\n",
        "elements.kvn": "".join(
            "CCSDS_OMM_VERS = 2.0\nCOMMENT invented\n"
            + "".join(f"{key} = {value}\n" for key, value in message.items())
            for message in OMM
        ).replace("53.0552", "53.0552 [deg]"),
        "gateways.csv": "name,lat,lon\n" + "".join(f"{n},{y},{x}\n" for n, y, x in SITES),
        "gateways.json": json.dumps(sites, ensure_ascii=False, indent=1),
        "gateways.geojson": json.dumps({"type": "FeatureCollection", "features": features}),
        "gateways.kml": '<kml xmlns="http://www.opengis.net/kml/2.2">\n<Folder>\n'
        + "".join(
            f"<Placemark><name>{n}</name><Point><coordinates>{x},{y},0</coordinates></Point>"
            "</Placemark>\n"
            for n, y, x in SITES
        )
        + "</Folder>\n</kml>\n",
        "gateways.xml": "<GSs>\n"
        + "".join(
            f"<GS{i}><Latitude>{y}</Latitude><Longitude>{x}</Longitude>"
            f"<Description>{n}</Description></GS{i}>\n"
            for i, (n, y, x) in enumerate(SITES)
        )
        + "</GSs>\n",
        "gateways.hypatia": "".join(f"{i},{n},{y},{x},0\n" for i, (n, y, x) in enumerate(SITES)),
        "gateways.split": "Site,Lat Deg,Lat Min,Lat Sec,Lat Dir,Longitude\n"
        "München,48,8,13.2,N,11 34 30 E\nSão Paulo,23,33,0,S,46:37:48W\n",
        "gateways.wkt": "WKT,name\n" + "".join(f'"POINT ({x} {y})",{n}\n' for n, y, x in SITES),
        "population.csv": "lat,lon,population\n48.137,11.575,1488202\n-23.55,-46.63,812\n",
        "population.asc": "ncols 3\nnrows 2\nxllcorner -10.5\nyllcorner 40\ncellsize 0.5\n"
        "NODATA_value -9999\n1.5 -9999 3000\n4 0 6.25\n",
        "sites.csv": "id,name,lat,lon,population\n7,München,48.137,11.575,1488202\n"
        "9,São Paulo,-23.55,-46.63,812\n",
        "traffic.list": "source,target,Mbps\nMünchen,São Paulo,1500\nOslo,München,250.5\n",
        "traffic.square": "Gbps,München,São Paulo,Oslo\nMünchen,0,1.5,0\nSão Paulo,0,,0\n"
        "Oslo,0.2505,0,0\n",
        "traffic.numbers": "0 1.5 0\n0 0 0\n0.2505 0 0\n",
        "traffic.leocraft": json.dumps({"G-0_G-1": 1.5, "G-2_G-0": 0.2505}, indent=1),
        "traffic.records": json.dumps(
            [{"from": 1, "to": 2, "gbps": 1.5}, {"from": 3, "to": 1, "gbps": 0.2505}], indent=1
        ),
        "toml.toml": 'name = "tiny"\n[terminals]\ncount = 2\n',
    }


def _geotiff(
    cells=GRID, *, west=-10.5, north=41.0, size=0.5, no_data="-9999", keys=None, gdal=None, **layout
):
    keys = keys or {1024: 2, 1025: 1, 2048: 4326}
    directory = [1, 1, 0, len(keys), *(n for key in keys for n in (key, 0, 1, keys[key]))]
    tags = [
        (33550, "d", 3, (*np.broadcast_to(size, 2), 0)),
        (33922, "d", 6, (0, 0, 0, west, north, 0)),
        (34735, "H", len(directory), directory),
    ]
    tags += [(code, "s", 0, text) for code, text in ((42112, gdal), (42113, no_data)) if text]
    file = io.BytesIO()
    tifffile.imwrite(file, cells, extratags=tags, metadata=None, **layout)
    return file.getvalue()


@pytest.fixture(scope="session")
def samples():
    return _texts()


@pytest.fixture(params=sorted(_texts()))
def sample(request):
    """Each text sample's name, which begins with the kind of its reader."""
    return request.param


@pytest.fixture(scope="session")
def geotiff():
    """Makes the bytes of a GeoTIFF; by default the same grid as population.asc."""
    return _geotiff


@pytest.fixture(scope="session")
def zipped():
    """Makes the bytes of a zip archive, from its members' texts by name."""

    def zipped(members):
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            for name, text in members.items():
                archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
        return file.getvalue()

    return zipped


@pytest.fixture(scope="session")
def effort():
    """How many times the usual number of random cases to try: LEOENV_FUZZ, or 1."""
    return int(os.environ.get("LEOENV_FUZZ", 1))


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a sample's kind, from a file whose name tells nothing."""

    def read(name, content):
        path = tmp_path / "input.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return READERS[name.partition(".")[0]](path)

    return read


@pytest.fixture(scope="session")
def content():
    """Turns any reader's result into plain values that compare with ==."""

    def content(result):
        if isinstance(result, np.ndarray):
            return result.tolist()
        fields = result if isinstance(result, dict) else vars(result)
        return {key: np.asarray(value).tolist() for key, value in fields.items()}

    return content
