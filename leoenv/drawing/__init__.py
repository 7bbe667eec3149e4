"""World maps of plans: figures, animations, and quick frames for the environments.

Positions are taken to be Earth-fixed, as those of every scenario's problems are.
"""

from leoenv.drawing.animation import animate
from leoenv.drawing.frames import render_frame
from leoenv.drawing.maps import compare_maps, plan_map
from leoenv.drawing.saving import save_figure

__all__ = ["animate", "compare_maps", "plan_map", "render_frame", "save_figure"]
