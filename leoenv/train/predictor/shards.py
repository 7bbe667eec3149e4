"""Datasets on disk: problems and their labels in shards, loaded as a PyTorch Geometric dataset.

Shards hold no features, so a dataset stays good for any network and any later feature set.
"""

import json
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch_geometric.data import Data, Dataset

from dujo import InputError, Problem
from dujo.arrays import numbers
from dujo.files import FORMAT, FilePath, atomic_write, check_format, read_arrays, write_text
from leoenv.agents import to_data
from leoenv.aliases import public
from leoenv.inputs.text import read_text
from leoenv.world.scenario import SPLITS

LABELS = ("multipliers", "usage")
MANIFEST = "dataset.json"

_CACHE_BYTES = 2 * 2**30
_PROBLEM_KEYS = [field.name for field in fields(Problem)]


@dataclass(frozen=True)
class Example:
    """A problem, and (A,) labels by name.

    ``multipliers`` are DuJo's averaged multipliers. ``usage`` is the share of the refined plans
    in which the arc carries traffic.
    """

    problem: Problem
    labels: Mapping[str, np.ndarray]


def shard_path(directory: FilePath, split: str, number: int) -> Path:
    return Path(directory, f"{split}-{number:05d}.npz")


def write_shard(path: Path, examples: Sequence[Example]) -> None:
    """Write examples atomically, each array under the key ``NUMBER/NAME``."""
    arrays: dict[str, Any] = {"format": FORMAT}
    for number, example in enumerate(examples):
        named = {key: getattr(example.problem, key) for key in _PROBLEM_KEYS} | dict(example.labels)
        arrays |= {f"{number}/{key}": array for key, array in named.items() if array is not None}
    with atomic_write(path) as file:
        np.savez_compressed(file, **arrays)


def write_manifest(
    directory: FilePath, counts: Mapping[str, int], shard_size: int, labels: Sequence[str]
) -> None:
    """Mark a dataset as complete."""
    manifest = {"format": FORMAT, "snapshots": counts, "shard_size": shard_size, "labels": labels}
    write_text(Path(directory, MANIFEST), json.dumps(manifest, indent=2) + "\n")


@public("leoenv.train")
class SnapshotDataset(Dataset):
    """One split of a folder that `leoenv dataset` wrote.

    An item is the graph of `agents.to_data`, with each of the dataset's labels as an (A,) tensor.

    Args:
        directory: the folder.
        split: ``train``, ``validation`` or ``test``.
        **options: PyTorch Geometric's ``transform``, ``pre_filter`` and ``pre_transform``. The last
            two run once, now, and their graphs stay in memory. Nothing is written, so ``root`` is
            refused.
    """

    def __init__(self, directory: FilePath, split: str = "train", **options: Any) -> None:
        if options.get("root") is not None:
            raise InputError("'root' does not apply: SnapshotDataset stores no processed graphs")
        super().__init__(**options)
        if split not in SPLITS:
            raise InputError(f"unknown split {split!r}; choose one of {', '.join(SPLITS)}")
        self.directory, self.split = Path(directory), split
        self._count, self._shard_size, self.labels = _read_manifest(self.directory, split)
        self._cache: OrderedDict[Path, tuple[dict[str, np.ndarray], int]] = OrderedDict()
        self._prepared: list[tuple[int, Data]] | None = None  # each with its place in the split
        if self.pre_filter is not None or self.pre_transform is not None:
            graphs = enumerate(map(self._graph, range(self._count)))
            self._prepared = [
                (index, data if self.pre_transform is None else self.pre_transform(data))
                for index, data in graphs
                if self.pre_filter is None or self.pre_filter(data)
            ]

    def len(self) -> int:
        return self._count if self._prepared is None else len(self._prepared)

    def get(self, idx: int) -> Data:
        return self._graph(idx) if self._prepared is None else self._prepared[idx][1].clone()

    def example(self, index: int) -> Example:
        """The problem and the labels behind ``self[index]``."""
        place = int(self.indices()[index])
        return self._example(place if self._prepared is None else self._prepared[place][0])

    @property
    def files(self) -> list[Path]:
        """The split's shards."""
        shards = range(-(-self._count // self._shard_size))
        return [shard_path(self.directory, self.split, number) for number in shards]

    def _graph(self, index: int) -> Data:
        example = self._example(index)
        data = to_data(example.problem)
        for name, label in example.labels.items():
            data[name] = torch.tensor(label, dtype=data.x.dtype)
        return data

    def _example(self, index: int) -> Example:
        shard, number = divmod(index, self._shard_size)
        path = shard_path(self.directory, self.split, shard)
        arrays = self._shard(path)
        found: dict[str, Any] = {
            key: arrays.get(f"{number}/{key}") for key in (*_PROBLEM_KEYS, *self.labels)
        }
        try:
            problem = Problem(**{key: found[key] for key in _PROBLEM_KEYS})
            labels = {name: numbers(name, found[name], (problem.n_arcs,)) for name in self.labels}
        except InputError as error:
            raise InputError(f"{path}, snapshot {number}: {error}; build it again") from None
        return Example(problem, labels)

    def _shard(self, path: Path) -> dict[str, np.ndarray]:
        if path not in self._cache:
            arrays = read_arrays(path)
            check_format(path, arrays.get("format"), "dataset shard")
            while sum(size for _, size in self._cache.values()) > _CACHE_BYTES:
                self._cache.popitem(last=False)
            self._cache[path] = arrays, sum(array.nbytes for array in arrays.values())
        return self._cache[path][0]


def _read_manifest(directory: Path, split: str) -> tuple[int, int, tuple[str, ...]]:
    path = directory / MANIFEST
    if not path.is_file():
        raise InputError(
            f"{directory} has no {MANIFEST}, so it is no dataset or an unfinished one; "
            "`leoenv dataset` builds one, and resumes if run again"
        )
    text = read_text(path)
    damaged = InputError(f"{path} is damaged; build the dataset again")
    try:
        manifest = dict(json.loads(text))
    except (ValueError, TypeError, RecursionError):
        raise damaged from None
    check_format(path, manifest.get("format"), "dataset")
    match manifest:
        case {"snapshots": dict(counts), "shard_size": int(size), "labels": list(labels)}:
            count = counts.get(split)
            if isinstance(count, int) and count >= 0 and size > 0:
                return count, size, tuple(name for name in LABELS if name in labels)
    raise damaged
