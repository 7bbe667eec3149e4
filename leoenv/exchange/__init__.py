"""In and out of other tools: graphs in; tables, GraphML, CZML and Hypatia's folders out."""

from leoenv.exchange.exporting import export
from leoenv.exchange.from_graph import from_networkx, import_graph
from leoenv.exchange.named import NamedProblem
from leoenv.exchange.to_graph import to_networkx

__all__ = ["NamedProblem", "export", "from_networkx", "import_graph", "to_networkx"]
