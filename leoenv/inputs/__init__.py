"""Users' files, taken as they come: elements, gateways, population, sites, traffic and settings.

Every reader recognises its format by content, and raises `dujo.InputError` with the file, the
line or key, and the remedy.
"""

from leoenv.inputs.elements.download import fetch
from leoenv.inputs.elements.reader import read_elements
from leoenv.inputs.elements.sets import Elements
from leoenv.inputs.ground.gateways import read_gateways
from leoenv.inputs.population.people import Population
from leoenv.inputs.population.reader import read_population
from leoenv.inputs.traffic.entries import Traffic
from leoenv.inputs.traffic.reader import read_traffic
from leoenv.inputs.traffic.sites import Sites, read_sites

__all__ = [
    "Elements",
    "Population",
    "Sites",
    "Traffic",
    "fetch",
    "read_elements",
    "read_gateways",
    "read_population",
    "read_sites",
    "read_traffic",
]
