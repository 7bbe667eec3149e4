"""The colours and symbols that figures and frames share."""

from typing import NamedTuple

from matplotlib.colors import LinearSegmentedColormap


class Symbol(NamedTuple):
    """A kind of point. ``marker`` is Matplotlib's, and ``size`` is relative."""

    label: str
    marker: str
    size: float
    fill: str
    edge: str


# Shape and lightness differ as well as hue, so that the roles survive grey print.
RELAY = Symbol("no demand", "o", 0.7, "#9a9a9a", "#9a9a9a")
UNSERVED = Symbol("not served", "o", 1.0, "#ffffff", "#d1362f")
PARTLY_SERVED = Symbol("partly served", "o", 1.0, "#f0a830", "#9c6a12")
SERVED = Symbol("served", "o", 1.0, "#1b2a49", "#1b2a49")
SERVING = Symbol("serving satellite", "s", 1.5, "#12a06b", "#ffffff")
GATEWAY = Symbol("gateway", "^", 1.9, "#111111", "#ffffff")
SYMBOLS = (RELAY, UNSERVED, PARTLY_SERVED, SERVED, GATEWAY, SERVING)  # bottom to top

# With pair traffic nearly every demand is partly served, so satellites show how much of theirs is.
SITE = Symbol("site", "^", 1.6, "#12a06b", "#ffffff")
LITTLE_SERVED = UNSERVED._replace(label="under 1/3 served", size=1.3)
HALF_SERVED = PARTLY_SERVED._replace(label="1/3 to 2/3 served", size=1.3)
MOSTLY_SERVED = SERVED._replace(label="over 2/3 served", size=1.3)
PAIR_SYMBOLS = (RELAY, SITE, MOSTLY_SERVED, HALF_SERVED, LITTLE_SERVED)
GROUND = (GATEWAY, SITE)

# A link with no load is drawn as NaN, in the "bad" colour.
LINK_LOAD = LinearSegmentedColormap.from_list(
    "load", ["#8fc7ea", "#2f7fc4", "#4a35a0", "#8a0f6e"]
).with_extremes(bad="#c3c7cf")
PEOPLE = LinearSegmentedColormap.from_list("people", ["#fbfcfd", "#ece7db", "#d8cdb4", "#ab9a74"])
INK = "#222222"
