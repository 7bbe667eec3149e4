"""A simulation as an animated GIF."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from numpy.typing import ArrayLike
from PIL import Image

from dujo import InputError, Plan, Problem
from dujo.files import FilePath, atomic_write
from leoenv.drawing.maps import latitude_limit_deg, map_figure
from leoenv.drawing.scene import Scene, build_scene
from leoenv.inputs import Population


def animate(
    snapshots: Iterable[tuple[Problem, Plan]],
    path: FilePath,
    *,
    gateways_deg: ArrayLike | None = None,
    population: Population | None = None,
    interval_s: float | None = None,
    frames_per_s: float = 4.0,
    progress: Callable[[], object] | None = None,
) -> None:
    """Write a looping GIF with one ``plan_map`` for each (problem, plan).

    Args:
        interval_s: the time between snapshots, for the titles; without it they count steps.
        progress: called after each frame is drawn.
    """
    if Path(path).suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation is a GIF; end the name with .gif")
    if not 0.1 <= frames_per_s <= 50:
        raise InputError(f"frames_per_s is {frames_per_s}; give a rate from 0.1 to 50")
    scenes = [build_scene(problem, plan, gateways_deg) for problem, plan in snapshots]
    if not scenes:
        raise InputError("there are no snapshots to animate; give at least one problem and plan")
    frames = _frames(scenes, population, interval_s, progress)
    with atomic_write(path) as file:
        next(frames).save(
            file, "GIF", save_all=True, append_images=frames, duration=1000 / frames_per_s, loop=0
        )


def _frames(
    scenes: Sequence[Scene],
    population: Population | None,
    interval_s: float | None,
    progress: Callable[[], object] | None,
) -> Iterator[Image.Image]:
    limit_deg = latitude_limit_deg(scenes)
    palette = None
    for step, scene in enumerate(scenes):
        moment = f"step {step}" if interval_s is None else f"{step * interval_s:,g} s"
        figure = map_figure([scene], [f"{scene.title} at {moment}"], population, limit_deg)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])
        # One palette for all frames keeps the backdrop from flickering, and the file small.
        palette = palette or image.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1000)
        if progress:
            progress()
        yield image.quantize(palette=palette, dither=Image.Dither.NONE)
