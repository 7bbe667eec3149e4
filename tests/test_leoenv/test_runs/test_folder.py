import hashlib
import json

import numpy as np
import pytest

from dujo import InputError
from leoenv.runs.folder import open_run, write_record
from leoenv.runs.locks import LOCK_NAME

CONFIG = {"seed": 3, "sizes": (1, 2), "training": {"steps": 10}}
OUTPUTS = ("results.csv", "parts/*.json")


@pytest.fixture
def data(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_bytes(b"lat,lon")
    return path


@pytest.fixture
def run(tmp_path, data):
    """An unfinished run with one part done."""
    run = open_run(tmp_path / "run", CONFIG, outputs=OUTPUTS, inputs=[data])
    (run.directory / "parts").mkdir()
    (run.directory / "parts/0.json").write_text("{}")
    return run


def files(folder):
    found = (p for p in folder.rglob("*") if p.is_file() and p.name != LOCK_NAME)
    return sorted(p.relative_to(folder).as_posix() for p in found)


def test_the_record_holds_config_seed_hashes_and_versions(run, data):
    run.finish()
    record = json.loads((run.directory / "run.json").read_text())
    assert (record["format"], record["seed"], record["config"]["sizes"]) == (1, 3, [1, 2])
    assert record["inputs"] == {str(data): hashlib.sha256(b"lat,lon").hexdigest()}
    assert record["versions"]["numpy"] == np.__version__
    assert record["files"] == ["parts/0.json"]


def test_an_unfinished_run_resumes_and_drops_half_written_files(run, data):
    (run.directory / "parts/.1.json.0123abcd.partial").write_text("{")
    moved = data.rename(data.with_name("moved.csv"))
    assert not open_run(run.directory, CONFIG, outputs=OUTPUTS, inputs=[moved]).finished
    assert files(run.directory) == ["parts/0.json", "run.json"]


def test_other_settings_or_inputs_are_refused_by_name(run, data):
    with pytest.raises(InputError, match=r"training.steps was '10' and is now '20'.*--overwrite"):
        open_run(
            run.directory, CONFIG | {"training": {"steps": 20}}, outputs=OUTPUTS, inputs=[data]
        )
    data.write_text("lon,lat")
    with pytest.raises(InputError, match=r"sites\.csv has changed"):
        open_run(run.directory, CONFIG, outputs=OUTPUTS, inputs=[data])


def test_a_finished_run_is_refused_or_reused(run, data):
    run.finish()
    with pytest.raises(InputError, match="holds a finished run"):
        open_run(run.directory, CONFIG, outputs=OUTPUTS, inputs=[data])
    assert open_run(run.directory, CONFIG, outputs=OUTPUTS, inputs=[data], reuse=True).finished
    with pytest.raises(InputError, match="other settings"):
        open_run(run.directory, {}, outputs=OUTPUTS, inputs=[data], reuse=True)


@pytest.mark.parametrize("finished", [False, True])
def test_overwriting_deletes_only_the_runs_own_files(finished, run):
    for name in ("notes.txt", "parts/notes.txt"):
        (run.directory / name).write_text("mine")
    if finished:
        run.finish()
    assert not open_run(run.directory, {}, outputs=OUTPUTS, overwrite=True).finished
    assert files(run.directory) == ["notes.txt", "parts/notes.txt", "run.json"]


def test_a_users_file_with_an_outputs_name_stops_the_run_before_any_deletion(run):
    run.finish()
    (run.directory / "parts/mine.json").write_text("{}")
    with pytest.raises(InputError, match=r"mine\.json is in the way"):
        open_run(run.directory, CONFIG, outputs=OUTPUTS, overwrite=True)
    assert files(run.directory) == ["parts/0.json", "parts/mine.json", "run.json"]


def test_overwriting_never_deletes_an_input(run):
    inputs = [run.directory / "parts/0.json"]
    with pytest.raises(InputError, match="is an input"):
        open_run(run.directory, CONFIG, outputs=OUTPUTS, inputs=inputs, overwrite=True)


def test_overwriting_follows_no_link_out_of_the_folder(run, tmp_path):
    outside = (run.directory / "parts").rename(tmp_path / "outside")
    (run.directory / "parts").symlink_to(outside)
    open_run(run.directory, CONFIG, outputs=OUTPUTS, overwrite=True)
    assert files(outside) == ["0.json"]


@pytest.mark.parametrize("change", [{"outputs": ["../*"]}, {"config": None}, {"format": 2}])
def test_a_foreign_record_is_refused_even_when_overwriting(change, run, data):
    (run.directory / "run.json").write_text(json.dumps(run.record | change))
    with pytest.raises(InputError, match=r"run\.json"):
        open_run(run.directory, CONFIG, outputs=OUTPUTS, overwrite=True)
    assert data.exists()


def test_a_record_beside_a_single_file(data):
    write_record(data, CONFIG)
    record = json.loads(data.with_name("sites.csv.run.json").read_text())
    assert (record["seed"], record["files"]) == (3, ["sites.csv"])


def test_a_run_that_wrote_nothing_gives_way_to_a_corrected_one(tmp_path):
    open_run(tmp_path, CONFIG, outputs=OUTPUTS)
    assert open_run(tmp_path, {"seed": 4}, outputs=OUTPUTS).record["seed"] == 4


@pytest.mark.parametrize("version", ["0.1.0", None])
def test_resuming_another_releases_run_warns(run, data, version, caplog):
    path = run.directory / "run.json"
    record = json.loads(path.read_text())
    record["versions"]["leoenv"] = version or record["versions"]["leoenv"]
    path.write_text(json.dumps(record))
    run.claim.release()
    open_run(run.directory, CONFIG, outputs=OUTPUTS, inputs=[data])
    assert ("leoenv 0.1.0 began the run" in caplog.text) == bool(version)
