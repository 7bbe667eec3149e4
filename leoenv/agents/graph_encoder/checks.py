"""Refusing a graph that a network would misread, as PyTorch Geometric's transforms can leave it."""

import torch
from torch import Tensor, nn
from torch_geometric.data import Data

from dujo import InputError
from leoenv.agents.graph_encoder.fusing import is_recording
from leoenv.features import ARC_FEATURES, LINK_FEATURES, NODE_FEATURES, SOURCES

_SUMMED = "each edge's features are summed with its reverse's, as ToUndirected leaves them"
_UNPAIRED = (
    "some arc has no reverse or is listed twice, or the edges were reordered and 'edge_terminals' "
    "was not, as by coalesce()"
)


def check_arc_graph(data: Data, extra_columns: int | None) -> None:
    """Refuse what is no graph of `to_data`, with so many more columns of ``edge_attr`` if known."""
    if is_recording():
        return
    columns = None if extra_columns is None else ARC_FEATURES + extra_columns
    _refuse(_common_fault(data, NODE_FEATURES, columns) or _arc_fault(data), "to_data")


def check_terminal_graph(data: Data, node_columns: int | None, edge_columns: int | None) -> None:
    """Refuse what is no graph of `to_terminal_data`, with so many columns if they are known."""
    if is_recording():
        return
    fault = _common_fault(data, node_columns, edge_columns) or _terminal_fault(data)
    _refuse(fault, "to_terminal_data")


def check_pass_graph(data: Data, node_columns: int | None, link_columns: int | None) -> None:
    """Refuse what is no graph of `to_pass_data`, with so many columns if they are known."""
    if not is_recording():
        _refuse(_pass_fault(data, node_columns, link_columns), "to_pass_data")


def input_width(layers: nn.Module) -> int | None:
    """How many columns a perceptron reads; None if a user's own layer comes first."""
    first = layers[0] if type(layers) is nn.Sequential else layers
    return first.in_features if type(first) is nn.Linear else None


def pairing_order(data: Data) -> Tensor | None:
    """(A,) an order of the arcs in which arc k ^ 1 reverses arc k; None if theirs is one."""
    terminals = data.edge_terminals.T
    ends = data.edge_index * (terminals.max() + 1) + terminals
    if not is_recording() and _is_paired(ends):
        return None
    tail, head = ends[0], ends[1]
    order = (2 * torch.maximum(tail, head) + (tail > head)).sort(stable=True)[1]
    order = order[torch.minimum(tail, head)[order].sort(stable=True)[1]]
    if not is_recording() and not _is_paired(ends[:, order]):
        _refuse(_UNPAIRED, "to_data")
    return order


def _is_paired(ends: Tensor) -> bool:
    return torch.equal(ends[:, 0::2], ends[:, 1::2].flip(0))


def _refuse(fault: str | None, maker: str) -> None:
    if fault:
        raise InputError(
            f"the network cannot read this graph: {fault}. Give it the graph of "
            f"leoenv.agents.{maker}, whose edges may be in any order, without that transform"
        )


def _shape_fault(data: Data, key: str, *sizes: int | None) -> str | None:
    tensor = getattr(data, key, None)
    if not isinstance(tensor, Tensor):
        return f"it has no '{key}'"
    pairs = zip(sizes, tensor.shape, strict=False)
    if tensor.ndim == len(sizes) and all(size in (None, found) for size, found in pairs):
        return None
    wanted = ", ".join("n" if size is None else str(size) for size in sizes)
    return f"'{key}' has shape {tuple(tensor.shape)}, where ({wanted}) is needed"


def _common_fault(data: Data, node_columns: int | None, edge_columns: int | None) -> str | None:
    if fault := (
        _shape_fault(data, "x", None, node_columns)
        or _shape_fault(data, "edge_index", 2, None)
        or _shape_fault(data, "edge_attr", data.edge_index.shape[1], edge_columns)
    ):
        return fault
    if not data.edge_index.numel():
        return None
    if not _within(data.edge_index, len(data.x) - 1):  # kernels read these unchecked
        return "'edge_index' names a node that 'x' lacks"
    if (data.edge_index[0] == data.edge_index[1]).any():
        return "it has self-loops"
    if not data.edge_attr[:, 0].all() and len(data.edge_attr.any(1).unique()) == 2:
        return "edges with no features were added to it"
    for key in ("x", "edge_attr"):
        # Checking each column would also refuse the noise and the ablations of a study.
        table = getattr(data, key)
        if table.max() < 1 and table.min() == 0 and abs(table.sum(1).max() - 1) < 1e-5:
            return f"the rows of '{key}' add up to 1, as NormalizeFeatures leaves them"
    return None


def _arc_fault(data: Data) -> str | None:
    fault = _shape_fault(data, "edge_terminals", len(data.edge_attr), 2)
    if fault or not len(data.edge_attr):
        return fault
    if torch.equal(*data.edge_terminals.T) and data.edge_terminals.any():
        return _SUMMED
    places = data.edge_attr[:, LINK_FEATURES:ARC_FEATURES]
    if places.shape[1] < SOURCES or not torch.equal(places, places.round().clamp_(0, SOURCES)):
        return (
            f"columns {LINK_FEATURES} to {ARC_FEATURES - 1} of 'edge_attr' must hold indices, "
            "which cannot be normalised or scaled"
        )
    return None


def _terminal_fault(data: Data) -> str | None:
    if fault := _shape_fault(data, "sibling_index", len(data.x)):
        return fault
    sibling, own = data.sibling_index, torch.arange(len(data.x), device=data.x.device)
    if not (_within(sibling, len(own) - 1) and torch.equal(sibling[sibling], own)):
        return "its nodes were renumbered, and 'sibling_index' was not"
    # The first two columns are 2 r - 1 and log r, for a rate r.
    halves = data.edge_attr[:16, :2] / 2
    if halves.numel() and torch.allclose(halves[:, 0], 2 * halves[:, 1].exp() - 1, atol=1e-5):
        return _SUMMED
    return None


def _pass_fault(data: Data, node_columns: int | None, link_columns: int | None) -> str | None:
    if fault := (
        _shape_fault(data, "x", None, node_columns)
        or _shape_fault(data, "link_index", 2, None)
        or _shape_fault(data, "link_attr", data.link_index.shape[1], link_columns)
        or _shape_fault(data, "satellite_index", len(data.x))
    ):
        return fault
    if not all(_within(data[key], len(data.x) - 1) for key in ("link_index", "satellite_index")):
        return "its nodes were renumbered, and 'link_index' or 'satellite_index' was not"
    if data.x.min() == 0 and data.x.max() < 1:  # some of our own columns are always past those
        return "the rows of 'x' add up to 1, as NormalizeFeatures leaves them"
    return None


def _within(indices: Tensor, most: int) -> bool:
    return torch.equal(indices, indices.clamp(0, most))
