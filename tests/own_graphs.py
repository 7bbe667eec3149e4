"""Folders of problems with no positions, in which any terminal reaches any neighbour."""

from benchmarks.own_graphs import any_terminal


def write_graphs(folder, seeds, terminals=2):
    """Write problems of 20 to 39 satellites, and return the folder."""
    for seed in seeds:
        any_terminal(seed, 20 + seed % 20, terminals, False).save(folder / f"{seed}.npz")
    return folder


def write_splits(folder):
    """Four problems to train on, two to validate on and one to test on."""
    for split, seeds in {"train": range(4), "validation": (4, 5), "test": (16,)}.items():
        write_graphs(folder / split, seeds)
    return folder
