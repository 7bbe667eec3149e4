"""One run at a time in a folder."""

import errno
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import filelock
import pytest

from dujo import InputError
from leoenv.runs.folder import open_run

# It forks as a vector environment does. The child lives until its standard input closes.
HOLDER = """
import os, sys
from leoenv.runs.folder import open_run

run = open_run(sys.argv[1], {}, outputs=["*.csv"])
(run.directory / "part.csv").write_text("theirs")
if not os.fork():
    print("running", flush=True)
sys.stdin.read()
"""


def start(folder, **keywords):
    return open_run(folder, {}, outputs=["*.csv", "inner/*.csv"], **keywords)


@pytest.fixture
def elsewhere():
    """Runs a call on another thread, which stays alive."""
    with ThreadPoolExecutor(1) as pool:
        yield lambda *call, **keywords: pool.submit(*call, **keywords).result()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_another_process_is_refused_until_the_first_is_killed(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"running\n"
        for keywords in ({}, {"overwrite": True}, {"reuse": True}):
            with pytest.raises(InputError, match="another run is using"):
                start(tmp_path, **keywords)
        os.kill(holder.pid, signal.SIGKILL)
        holder.wait()
        assert not start(tmp_path).finished
    assert (tmp_path / "part.csv").read_text() == "theirs"


def test_another_thread_is_refused_by_any_name_of_the_folder(tmp_path, elsewhere):
    (tmp_path / "alias").symlink_to("run")
    with start(tmp_path / "run"), pytest.raises(InputError, match="another run is using"):
        elsewhere(start, tmp_path / "alias")


@pytest.mark.parametrize("end", ["finish", "block", "drop", "refusal"])
def test_the_folder_is_free_once_the_run_ends(end, tmp_path, elsewhere):
    run = start(tmp_path)
    (tmp_path / "part.csv").touch()
    if end == "finish":
        run.finish()
    elif end == "block":
        with pytest.raises(ZeroDivisionError), run:
            print(1 / 0)
    elif end == "drop":
        del run
    else:
        with pytest.raises(InputError, match="other settings") as kept:
            open_run(tmp_path, {"seed": 1}, outputs=[])
        assert kept.tb
    assert not elsewhere(start, tmp_path, overwrite=True).finished


def test_a_kept_traceback_does_not_stop_the_next_try(tmp_path, elsewhere):
    def failing():
        run = start(tmp_path)
        raise RuntimeError(run.directory)

    with pytest.raises(RuntimeError) as kept:
        failing()
    with start(tmp_path):
        kept.traceback[-1].locals["run"].claim.release()  # the old claim frees nothing now
        with pytest.raises(InputError, match="another run is using"):
            elsewhere(start, tmp_path)


@pytest.mark.parametrize(("busy", "overwritten"), [(".", "inner"), ("inner", ".")])
def test_overwriting_spares_a_run_inside_or_around(busy, overwritten, tmp_path, elsewhere):
    start(tmp_path), start(tmp_path / "inner")
    (tmp_path / "inner/part.csv").touch()
    with elsewhere(start, tmp_path / busy), pytest.raises(InputError, match="another run is"):
        start(tmp_path / overwritten, overwrite=True)
    assert (tmp_path / "inner/part.csv").exists()
    start(tmp_path / overwritten, overwrite=True)
    assert not (tmp_path / "inner/part.csv").exists()


def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch, caplog):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    start(tmp_path).finish()
    assert "start no other run there" in caplog.text
