"""`fetch` against a server of the test's own on 127.0.0.1, and no other."""

import os
import shutil
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from dujo import InputError
from leoenv.inputs import fetch, read_elements
from leoenv.inputs.elements import download, refusals


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        self.send_response(self.server.status)
        if self.server.retry_after:
            self.send_header("Retry-After", self.server.retry_after)
        self.end_headers()
        self.wfile.write(self.server.reply.encode())

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(samples, tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.reply = [], 200, samples["elements.json"]
        server.retry_after = None
        monkeypatch.setenv("LEOENV_CELESTRAK_URL", f"http://127.0.0.1:{server.server_port}/gp.php")
        monkeypatch.setenv("LEOENV_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def age(path, hours):
    os.utime(path, (time.time() - hours * 3600,) * 2)


@pytest.fixture
def wait(monkeypatch):
    """Moves the clock on by some hours."""

    def wait(hours):
        now = time.time() + hours * 3600
        monkeypatch.setattr(time, "time", lambda: now)

    return wait


def refusal(group, **arguments):
    with pytest.raises(InputError) as caught:
        fetch(group, **arguments)
    return str(caught.value)


def test_a_download_is_reused_for_two_hours(server, tmp_path):
    path = fetch("starlink")
    assert path.parent == tmp_path / "cache"
    assert len(read_elements(path)) == 2
    age(path, 1.9)
    assert fetch("Starlink") == path
    assert server.requests == ["/gp.php?GROUP=starlink&FORMAT=json"]
    age(path, 2.1)
    server.reply = server.reply.replace("TESTSAT", "NEWSAT")
    assert read_elements(fetch("starlink")).name[0] == "NEWSAT-1"


@pytest.mark.parametrize(
    ("status", "reply", "message"),
    [
        (403, "", "answered 403 Forbidden; it allows one download"),
        (500, "", "answered 500"),
        (200, "", "the reply is empty"),
        (200, "[]", "the reply is empty"),
        (200, "<html>Log in</html>", "web page"),
        (200, "No GP data found", "'No GP data found', not elements"),
        (200, '[{"OBJECT_NAME": "TEST', "cut off"),
    ],
)
def test_a_bad_reply_is_asked_for_once_and_leaves_the_old_copy(status, reply, message, server):
    path = fetch("oneweb")
    age(path, 3)
    server.status, server.reply = status, reply
    with pytest.raises(InputError, match=f"{message}.*older copy"):
        fetch("oneweb")
    assert len(server.requests) == 2
    assert len(read_elements(path)) == 2


@pytest.mark.parametrize(("listens", "message"), [(False, "refused"), (True, "within 0.2 s")])
def test_no_connection_and_no_answer(listens, message):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        with pytest.raises(InputError, match=f"{message}.*check the network"):
            fetch("oneweb", base_url=f"http://127.0.0.1:{silent.getsockname()[1]}", timeout_s=0.2)


def test_an_endless_reply_is_refused(monkeypatch):
    monkeypatch.setattr(download, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="the reply is over"):
        fetch("oneweb")


def test_a_group_cannot_name_a_path(server):
    with pytest.raises(InputError, match="no group's name"):
        fetch("../starlink")
    assert not server.requests


@pytest.mark.parametrize(
    ("status", "reply", "retry_after", "hours"),
    [
        (403, "Not now", None, 2),
        (404, "", "soon", 2),
        (429, "", "36000", 10),
        (503, "", None, 0.25),
        (200, "No GP data found", None, 0.25),
    ],
)
def test_a_loop_of_calls_sends_one_request(status, reply, retry_after, hours, server, wait):
    good = server.reply
    server.status, server.reply, server.retry_after = status, reply, retry_after
    assert len({refusal("starlink") for _ in range(5)}) == 1
    server.status, server.reply = 200, good
    wait(0.9 * hours)
    assert "No request will be sent until" in refusal("Starlink")
    assert len(server.requests) == 1
    wait(0.2 * hours)
    assert len(read_elements(fetch("starlink"))) == 2


def test_the_servers_reason_is_shown_as_plain_text(server):
    server.status = 403
    server.reply = "<style>p {}</style><p>Ask &amp; wait.\x1b\n<b>Thanks</b></p>" + "x" * 9000
    message = refusal("starlink")
    assert 'answered 403 Forbidden and said "Ask & wait. Thanks xxx' in message
    assert len(message) < 1000


@pytest.mark.parametrize(
    ("status", "reply", "requests"),
    [(404, "", refusals.MAX_REFUSALS), (429, "", 1), (403, "Your address is blocked", 1)],
)
def test_a_loop_over_groups_stops_asking(status, reply, requests, server):
    server.status, server.reply = status, reply
    for number in range(30):
        refusal(f"group{number}")
    assert len(server.requests) == requests
    refusal("group0", base_url=f"http://127.0.0.1:{server.server_port}/mirror")
    assert len(server.requests) == requests + 1


@pytest.mark.parametrize("status", [403, 200, 304])
def test_unchanged_data_gives_the_copy_with_a_warning(status, server, caplog):
    path = fetch("starlink")
    age(path, 3)
    server.status = status
    server.reply = "GP data has not updated since your last successful download"
    assert fetch("starlink") == fetch("starlink") == path
    assert len(server.requests) == 2
    assert len(read_elements(path)) == 2
    assert [str(path) in message for message in caplog.messages] == [True, True]
    path.unlink()
    assert "has not" in refusal("starlink")


@pytest.mark.parametrize("damage", ["", "{", "[]", '{"format": 1, "refusals": [{"group": 1}, 2]}'])
def test_a_damaged_record_of_refusals_is_replaced(damage, server, tmp_path):
    (tmp_path / refusals.FILE_NAME).write_text(damage)
    server.status = 403
    assert refusal("oneweb", cache_dir=tmp_path) == refusal("oneweb", cache_dir=tmp_path)
    assert len(server.requests) == 1


def test_nothing_is_asked_where_no_refusal_could_be_kept(server, tmp_path):
    (tmp_path / "file").touch()
    assert "cannot write" in refusal("oneweb", cache_dir=tmp_path / "file" / "cache")
    assert not server.requests


def test_the_stored_format_is_read(tmp_path, monkeypatch):
    path = tmp_path / refusals.FILE_NAME
    shutil.copy(Path(__file__).parents[3] / "formats" / "v1" / "refusals.json", path)
    monkeypatch.setattr(time, "time", lambda: 1767225660.0)
    arguments = tmp_path, "http://127.0.0.1:9/gp.php", "oneweb"
    assert "Come back later" in refusals.active_refusal(*arguments).message
    path.write_text('{"format": 2}')
    with pytest.raises(InputError, match="upgrade leoenv"):
        refusals.active_refusal(*arguments)
