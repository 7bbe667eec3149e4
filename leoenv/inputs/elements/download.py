"""CelesTrak's current elements, through a cache. Nothing else in the project uses the network."""

import html
import http.client
import logging
import os
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import NamedTuple

import platformdirs

from dujo import InputError
from dujo.files import FilePath, atomic_write
from leoenv.inputs.elements.reader import parse_elements
from leoenv.inputs.elements.refusals import (
    FILE_NAME,
    MAX_WAIT_S,
    UPDATE_S,
    Refusal,
    active_refusal,
    remember,
)
from leoenv.inputs.text import MAX_FILE_BYTES, decode, quote

_CELESTRAK_URL = "https://celestrak.org/NORAD/elements/gp.php"
_CHUNK_BYTES = 2**16
_FAULT_WAIT_S = 15 * 60.0  # after a server's fault, which may soon be fixed
_REASON_LENGTH = 400
_UNCHANGED = re.compile(r"(not|n't) (been |yet )*(updated|changed|modified)|unchanged", re.I)
_BLOCKED = re.compile(r"blocked|banned|blacklist|firewall|excessive|too many", re.IGNORECASE)

logger = logging.getLogger(__name__)


class _Reply(NamedTuple):
    status: int
    phrase: str
    retry_after: str
    body: bytes


def fetch(
    group: str,
    *,
    base_url: str | None = None,
    cache_dir: FilePath | None = None,
    timeout_s: float = 60.0,
) -> Path:
    """The path of a file with the current OMM elements of a CelesTrak group, such as "starlink".

    A copy under two hours old is reused. Otherwise there is one request, never repeated, which
    replaces the copy only if the reply holds valid elements. A refusal is remembered, and given
    again without a request until the server may be asked again. If it says that the data has not
    changed, the copy is returned with a warning.

    `base_url` defaults to the environment's LEOENV_CELESTRAK_URL, else CelesTrak; `cache_dir` to
    LEOENV_CACHE_DIR, else the user's cache folder.
    """
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", group):
        raise InputError(f"{quote(group)} is no group's name; give one such as starlink or oneweb")
    if not 0 < timeout_s < 1e6:
        raise InputError(f"the timeout is {timeout_s} s; give a positive number of seconds")
    folder = (
        cache_dir or os.environ.get("LEOENV_CACHE_DIR") or platformdirs.user_cache_dir("leoenv")
    )
    path = Path(folder) / f"{group.lower()}.json"
    if path.is_file() and abs(time.time() - path.stat().st_mtime) < UPDATE_S:
        return path
    base_url = base_url or os.environ.get("LEOENV_CELESTRAK_URL") or _CELESTRAK_URL
    if not base_url.startswith(("http://", "https://")):
        raise InputError(f"{quote(base_url)} is no web address; begin it with https://")
    try:
        refusal = active_refusal(path.parent, base_url, group.lower())
        refusal = refusal or _download(base_url, group, path, timeout_s)
        if refusal and not (refusal.unchanged and path.is_file()):
            raise InputError(
                f"{refusal.message}. No request will be sent until "
                f"{_clock(refusal.time_s + refusal.wait_s)}, so that the server does not block "
                f"you; to ask sooner, delete {path.with_name(FILE_NAME)}"
            )
    except InputError as error:
        if path.is_file():
            raise InputError(f"{error}. An older copy is at {path}") from None
        raise
    if refusal:
        downloaded = _clock(path.stat().st_mtime)
        logger.warning("%s. Using the copy of %s at %s", refusal.message, downloaded, path)
    return path


