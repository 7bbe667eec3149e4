import copy
import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest

import dujo
from benchmarks.small_problems import geometric
from dujo import files

FORMAT_1 = Path(__file__).parents[1] / "formats" / "v1"


def test_format_1_opens_whole():
    problem = dujo.Problem.load(FORMAT_1 / "problem.npz")
    plan = dujo.Plan.load(FORMAT_1 / "plan.json")
    dujo.verify(problem, plan)
    assert (problem.position_km.shape, problem.terminal_direction.shape) == ((12, 3), (36, 3))
    assert (plan.method, plan.routing, len(plan.prices)) == ("dujo", "prices", problem.n_arcs)
    assert 0 < plan.throughput_gbps <= plan.upper_bound_gbps
    # Stored prices follow the order of the arcs, which must therefore never change.
    np.testing.assert_array_equal(dujo.convert(problem, plan.prices).links, plan.links)


def test_problems_and_plans_come_back_equal(tmp_path):
    problem = geometric(3)
    plan = dujo.solve(problem, iterations=5)
    problem.save(tmp_path / "new" / "problem")
    plan.save(tmp_path / "plan.json")
    assert dujo.Problem.load(tmp_path / "new" / "problem") == problem != geometric(4)
    assert dujo.Plan.load(tmp_path / "plan.json") == plan
    for twin in (copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert twin == problem
        assert not twin.links.flags.writeable


@pytest.mark.parametrize(
    ("key", "change", "message"),
    [
        ("format", lambda a: a + 2, "'format' is 3"),
        ("format", lambda a: a + 1, "lacks the key 'flow_demand_gbps'"),
        ("format", None, "no 'format' key"),
        ("flows", None, "lacks the key 'flows'"),
        ("links", lambda a: a + 1000, r"'links'\[0, 0\] is 10"),
        ("links", lambda a: a + 0.5, "whole number"),
        ("links", lambda a: a[:, [0, 0]], "to itself"),
        ("links", lambda a: np.vstack([a[:-1], a[0, ::-1]]), r"repeats 'links'\[0\]"),
        ("flows", lambda a: -a - 1, "an index from 0 to 11"),
        ("terminal_satellite", lambda a: a + 1, "an index from 0 to 11"),
        ("rate_gbps", lambda a: -a, r"'rate_gbps'\[0\] is -"),
        ("rate_gbps", lambda a: a[1:], "'rate_gbps' has shape"),
        ("demand_gbps", lambda a: a * np.nan, "finite"),
        ("demand_gbps", lambda a: a.astype(str), "must hold numbers"),
        ("supply_gbps", lambda a: a.astype(object), "pickle"),
        ("supply_gbps", lambda a: np.zeros(500_001), "the limit is 500,000"),
    ],
)
def test_a_bad_problem_file_is_named(tmp_path, key, change, message):
    arrays = files.read_arrays(FORMAT_1 / "problem.npz")
    old = arrays.pop(key)
    np.savez(tmp_path / "bad.npz", **arrays, **({key: change(old)} if change else {}))
    with pytest.raises(dujo.InputError, match=f"bad.npz.*{message}"):
        dujo.Problem.load(tmp_path / "bad.npz")


def test_sizes_are_refused_before_allocating(tmp_path, monkeypatch):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**13,)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(tmp_path / "claim.npz", "w") as archive:
        archive.writestr("links.npy", header.getvalue())
    with pytest.raises(dujo.InputError, match="claims shape"):
        dujo.Problem.load(tmp_path / "claim.npz")
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(dujo.InputError, match="unpacks to more"):
        dujo.Problem.load(FORMAT_1 / "problem.npz")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "'format' is 2; if a newer release"),
        ({"format": "1"}, "'format' is '1'; write it as a whole number, without quotes$"),
        ({"format": 0}, "'format' is 0; write it"),
        ({"links": [[1]]}, r"'links\[0\]'"),
        ({"links": [[1, 10**30]]}, "too large"),
        ({"flows": [{"path": [0, "1"], "rate_gbps": 1}]}, r"'flows\[0\].path\[1\]'"),
        ({"flows": [{"path": [0, 1]}]}, r"'flows\[0\].rate_gbps' is missing"),
    ],
)
def test_a_bad_plan_file_is_named(tmp_path, change, message):
    record = json.loads((FORMAT_1 / "plan.json").read_text())
    (tmp_path / "bad.json").write_text(json.dumps(record | change))
    with pytest.raises(dujo.InputError, match=f"bad.json.*{message}"):
        dujo.Plan.load(tmp_path / "bad.json")


@pytest.mark.parametrize("name", ["problem.npz", "plan.json"])
def test_a_mutated_file_gives_a_result_or_our_error(tmp_path, name):
    problem, refused = dujo.Problem.load(FORMAT_1 / "problem.npz"), 0
    for seed in range(300):
        rng, data = np.random.default_rng(seed), bytearray((FORMAT_1 / name).read_bytes())
        at = rng.integers(len(data))
        data[at : at + rng.choice([0, 1, 1, 9, 10**6])] = bytes([rng.integers(32, 127)])
        (tmp_path / name).write_bytes(data)
        try:
            if name == "plan.json":
                dujo.verify(problem, dujo.Plan.load(tmp_path / name))
            else:
                assert dujo.Problem.load(tmp_path / name).n_links == problem.n_links
        except (dujo.InputError, dujo.VerificationError):
            refused += 1
    assert refused > 100


def test_a_failed_write_leaves_the_old_file(tmp_path):
    files.write_text(tmp_path / "kept", "old")
    with pytest.raises(OSError, match="full"), files.atomic_write(tmp_path / "kept") as file:
        file.write(b"half")
        raise OSError("disk full")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
