"""The environments' padded observations as PyTorch Geometric graphs."""

from collections.abc import Mapping
from typing import Any

import torch
from torch_geometric.data import Batch, Data

from dujo import InputError
from leoenv.agents.gnn_dive.pass_graph import pass_data
from leoenv.agents.graphs import features_to_data
from leoenv.envs.common.observations import refuse_normalised
from leoenv.envs.common.passes import observed_pass
from leoenv.features import GraphFeatures

_KEYS = ("mask", *GraphFeatures._fields)
_PASS_KEYS = {"terminals", "terminal_satellite", "link_features", "links", "mask"}


def observation_to_data(observation: Mapping[str, Any]) -> Data:
    """An observation without its padding, as `to_data` gives its problem.

    It takes arrays or tensors, with indices as integers or as the floats that Stable-Baselines3
    makes of them. The stacked observations of a vector environment give a ``Batch``. An
    observation's ``arc_state`` becomes the attribute of that name. On a folder of problems, the
    rows that pad ``nodes`` stay, as satellites with no arcs. An observation of ``LeoDive-v0``
    gives the graph of `to_pass_data`.
    """
    keys = set(observation) if isinstance(observation, Mapping) else set()
    if not (keys >= set(_KEYS) or keys >= _PASS_KEYS):
        raise InputError(
            f"an observation is a dict with the keys {', '.join(_KEYS)}; give one from a leoenv "
            "environment, without reset's info and without wrappers that flatten it"
        )
    tensors = {key: torch.as_tensor(value) for key, value in observation.items()}
    mask = tensors["mask"]
    if mask.ndim not in (1, 2):
        raise InputError(f"'mask' has {mask.ndim} axes; give one observation or one stack of them")
    refuse_normalised(tensors)
    if mask.ndim == 1:
        return _graph(tensors)
    rows = ({key: value[row] for key, value in tensors.items()} for row in range(len(mask)))
    return Batch.from_data_list([_graph(row) for row in rows])


def _graph(observation: dict[str, Any]) -> Data:
    if "link_features" in observation:
        arrays = {key: observation[key].numpy(force=True) for key in _PASS_KEYS}
        return pass_data(observed_pass(arrays))
    count = int(observation["mask"].count_nonzero())
    ends = (observation[key][:, :count] for key in ("arc_index", "arc_terminals"))
    data = features_to_data(GraphFeatures(observation["nodes"], observation["arcs"][:count], *ends))
    if "arc_state" in observation:
        data.arc_state = observation["arc_state"][:count].to(data.x.dtype)
    return data
