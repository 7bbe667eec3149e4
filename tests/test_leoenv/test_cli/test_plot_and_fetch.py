import json
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
from PIL import Image

import dujo
from leoenv import load_scenario
from leoenv.runs.ground import read_ground

OMM = {
    "OBJECT_NAME": "TEST-1",
    "NORAD_CAT_ID": 1,
    "EPOCH": "2025-07-27T12:00:00.000000",
    "MEAN_MOTION": 15.1,
    "ECCENTRICITY": 0.0001,
    "INCLINATION": 53.2,
    "RA_OF_ASC_NODE": 10.0,
    "ARG_OF_PERICENTER": 0.0,
    "MEAN_ANOMALY": 20.0,
    "BSTAR": 0.0,
}


def test_two_plans_go_side_by_side(leoenv):
    leoenv("snapshot --scenario tiny")
    leoenv("solve --method mrate")
    leoenv("plot problem.npz plan.json")
    leoenv("plot problem.npz plan.json plan.json --out two.png")
    with Image.open("map.png") as one, Image.open("two.png") as two:
        assert two.width / two.height > 1.5 * one.width / one.height
    assert ".png" in leoenv.refusal("plot --out map.jpg")
    assert "is an input" in leoenv.refusal("plot problem.npz plan.json --out plan.json")


def test_the_record_gives_the_gateways_of_its_own_problem_only(leoenv):
    leoenv("snapshot --scenario tiny --seed 2")
    path, problem = Path("problem.npz"), dujo.Problem.load("problem.npz")
    expected = load_scenario("tiny").episode(2).gateways_deg
    np.testing.assert_array_equal(read_ground(path, problem)["gateways_deg"], expected)
    other = replace(problem, demand_gbps=2 * problem.demand_gbps)
    assert read_ground(path, other)["gateways_deg"] is None


def test_a_simulation_becomes_an_animation(leoenv):
    folder = leoenv("simulate --scenario tiny --method mrate --steps 2")["folder"]
    leoenv(f"plot {folder}")
    with Image.open("simulation.gif") as animation:
        assert animation.n_frames == 2
    assert "leoenv simulate" in leoenv.refusal("plot runs")


def test_the_printed_and_the_recorded_time_give_the_same_snapshot(leoenv):
    first = OMM | {"EPOCH": "2025-07-27T12:00:00.900001"}
    Path("sets.json").write_text(json.dumps([first, first | {"NORAD_CAT_ID": 2, "BSTAR": 1e-4}]))
    printed = leoenv("snapshot --elements sets.json")["time"]
    config = json.loads(Path("problem.npz.run.json").read_text())["config"]
    assert printed == "2025-07-27T12:00:00.900001+00:00"
    for time in (printed, config["time"], config["scenario"]["time"]):
        leoenv(f"snapshot --elements sets.json --time {time} --out again.npz")
        assert dujo.Problem.load("again.npz") == dujo.Problem.load("problem.npz")


def test_fetch_feeds_snapshot_and_reports_a_refusal(leoenv, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if "GROUP=starlink" in self.path else 403)
            self.end_headers()
            self.wfile.write(
                json.dumps([OMM, OMM | {"NORAD_CAT_ID": 2, "MEAN_ANOMALY": 30}]).encode()
            )

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("LEOENV_CELESTRAK_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("LEOENV_CACHE_DIR", "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        try:
            assert leoenv("fetch starlink --out starlink.json")["satellites"] == 2
            assert "403" in leoenv.refusal("fetch oneweb")
        finally:
            server.shutdown()
    facts = leoenv("snapshot --elements starlink.json")
    assert (facts["satellites"], facts["time"]) == (2, "2025-07-27T12:00:00+00:00")
    assert "is an input" in leoenv.refusal("snapshot --elements starlink.json --out starlink.json")
    late = leoenv.run("snapshot --elements starlink.json --time 2025-08-07T12:00Z")
    assert late.stderr.count("warning: ") == 1
