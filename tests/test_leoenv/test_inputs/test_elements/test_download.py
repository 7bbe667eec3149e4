"""`fetch` against a server of the test's own on 127.0.0.1, and no other."""

import os
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from dujo import InputError
from leoenv.inputs import fetch, read_elements
from leoenv.inputs.elements import download


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(self.server.reply.encode())

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(samples, tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.reply = [], 200, samples["elements.json"]
        monkeypatch.setenv("LEOENV_CELESTRAK_URL", f"http://127.0.0.1:{server.server_port}/gp.php")
        monkeypatch.setenv("LEOENV_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def age(path, hours):
    os.utime(path, (time.time() - hours * 3600,) * 2)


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
