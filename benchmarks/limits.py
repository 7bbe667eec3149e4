"""Time and memory to refuse a file or a scenario that is just past a size limit.

Each case runs in a process of its own. The time is the processor's, and leaves out the imports.
"""

import io
import json
import resource
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from benchmarks.common import print_table, report
from dujo import InputError
from dujo.problem import MAX_LINKS
from leoenv.inputs import read_elements, read_gateways, read_population, read_traffic
from leoenv.inputs.elements.sets import MAX_ELEMENT_SETS
from leoenv.inputs.ground.places import MAX_PLACES
from leoenv.inputs.traffic.entries import MAX_PAIRS
from leoenv.world import load_scenario

OMM = {
    "OBJECT_NAME": "TESTSAT-1",
    "OBJECT_ID": "2025-001A",
    "EPOCH": "2025-02-01T12:00:00.000000",
    "MEAN_MOTION": 15.06393664,
    "ECCENTRICITY": 0.0001212,
    "INCLINATION": 53.0552,
    "RA_OF_ASC_NODE": 117.7278,
    "ARG_OF_PERICENTER": 105.5709,
    "MEAN_ANOMALY": 254.5414,
    "EPHEMERIS_TYPE": 0,
    "CLASSIFICATION_TYPE": "U",
    "NORAD_CAT_ID": 90001,
    "ELEMENT_SET_NO": 999,
    "REV_AT_EPOCH": 12,
    "BSTAR": 0.000088288,
    "MEAN_MOTION_DOT": 0.00001596,
    "MEAN_MOTION_DDOT": 0,
}
TLE = (
    "TESTSAT-1\n1 90001U 25001A   25032.50000000 -.00001596  00000+0 -88288-4 0  999\n"
    "2 90001  53.0552 117.7278 0001212 105.5709 254.5414 15.06393664   12\n"
)
FEATURE = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [11.575, 48.137]}}
PLACEMARK = "<Placemark><Point><coordinates>11.575,48.137</coordinates></Point></Placemark>\n"
TAGS = "".join(f"<{key}>{value}</{key}>" for key, value in list(OMM.items())[2:9])

# The text before the entries, one entry, and the text after them.
SETS = {
    "TLE": ("", TLE, ""),
    "OMM JSON": ("", json.dumps(OMM) + "\n", ""),
    "OMM CSV": (",".join(OMM) + "\n", ",".join(map(str, OMM.values())) + "\n", ""),
    "OMM KVN": ("", "".join(f"{key} = {value}\n" for key, value in OMM.items()), ""),
    "OMM XML": ("<ndm>", f"<segment>{TAGS}</segment>\n", "</ndm>"),
}
SITES = {
    "CSV": ("name,lat,lon,population\n", "Munich,48.137,11.575,1500\n", ""),
    "JSON": ("", '{"lat": 48.137, "lon": 11.575}\n', ""),
    "GeoJSON": ("", json.dumps(FEATURE) + "\n", ""),
    "XML": ("<GSs>", "<GS><Latitude>48.1</Latitude><Longitude>11.5</Longitude></GS>\n", "</GSs>"),
    "KMZ": ("<kml>", PLACEMARK, "</kml>"),
}
PAIRS = {
    "list": ("source,target,gbps\n", "Munich,Lima,1.5\n", ""),
    "square": (("1.5," * 1000 + "0\n") * 1001, "", ""),
    "LEOCraft": ("{", '"G-0_G-1": 1.5,\n', '"G-1_G-0": 1.5}'),
    "JSON": ("", '{"source": "Munich", "target": "Lima", "gbps": 1.5}\n', ""),
}
SCENARIOS = {
    "500,000 satellites": {"constellation.satellites": 500_000},
    "150,000 satellites": {"constellation.satellites": 150_000},
    "20,000 satellites, 32 terminals": {"constellation.satellites": 20_000, "terminals.count": 32},
}


def write(path: Path, parts: tuple[str, str, str], limit: int, zipped: bool) -> None:
    """Write one entry more than the limit."""
    head, entry, tail = (part.encode() for part in parts)
    pieces = [head, *[entry * 1000] * (limit // 1000), entry, tail]
    if not zipped:
        with path.open("wb") as file:
            file.writelines(pieces)
        return
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        io.BufferedWriter(archive.open("doc.kml", "w")) as file,
    ):
        file.writelines(pieces)


def snapshot(overrides: dict[str, int]) -> None:
    load_scenario("walker", overrides=overrides).snapshot()


def refusal(action: Callable[[], object]) -> tuple[float, float, str]:
    """The seconds until an action is refused, the process's peak memory in GB, and the message."""
    start, message = time.process_time(), ""
    try:
        action()
    except InputError as error:
        message = str(error)
    unit = 1 if sys.platform == "darwin" else 1024
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return time.process_time() - start, peak_gb, message


def cases(path: Path) -> Iterator[tuple[str, int, Callable[[], object]]]:
    for name, parts in SETS.items():
        write(path, parts, MAX_ELEMENT_SETS, zipped=False)
        yield f"elements, {name}", MAX_ELEMENT_SETS, partial(read_elements, path)
    for name, parts in SITES.items():
        write(path, parts, MAX_PLACES, zipped=name == "KMZ")
        yield f"gateways, {name}", MAX_PLACES, partial(read_gateways, path)
        if name == "CSV":
            yield "population, CSV", MAX_PLACES, partial(read_population, path)
    for name, parts in PAIRS.items():
        write(path, parts, MAX_PAIRS, zipped=False)
        yield f"traffic, {name}", MAX_PAIRS, partial(read_traffic, path, ["Munich", "Lima"])
    for name, overrides in SCENARIOS.items():
        yield f"links, {name}", MAX_LINKS, partial(snapshot, overrides)


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, limit, action in cases(Path(folder, "input")):
            with ProcessPoolExecutor(1, get_context("fork")) as pool:
                seconds, peak_gb, message = pool.submit(refusal, action).result()
            rows.append((name, seconds, peak_gb, f"{limit:,}" in message))
    print_table(("case", "seconds", "peak GB", "names the limit"), rows)
    report("longest refusal, s", max(row[1] for row in rows), at_most=10)
    report("peak memory, GB", max(row[2] for row in rows), at_most=2)
    report("refusals that do not name the limit", sum(not row[3] for row in rows), at_most=0)


if __name__ == "__main__":
    main()
