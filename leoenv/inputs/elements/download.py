"""CelesTrak's current elements, through a cache. Nothing else in the project uses the network."""

import http.client
import os
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

import platformdirs

from dujo import InputError
from dujo.files import FilePath, atomic_write
from leoenv.inputs.elements.reader import parse_elements
from leoenv.inputs.text import MAX_FILE_BYTES, decode, quote

_CELESTRAK_URL = "https://celestrak.org/NORAD/elements/gp.php"
_REUSE_S = 2 * 3600  # CelesTrak updates this often, and blocks clients that ask more often
_CHUNK_BYTES = 2**16


def fetch(
    group: str,
    *,
    base_url: str | None = None,
    cache_dir: FilePath | None = None,
    timeout_s: float = 60.0,
) -> Path:
    """The path of a file with the current OMM elements of a CelesTrak group, such as "starlink".

    A copy under two hours old is reused. Otherwise there is one request, never repeated, which
    replaces the copy only if the reply holds valid elements. `base_url` defaults to the
    environment's LEOENV_CELESTRAK_URL, else CelesTrak; `cache_dir` to LEOENV_CACHE_DIR, else the
    user's cache folder.
    """
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", group):
        raise InputError(f"{quote(group)} is no group's name; give one such as starlink or oneweb")
    if not 0 < timeout_s < 1e6:
        raise InputError(f"the timeout is {timeout_s} s; give a positive number of seconds")
    folder = (
        cache_dir or os.environ.get("LEOENV_CACHE_DIR") or platformdirs.user_cache_dir("leoenv")
    )
    path = Path(folder) / f"{group.lower()}.json"
    if path.is_file() and abs(time.time() - path.stat().st_mtime) < _REUSE_S:
        return path
    base_url = base_url or os.environ.get("LEOENV_CELESTRAK_URL") or _CELESTRAK_URL
    if not base_url.startswith(("http://", "https://")):
        raise InputError(f"{quote(base_url)} is no web address; begin it with https://")
    url = f"{base_url}?{urllib.parse.urlencode({'GROUP': group, 'FORMAT': 'json'})}"
    try:
        reply = _request(url, timeout_s)
        _check_reply(reply, url)
    except InputError as error:
        if path.is_file():
            raise InputError(f"{error}. An older copy is at {path}") from None
        raise
    with atomic_write(path) as file:
        file.write(reply)
    return path


def _request(url: str, timeout_s: float) -> bytes:
    deadline = time.monotonic() + timeout_s
    reply = bytearray()
    try:
        request = urllib.request.Request(url, headers={"User-Agent": "leoenv"})
        with urllib.request.urlopen(request, timeout=timeout_s) as response:
            while chunk := response.read1(_CHUNK_BYTES):
                reply += chunk
                if len(reply) > MAX_FILE_BYTES:
                    break
                if time.monotonic() > deadline:  # the socket's timeout lets a trickle go on
                    raise TimeoutError
    except urllib.error.HTTPError as error:
        error.close()
        remedy = {
            403: "it allows one download of a group in two hours, so wait that long",
            404: "check the group's name",
            429: "wait two hours before asking again",
        }.get(error.code, "try again later")
        raise InputError(
            f"{url}: the server answered {error.code} {error.reason}; {remedy}"
        ) from None
    except (OSError, ValueError, http.client.HTTPException) as error:
        reason = getattr(error, "reason", error)
        if isinstance(reason, TimeoutError):
            reason = f"no full answer within {timeout_s:g} s"
        raise InputError(
            f"{url}: the download failed ({reason}); check the network, or download the "
            "elements elsewhere and give the file with --elements"
        ) from None
    if len(reply) > MAX_FILE_BYTES:
        raise InputError(
            f"{url}: the reply is over {MAX_FILE_BYTES / 2**20:g} MiB; check the address"
        )
    return bytes(reply)


def _check_reply(reply: bytes, url: str) -> None:
    text = decode(reply, url).strip()
    if text in ("", "[]"):
        raise InputError(f"{url}: the reply is empty; check the group's name, or try again later")
    if text.startswith("<"):
        raise InputError(
            f"{url}: the reply is a web page, such as an error or login page; "
            "open the address in a browser to see what it says"
        )
    if not text.startswith("["):
        raise InputError(f"{url}: the reply is {quote(text)}, not elements; check the group's name")
    parse_elements(text, url)
