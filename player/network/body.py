"""What HTTP's answers mean: redirects, refusals, ranges honoured or not, and what a cache says."""

import logging
import math
import re
from functools import lru_cache

import urllib3

from adaptation.errors import OrbplayError
from player.network.connection import Connection
from player.network.failures import PermanentError, ReadError, refused
from player.network.location import OPEN_END
from player.network.server_state import http_date_s
from player.network.urls import origin_of, redacted, resolve

log = logging.getLogger(__name__)

_REDIRECTS = (301, 302, 303, 307, 308)
# A proxy that has transformed a reply says 203 for 200.
_WHOLE = (200, 203)
_MOST_REDIRECTS = 10
_BLOCK_BYTES = 256 * 1024
_WORTH_DRAINING_BYTES = 16 * 1024
_CONTENT_RANGE = re.compile(r"\s*bytes[ =](\d{1,18})-(\d{1,18})/(\d{1,18}|\*)\s*", re.IGNORECASE)


class Body:
    """A reply whose headers have come. `position` is the place, in the whole file, of its next byte."""

    def __init__(self, connection: Connection, url: str, response: urllib3.BaseHTTPResponse) -> None:
        self._connection = connection
        self._response = response
        self.url = url
        self.partial = response.status == 206
        self.position = 0
        self.total_bytes: int | None = None
        self.cache_hit = _cache_hit(response.headers)
        if not self.partial and "Content-Encoding" not in response.headers:
            self.total_bytes = response.length_remaining
        elif self.partial:
            match = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))
            if not match:
                self.close()
                raise wrong_range(url)
            self.position = int(match[1])
            self.total_bytes = None if match[3] == "*" else int(match[3])

    @property
    def validator(self) -> str | None:
        """What identifies this version of the file in If-Range: a strong ETag, or else its date."""
        tag = self._response.headers.get("ETag", "")
        return tag if tag.startswith('"') else self._response.headers.get("Last-Modified")

    @property
    def server_time_s(self) -> float | None:
        """The server's clock, to the second: the Date header, plus the time spent in caches."""
        headers = self._response.headers
        date_s, age = http_date_s(headers.get("Date", "")), headers.get("Age", "").strip()
        return date_s and date_s + (int(age) if age.isdecimal() and len(age) < 10 else 0)

    @property
    def link_bytes(self) -> int:
        """How much of the body has crossed the link, before any decompression."""
        # urllib3 counts nothing but the body's bytes, whether or not they come in chunks.
        return self._response.tell()

    def read(self, most_bytes: float = math.inf) -> bytes:
        """What has come, waiting only if nothing has. Empty at the end."""
        with self._connection.explained(self.url):
            block = self._response.read1(int(min(most_bytes, _BLOCK_BYTES)), decode_content=True)
        self.position += len(block)
        return block

    def close(self) -> None:
        _finish(self._response)


def open_body(
    connection: Connection,
    url: str,
    start: int | None,
    stop: int | None,
    limit_bytes: float,
    if_range: str | None = None,
) -> Body:
    """Ask for a file, or from `start` to before `stop`. The body may begin earlier and end anywhere."""
    headers = {"Accept-Encoding": "gzip"}
    if start is not None:
        headers = {
            "Accept-Encoding": "identity",
            "Range": f"bytes={start}-{'' if stop is None or stop == OPEN_END else stop - 1}",
            **({"If-Range": if_range} if if_range else {}),
        }
    for _ in range(_MOST_REDIRECTS + 1):
        with connection.explained(url):
            response = connection.request(url, headers, limit_bytes + (start or 0))
        if response.status in _WHOLE or (response.status == 206 and start is not None):
            body = Body(connection, url, response)
            if body.position > (start or 0):
                body.close()
                raise wrong_range(url)
            if if_range and body.validator not in (None, if_range):
                body.close()
                raise changed(url)
            if start and not body.partial:
                _say_once_that_ranges_are_ignored(origin_of(url)[1])
            return body
        _finish(response)
        if response.status not in _REDIRECTS or "Location" not in response.headers:
            raise refused(url, response.status)
        url = _redirected(url, response.headers["Location"])
    raise PermanentError(f"{redacted(url)} redirects more than {_MOST_REDIRECTS} times", "Check the server")


def changed(url: str) -> PermanentError:
    return PermanentError(f"{redacted(url)} changed while it was being read", "Open it again")


def wrong_range(url: str) -> ReadError:
    return ReadError(
        f"{redacted(url)}: the server sent other bytes than those asked for", "Check its handling of ranges"
    )


def _redirected(url: str, location: str) -> str:
    # Headers are read as Latin-1, but servers that do not escape a path send UTF-8.
    escaped = re.sub("[\x80-\xff]", lambda letter: f"%{ord(letter[0]):02X}", location)
    try:
        target = resolve(url, escaped)
        downgraded = (origin_of(url)[0], origin_of(target)[0]) == ("https", "http")
    except OrbplayError as error:
        raise PermanentError(error.cause, error.remedy) from None
    if downgraded:
        raise PermanentError(
            f"{redacted(url)} redirects from HTTPS to plain HTTP",
            f"If you trust that, give {redacted(target)}",
        )
    return target


def _finish(response: urllib3.BaseHTTPResponse) -> None:
    """Keep the connection if that is cheap, as after the few words that come with a 404."""
    if not response.closed:
        left_bytes = response.length_remaining
        if left_bytes is not None and left_bytes <= (_WORTH_DRAINING_BYTES if response.status >= 300 else 0):
            response.drain_conn()
        else:
            response.close()
    response.release_conn()


def _cache_hit(headers: urllib3.HTTPHeaderDict) -> bool | None:
    """By X-Cache, or by Cache-Status (RFC 9211), which Squid sends instead from version 6 on."""
    if said := headers.get("X-Cache"):
        # Each cache on the way adds its word. A hit in any of them spared the trip to the origin.
        return any("HIT" in cache.upper().split(" FROM ")[0] for cache in said.split(","))
    if said := headers.get("Cache-Status"):
        return re.search(r";\s*hit\s*(=\?1)?\s*($|[;,])", said) is not None
    return None


@lru_cache(maxsize=16)
def _say_once_that_ranges_are_ignored(host: str) -> None:
    log.warning("%s ignores byte ranges, so each read starts from the top of the file, which is slow.", host)
