"""Cesium loads an export in a real browser, and shows the plans' links and positions at each step.

It needs Chromium on the PATH, and Cesium from npm. The page is served from 127.0.0.1, and may ask
no other server for anything.

    npm install --prefix /tmp/cesium cesium
    python -m benchmarks.cesium --cesium /tmp/cesium/node_modules/cesium --out globe.png
"""

import base64
import json
import os
import queue
import shutil
import subprocess
import tempfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np

import dujo
import leoenv
from benchmarks.common import fleet_parser, report
from leoenv.exchange import export
from leoenv.methods.simulation import run_simulation, step_files
from leoenv.train import make_method

PAGE = Path(__file__).parents[1] / "examples" / "globe.html"
INTERVAL_S = 20.0
SIDEREAL_DAY_S = 86_164.1
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--enable-unsafe-swiftshader",  # WebGL without a graphics card
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1000,1040",
]
# Added to the page: what Cesium has made of the file, and then a picture, go back to the server.
PROBE = """<script>
const faults = [], send = (body) => fetch("/", { method: "POST", body: JSON.stringify(body) });
document.addEventListener("securitypolicyviolation", (event) => faults.push(event.blockedURI));
viewer.scene.renderError.addEventListener((_, error) => send({ error: String(error) }));
viewer.useDefaultRenderLoop = false;
loaded.then(async (scene) => {
  const all = scene.entities.values, steps = [];
  const at = (s) => Cesium.JulianDate.addSeconds(scene.clock.startTime, s, new Cesium.JulianDate());
  for (let step = 0; step < STEPS; step++) {
    const time = at(step * INTERVAL_S), xyz = (point) => [point.x, point.y, point.z];
    const links = all.filter((each) => each.polyline && each.isAvailable(time));
    steps.push({
      satellites: all.filter((each) => each.id.startsWith("satellite-"))
        .map((each) => xyz(each.position.getValue(time))),
      links: links.map((each) => each.polyline.positions.getValue(time).map(xyz)),
      colours: links.map((each) => each.polyline.material.color.getValue(time)?.toRgba() ?? null),
    });
  }
  viewer.clock.currentTime = at((STEPS - 1.5) * INTERVAL_S);
  for (let frame = 0; frame < 200 && (frame < 5 || !viewer.scene.globe.tilesLoaded); frame++) {
    await new Promise((done) => setTimeout(done, 300));
    viewer.resize();
    viewer.render();
  }
  viewer.render();
  const picture = viewer.canvas.toDataURL().split(",")[1];
  // While the clock runs, the longitude under the camera shows how far the Earth has turned.
  viewer.clock.shouldAnimate = true;
  const [first, last] = [0, STEPS * INTERVAL_S].map((s) => {
    viewer.scene.postUpdate.raiseEvent(viewer.scene, at(s));
    return Cesium.Math.toDegrees(viewer.camera.positionCartographic.longitude);
  });
  const asked = performance.getEntriesByType("resource").map((each) => each.name);
  const outside = asked.filter((url) => new URL(url).origin !== location.origin);
  const version = Cesium.VERSION;
  send({ steps, picture, version, turned: first - last, outside: [...faults, ...outside] });
}).catch((error) => send({ error: String(error) }));
</script>"""


def in_browser(chromium: str, site: Path) -> dict:
    """What the page of this folder sends back."""
    answers = queue.Queue()

    class Handler(SimpleHTTPRequestHandler):
        def do_POST(self):
            answers.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        command = [chromium, *FLAGS, f"--user-data-dir={site.parent / 'profile'}"]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            command.append("--no-sandbox")
        command.append(f"http://127.0.0.1:{server.server_port}/")
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as browser:
            try:
                return answers.get(timeout=240)
            except queue.Empty:
                return {"error": "no answer in time"}
            finally:
                browser.terminate()
                server.shutdown()


def compare(run: Path, answer: dict) -> None:
    """Cesium's satellites and links at each step, against the run's own files."""
    error_m, wrong_links, uncoloured = 0.0, 0, 0
    for (problem_path, plan_path), shown in zip(step_files(run), answer["steps"], strict=True):
        problem, plan = dujo.Problem.load(problem_path), dujo.Plan.load(plan_path)
        error_m = max(error_m, np.abs(1000 * problem.position_km - shown["satellites"]).max())
        number = {tuple(point): index for index, point in enumerate(shown["satellites"])}
        links = sorted([number[tuple(end)] for end in link] for link in shown["links"])
        wrong_links += links != sorted(problem.terminal_satellite[plan.links].tolist())
        uncoloured += shown["colours"].count(None)
    print(f"Cesium {answer['version']}: {len(number)} satellites, {len(links)} links at the end")
    report("largest error of a position, m", error_m, at_most=1)
    report(f"of {len(answer['steps'])} steps, those with other links", wrong_links, at_most=0)
    report("links without a colour", uncoloured, at_most=0)
    turn_deg = 360 * len(answer["steps"]) * INTERVAL_S / SIDEREAL_DAY_S
    report("error of the globe's turn, degrees", abs(answer["turned"] - turn_deg), at_most=0.001)
    report("requests to other servers", len(answer["outside"]), at_most=0)


def main() -> None:
    parser = fleet_parser(__doc__)
    parser.add_argument("--cesium", type=Path, default=Path("node_modules/cesium"))
    parser.add_argument("--out", type=Path, default=Path("globe.png"), help="the screenshot")
    parser.add_argument("--steps", type=int, default=33, help="over 30 make two batches")
    arguments = parser.parse_args()
    build = (arguments.cesium / "Build" / "Cesium").resolve()
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not (chromium and build.is_dir()):
        raise SystemExit(f"{build if chromium else 'Chromium'} is missing. {__doc__}")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        run, site = Path(scratch, "run"), Path(scratch, "site")
        scenario = leoenv.load_scenario("cities", elements=arguments.elements)
        timing = {"steps": arguments.steps, "interval_s": INTERVAL_S, "acquisition_s": 30.0}
        run_simulation(scenario, make_method("hold", iterations=10), run, **timing)
        export(run, format="czml", out=site / "scene.czml")
        (site / "Cesium").symlink_to(build)
        probe = PROBE.replace("STEPS", str(arguments.steps)).replace("INTERVAL_S", str(INTERVAL_S))
        (site / "index.html").write_text(PAGE.read_text() + probe)
        answer = in_browser(chromium, site)
        if "error" in answer:
            raise SystemExit(f"the page failed: {answer['error']}")
        arguments.out.write_bytes(base64.b64decode(answer["picture"]))
        compare(run, answer)


if __name__ == "__main__":
    main()
