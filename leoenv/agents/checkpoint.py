"""Checkpoints: safetensors files that record what made them. Nothing in them is ever executed."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch
from torch import Tensor, nn
from torch.nn.parameter import is_lazy

from dujo import InputError
from dujo.files import FORMAT, FilePath, atomic_write, check_format
from leoenv.agents.graph_encoder.encoder import EncoderSettings
from leoenv.features import FEATURE_SET
from leoenv.inputs.configs import validate
from leoenv.version import installed_versions

SHIPPED = Path(__file__).parent / "weights"

_LIBRARIES = ("torch", "torch-geometric", "numpy", "numba", "safetensors")


@dataclass(frozen=True)
class Checkpoint:
    """A network's weights, with all that is needed to build it again or to train it on.

    Attributes:
        kind: what the weights are for: ``predictor`` or ``drl``, for instance.
        config: the training config, as JSON values.
        weights: the network's state.
        optimizer: the optimizer's state; empty unless training can resume from here.
        progress: the steps and seconds of training, and the validation metrics so far.
        versions: of Python and the libraries that wrote the file.
    """

    kind: str
    config: dict[str, Any]
    weights: dict[str, Tensor]
    optimizer: dict[str, Tensor] = field(default_factory=dict)
    progress: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=lambda: installed_versions(_LIBRARIES))


def save_checkpoint(path: FilePath, checkpoint: Checkpoint) -> None:
    """Write a checkpoint atomically. A lazy layer that has never run has no weights to store."""
    tensors = {
        f"{part}/{_plain_name(name)}": tensor.detach().cpu().contiguous().clone()
        for part in ("weights", "optimizer")
        for name, tensor in getattr(checkpoint, part).items()
        if not is_lazy(tensor)
    }
    header = {"format": str(FORMAT), "kind": checkpoint.kind, "features": str(FEATURE_SET)}
    for part in ("config", "progress", "versions"):
        header[part] = json.dumps(getattr(checkpoint, part))
    with atomic_write(path) as file:
        file.write(safetensors.torch.save(tensors, header))


def load_checkpoint(path: FilePath, kind: str | None = None) -> Checkpoint:
    """Read a checkpoint, and refuse it unless it is of ``kind``, if one is given."""
    header, tensors = _read(path)
    found = header.get("format")
    check_format(path, FORMAT if found == str(FORMAT) else found, "checkpoint")
    if header.get("features") != str(FEATURE_SET):
        raise InputError(
            f"{path}: 'features' is {header.get('features')!r}, but this release computes feature "
            f"set {FEATURE_SET}; if a newer release wrote the file, upgrade leoenv"
        )
    if "kind" not in header or kind not in (None, header["kind"]):
        raise InputError(
            f"{path}: 'kind' is {header.get('kind')!r}, where a {kind or 'leoenv'} "
            "checkpoint is needed; give each method the weights that were trained for it"
        )
    parts: dict[str, dict[str, Tensor]] = {"weights": {}, "optimizer": {}}
    for key, tensor in tensors.items():
        part, _, name = key.partition("/")
        parts.setdefault(part, {})[name] = tensor
    config, progress, versions = (
        _table(path, header, k) for k in ("config", "progress", "versions")
    )
    return Checkpoint(
        header["kind"], config, parts["weights"], parts["optimizer"], progress, versions
    )


def restore_weights(network: nn.Module, checkpoint: Checkpoint, path: FilePath) -> None:
    """Give a network the weights of the checkpoint that was read from ``path``.

    Either may have been compiled. Lazy layers take their sizes from the checkpoint.
    """
    state = network.state_dict(keep_vars=True)
    own = {_plain_name(name): tensor for name, tensor in state.items()}
    found = {_plain_name(name): tensor for name, tensor in checkpoint.weights.items()}
    for name in sorted(own | found):
        if name in own and is_lazy(own[name]):
            fits = True
        else:
            fits = name in own and name in found and own[name].shape == found[name].shape
        if not fits:
            raise InputError(
                f"{path}: the weights do not fit the network at '{name}'; a checkpoint of your "
                "own module opens only with that module"
            )
        if name in found and not found[name].isfinite().all():
            raise InputError(f"{path}: the weights '{name}' are not finite; train again")
    for name, tensor in found.items():
        if is_lazy(own[name]):
            own[name].materialize(tensor.shape)  # type: ignore[attr-defined]
    stored = {name: found[_plain_name(name)] for name in state if _plain_name(name) in found}
    network.load_state_dict(stored, strict=False)


def restored(
    make: Callable[[EncoderSettings], nn.Module],
    network: nn.Module | None,
    checkpoint: Checkpoint,
    path: FilePath,
) -> nn.Module:
    """``network``, or else one made to the stored size, with the weights and ready to evaluate."""
    if network is None:
        settings = validate(EncoderSettings, checkpoint.config.get("model", {}), path)
        with torch.random.fork_rng(devices=[]):  # loading leaves the caller's random numbers alone
            network = make(settings)
    restore_weights(network, checkpoint, path)
    return network.eval()


def _plain_name(name: str) -> str:
    """A weight's name without the wrappers that ``torch.compile`` puts around modules."""
    return name.replace("_orig_mod.", "")


def _read(path: FilePath) -> tuple[dict[str, str], dict[str, Tensor]]:
    if not Path(path).is_file():
        raise InputError(f"there is no file {path}; name one such as RUN/best.safetensors")
    try:
        with safetensors.safe_open(path, "pt") as file:
            names = file.keys()
            return file.metadata() or {}, {name: file.get_tensor(name).clone() for name in names}
    except (safetensors.SafetensorError, OSError, RuntimeError) as error:
        raise InputError(
            f"{path} is not a safetensors checkpoint, or is damaged or cut off ({error}); use a "
            "file that `leoenv train` wrote. Pickled checkpoints (.pt, .zip) are never loaded"
        ) from None


def _table(path: FilePath, header: dict[str, str], key: str) -> dict[str, Any]:
    try:
        table = json.loads(header.get(key, ""))
    except (ValueError, RecursionError):
        table = None
    if not isinstance(table, dict):
        raise InputError(f"{path}: '{key}' is missing or damaged; write the checkpoint again")
    return table
