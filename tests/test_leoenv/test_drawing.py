"""Maps, frames and animations."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import dujo
import leoenv
from leoenv import drawing
from leoenv.drawing import style
from leoenv.drawing.backdrop import backdrop
from leoenv.drawing.scene import build_scene
from leoenv.inputs import Population
from leoenv.world.earth import unit_vectors

LONGITUDES = np.array([170.0, -170, -150, -130, -110])
PLAN = dujo.Plan(
    "by $hand^", [[1, 2], [3, 4], [5, 6]], [dujo.Flow((0, 1), 1.0), dujo.Flow((0, 1, 2), 0.5)], 1.5
)


def chain(positions=True):
    """Five satellites along the equator, the first two either side of the date line."""
    return dujo.Problem(
        terminal_satellite=np.repeat(np.arange(5), 2),
        links=[[1, 2], [3, 4], [5, 6]],
        rate_gbps=[1.5, 2.0, 2.0],
        supply_gbps=[9.0, 0, 0, 0, 0],
        demand_gbps=[0, 1.0, 1.0, 1.0, 0],
        flows=[[0, 1], [0, 2], [0, 3]],
        position_km=7000 * unit_vectors(np.zeros(5), LONGITUDES) if positions else None,
    )


def test_roles_and_loads():
    scene = build_scene(chain(), PLAN, [[10, 200]])
    roles = (style.SERVING, style.SERVED, style.PARTLY_SERVED, style.UNSERVED, style.RELAY)
    for symbol, longitude in zip(roles, LONGITUDES, strict=True):
        np.testing.assert_allclose(scene.points[symbol], [[longitude, 0]])
    assert scene.points[style.GATEWAY].tolist() == [[-160, 10]]
    assert scene.load.tolist() == [0, 0.25, 1, 1]


def test_with_pair_traffic_a_satellite_shows_the_served_share_of_its_flows():
    problem = replace(chain(), flow_demand_gbps=[1.0, 1.0, 4.0])
    scene = build_scene(problem, PLAN, [[10, 20]])
    longitudes = {symbol: points[:, 0].round().tolist() for symbol, points in scene.points.items()}
    assert longitudes == {
        style.LITTLE_SERVED: [170, -130],
        style.MOSTLY_SERVED: [-170],
        style.HALF_SERVED: [-150],
        style.RELAY: [-110],
        style.SITE: [20],
    }
    assert "1.5 of 6.0 Gbps" in scene.title
    assert drawing.render_frame(problem, PLAN, gateways_deg=[[10, 20]]).shape == (480, 960, 3)


def test_a_link_across_the_date_line_leaves_by_both_sides():
    ends = build_scene(chain(), PLAN, None).lines[-2:, [0, -1], 0]
    np.testing.assert_allclose(ends, [[170, 190], [-190, -170]])

    frame, bare = (drawing.render_frame(chain(), plan) for plan in (PLAN, None))
    assert (frame.shape, frame.dtype) == ((480, 960, 3), np.uint8)
    drawn = (frame != bare)[235:245].any(axis=(0, 2))
    assert drawn[:20].all()
    assert drawn[-20:].all()
    assert not drawn[200:900].any()


def test_the_backdrop_is_darkest_where_people_live():
    shade = backdrop(Population([45.1], [-90.1], [1e6])).sum(axis=2)
    rows, columns = np.nonzero(shade == shade.min())
    assert (rows.mean(), columns.mean()) == pytest.approx((179, 359), abs=1)


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"PNG"), ("PDF", b"%PDF"), ("svg", b"<svg")])
def test_equal_figures_give_equal_files(tmp_path, suffix, mark):
    paths = [tmp_path / f"{name}.{suffix}" for name in "ab"]
    for path in paths:
        drawing.save_figure(drawing.plan_map(chain(), PLAN), path, dpi=30)
    assert mark in paths[0].read_bytes()[:300]
    assert paths[0].read_bytes() == paths[1].read_bytes()


def test_plans_side_by_side():
    problem = chain()
    figure = drawing.compare_maps(problem, [PLAN, dujo.solve(problem, "mrate")])
    left, right = figure.axes[:2]
    assert left.get_title("left") == "by $hand^: 1.5 of 3.0 Gbps served"
    assert right.get_title("left").startswith("mrate")
    assert left.get_position().x1 < right.get_position().x0


def test_an_animation_has_a_frame_a_snapshot(tmp_path):
    episode = leoenv.load_scenario("tiny").episode()
    problems = [episode.problem(at) for at in (0, 60, 120)]
    drawn = []
    drawing.animate(
        ((problem, dujo.solve(problem, "mrate")) for problem in problems),
        tmp_path / "run.gif",
        gateways_deg=episode.gateways_deg,
        frames_per_s=5,
        progress=lambda: drawn.append(1),
    )
    with Image.open(tmp_path / "run.gif") as gif:
        assert (gif.n_frames, len(drawn), gif.info["duration"]) == (3, 3, 200)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda out: drawing.plan_map(chain(positions=False), PLAN), "no position_km"),
        (lambda out: drawing.render_frame(chain(positions=False), None), "no position_km"),
        (lambda out: drawing.plan_map(chain(), dujo.Plan("x", [[0, 9]], [], 0)), "own problem"),
        (lambda out: drawing.compare_maps(chain(), []), "at least one plan"),
        (lambda out: drawing.save_figure(drawing.plan_map(chain(), None), out / "a.doc"), "svg"),
        (lambda out: drawing.animate([], out / "a.gif"), "no snapshots"),
        (lambda out: drawing.animate([(chain(), PLAN)], out / "a.mp4"), "GIF"),
    ],
)
def test_what_cannot_be_drawn_is_refused(tmp_path, call, message):
    with pytest.raises(dujo.InputError, match=message):
        call(tmp_path)
    assert not list(tmp_path.iterdir())
