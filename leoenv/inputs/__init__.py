"""Users' files, taken as they come: elements, gateways, population and settings.

Every reader recognises its format by content, and raises `dujo.InputError` with the file, the
line or key, and the remedy.
"""

from leoenv.inputs.catalogue import read_elements
from leoenv.inputs.census import read_population
from leoenv.inputs.download import fetch
from leoenv.inputs.elements import Elements
from leoenv.inputs.gateways import read_gateways
from leoenv.inputs.population import Population

__all__ = [
    "Elements",
    "Population",
    "fetch",
    "read_elements",
    "read_gateways",
    "read_population",
]
