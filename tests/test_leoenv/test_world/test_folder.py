import shutil
from dataclasses import replace

import numpy as np
import pytest

import dujo
from leoenv.world.folder import ProblemFolder
from leoenv.world.scenario import SPLITS
from tests.own_graphs import write_graphs, write_splits


def splits(path):
    folder = ProblemFolder(path)
    return {f.name: split for split in SPLITS if folder.count(split) for f in folder.files(split)}


def pair(gbps):
    return dujo.Problem([0, 1], [(0, 1)], [gbps], [1, 0], [0, 1], [(0, 1)])


def test_a_problem_keeps_its_split_whatever_else_changes(tmp_path):
    for number in range(40):
        pair(number).save(tmp_path / f"{number}.npz")
    before = splits(tmp_path)
    # Users' results rest on these, in every release and on every machine.
    held_out = [[n for n in range(40) if before[f"{n}.npz"] == split] for split in SPLITS[1:]]
    assert held_out == [[7], [6, 12, 32, 35]]
    for number in range(40):
        replace(pair(number), position_km=np.ones((2, 3))).save(tmp_path / f"copy-{number}.npz")
        pair(100 + number).save(tmp_path / f"new-{number}.npz")
    after = splits(tmp_path)
    assert len(after) == 120
    assert all(after[name] == after[f"copy-{name}"] == split for name, split in before.items())


def test_subfolders_give_the_splits_and_other_files_are_ignored(tmp_path):
    write_splits(tmp_path)
    (tmp_path / "test").rename(tmp_path / "Test")
    write_graphs(tmp_path / "train" / "more", [7])
    for name in ("notes.txt", "train/._0.npz", "train/0.npz.run.json"):
        (tmp_path / name).write_text("no problem")
    found = splits(tmp_path)
    assert len(found) == 8
    assert [found[f"{n}.npz"] for n in (0, 7, 4, 16)] == ["train", "train", "validation", "test"]
    folder = ProblemFolder(tmp_path)
    assert {folder.draw(seed).problem().n_satellites for seed in range(5)} == {20, 21, 22, 23, 27}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (shutil.rmtree, "cannot read .*graphs as a folder"),
        (lambda f: [p.unlink() for p in f.rglob("*.npz")], "graphs holds no .npz"),
        (lambda f: (f / "test/x.npz").touch(), "x.npz is not an .npz"),
        (lambda f: np.savez(f / "test/x.npz", weights=[1]), "x.npz .* not a problem file"),
        (lambda f: shutil.copy(f / "train/0.npz", f / "test/x.npz"), "x.npz and .*0.npz hold the"),
        (lambda f: pair(1).save(f / "x.npz"), "x.npz is in no split"),
        (lambda f: (f / "validation").rename(f / "val"), "val.4.npz is in no split"),
        (lambda f: shutil.rmtree(f / "train"), "no train problems; put some in .*train"),
    ],
)
def test_a_fault_is_named(tmp_path, spoil, message):
    spoil(folder := write_splits(tmp_path / "graphs"))
    with pytest.raises(dujo.InputError, match=message):
        ProblemFolder(folder).draw(0)


def test_a_tiny_folder_lends_no_file_to_an_empty_split(tmp_path):
    pair(1).save(tmp_path / "only.npz")
    with pytest.raises(dujo.InputError, match=r"none falls to the test split.*subfolders"):
        ProblemFolder(tmp_path).draw(0, "test")
