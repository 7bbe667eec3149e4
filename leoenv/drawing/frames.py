"""A map drawn straight into pixels, quickly enough for every step of an environment."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

from dujo import Plan, Problem
from leoenv.drawing import style
from leoenv.drawing.backdrop import backdrop
from leoenv.drawing.scene import build_scene

WIDTH, HEIGHT = 960, 480  # multiples of 16, as video codecs like
_OVERSAMPLING = 2  # Pillow does not smooth lines, so the frame is drawn large and reduced
_SIZE = (_OVERSAMPLING * WIDTH, _OVERSAMPLING * HEIGHT)


def render_frame(
    problem: Problem, plan: Plan | None, *, gateways_deg: ArrayLike | None = None
) -> np.ndarray:
    """The picture of ``plan_map``, without axes or legend, as uint8 RGB (480, 960, 3)."""
    scene = build_scene(problem, plan, gateways_deg)
    scale = _OVERSAMPLING * scene.mark_scale
    image = _background().copy()
    pen = ImageDraw.Draw(image)
    for line, colour, width in zip(
        _pixels(scene.lines).reshape(-1, 2 * scene.lines.shape[1]).tolist(),
        (255 * scene.line_colours).astype(int).tolist(),
        np.ceil(0.55 * scale * scene.line_widths - 0.2).astype(int).tolist(),
        strict=True,
    ):
        pen.line(line, tuple(colour), width)
    for symbol, points in scene.points.items():
        marker = _marker_image(symbol, round(2.2 * scale * symbol.size))
        for x, y in (_pixels(points) - marker.width // 2).tolist():
            image.paste(marker, (x, y), marker)
    frame = image.reduce(_OVERSAMPLING)
    font = ImageFont.load_default(15)
    ImageDraw.Draw(frame).text((10, HEIGHT - 26), scene.title, style.INK, font)
    return np.array(frame)


def _pixels(places_deg: np.ndarray) -> np.ndarray:
    return np.round((places_deg / (360, -180) + 0.5) * _SIZE).astype(int)


@cache
def _background() -> Image.Image:
    return Image.fromarray(backdrop(None)).resize(_SIZE, Image.Resampling.BILINEAR)


@cache
def _marker_image(symbol: style.Symbol, radius: int) -> Image.Image:
    side = 2 * radius
    marker = Image.new("RGBA", (side + 1, side + 1))
    pen = ImageDraw.Draw(marker)
    if symbol.marker == "^":
        pen.polygon([(0, side), (side, side), (radius, 0)], symbol.fill, symbol.edge)
    else:
        shape = pen.rectangle if symbol.marker == "s" else pen.ellipse
        shape((0, 0, side, side), symbol.fill, symbol.edge, max(1, radius // 4))
    return marker