def _download(server: str, group: str, path: Path, timeout_s: float) -> Refusal | None:
    """Make one request, and store either its elements or its refusal."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(
            f"cannot write to {path.parent}, so neither elements nor a refusal could be kept; "
            "set LEOENV_CACHE_DIR to a folder that you can write to"
        )
    url = f"{server}?{urllib.parse.urlencode({'GROUP': group, 'FORMAT': 'json'})}"
    reply = _request(url, timeout_s)
    try:
        _check_reply(reply, url)
    except InputError as error:
        words = _words(reply.body)
        unchanged = reply.status == 304 or bool(reply.status < 500 and _UNCHANGED.search(words))
        blocked = reply.status == 429 or (reply.status == 403 and _BLOCKED.search(words))
        lasting = unchanged or 400 <= reply.status < 500
        wait_s = max(UPDATE_S if lasting else _FAULT_WAIT_S, _seconds(reply.retry_after))
        scope = None if blocked and not unchanged else group.lower()
        refusal = Refusal(server, scope, str(error), unchanged, time.time(), wait_s)
        remember(path.parent, refusal)
        return refusal
    with atomic_write(path) as file:
        file.write(reply.body)
    return None


def _request(url: str, timeout_s: float) -> _Reply:
    deadline = time.monotonic() + timeout_s
    body = bytearray()
    try:
        request = urllib.request.Request(url, headers={"User-Agent": "leoenv"})
        with urllib.request.urlopen(request, timeout=timeout_s) as response:
            while len(body) <= MAX_FILE_BYTES and (chunk := response.read1(_CHUNK_BYTES)):
                body += chunk
                if time.monotonic() > deadline:  # the socket's timeout lets a trickle go on
                    raise TimeoutError
        return _Reply(200, "OK", "", bytes(body))
    except urllib.error.HTTPError as error:
        # A refusal stands even if its text never arrives.
        with error, suppress(OSError, ValueError, http.client.HTTPException):
            while len(body) < _CHUNK_BYTES and time.monotonic() < deadline:
                if not (chunk := error.read1(_CHUNK_BYTES)):
                    break
                body += chunk
        retry_after = error.headers.get("Retry-After", "")
        return _Reply(error.code, str(error.reason), retry_after, bytes(body))
    except (OSError, ValueError, http.client.HTTPException) as error:
        reason = getattr(error, "reason", error)
        if isinstance(reason, TimeoutError):
            reason = f"no full answer within {timeout_s:g} s"
        raise InputError(
            f"{url}: the download failed ({reason}); check the network, or download the "
            "elements elsewhere and give the file with --elements"
        ) from None


def _check_reply(reply: _Reply, url: str) -> None:
    words = _words(reply.body)
    saying = f' and said "{words}"' if words else ""
    if reply.status != 200:
        remedy = {
            304: "the data has not changed",
            403: "it allows one download of a group in two hours, so wait that long",
            404: "check the group's name",
            429: "wait two hours before asking again",
        }.get(reply.status, "try again later")
        status = f"{reply.status} {_words(reply.phrase.encode())}"
        raise InputError(f"{url}: the server answered {status}{saying}; {remedy}")
    if len(reply.body) > MAX_FILE_BYTES:
        raise InputError(
            f"{url}: the reply is over {MAX_FILE_BYTES / 2**20:g} MiB; check the address"
        )
    text = decode(reply.body, url).strip()
    if text in ("", "[]"):
        raise InputError(f"{url}: the reply is empty; check the group's name, or try again later")
    if text.startswith("<"):
        raise InputError(
            f"{url}: the reply is a web page, such as an error or login page{saying}; "
            "open the address in a browser to see all of it"
        )
    if not text.startswith("["):
        raise InputError(f"{url}: the reply is {words!r}, not elements; check the group's name")
    parse_elements(text, url)


def _words(body: bytes) -> str:
    """The start of what a server wrote, as one line without markup or control characters."""
    text = body[:_CHUNK_BYTES].decode(errors="replace")
    text = re.sub(r"(?is)<(script|style)\b.*?(</\1>|\Z)|<[^<>]*>", " ", text)
    text = " ".join("".join(c if c.isprintable() else " " for c in html.unescape(text)).split())
    return text if len(text) <= _REASON_LENGTH else text[: _REASON_LENGTH - 3] + "..."


def _seconds(retry_after: str) -> float:
    """The wait that a Retry-After header asks for, as seconds or as a date; 0 if it is neither."""
    try:
        if re.fullmatch("[0-9]+", retry_after.strip()):
            return min(float(retry_after), MAX_WAIT_S)
        return min(parsedate_to_datetime(retry_after).timestamp() - time.time(), MAX_WAIT_S)
    except (ValueError, OverflowError):
        return 0.0


def _clock(unix_s: float) -> str:
    return f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%d %H:%M} UTC"
