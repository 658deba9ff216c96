"""What servers have asked us to remember, shared by all connections: cookies, and when to come back."""

import time
from email.utils import parsedate_to_datetime
from http.cookiejar import CookieJar, DefaultCookiePolicy
from typing import Any
from urllib.parse import urlsplit
from urllib.request import Request

from player.network.urls import Origin, origin_of

_LONGEST_RETRY_AFTER_S = 60.0
_BUSY_STATUSES = (429, 503)

_cookies = CookieJar(DefaultCookiePolicy(strict_domain=True))
_busy_until_s: dict[Origin, float] = {}


def remember(url: str, response: Any) -> None:
    """Takes note of a urllib3 response's Set-Cookie and Retry-After headers."""
    headers = response.headers
    if "Set-Cookie" in headers:
        _cookies.extract_cookies(response, _request(url))
    if response.status in _BUSY_STATUSES and (asked := headers.get("Retry-After", "").strip()):
        now_s = http_date_s(headers.get("Date", "")) or time.time()
        wait_s = float(asked) if asked.isdecimal() else (http_date_s(asked) or now_s) - now_s
        _busy_until_s[origin_of(url)] = time.monotonic() + min(wait_s, _LONGEST_RETRY_AFTER_S)


def cookie_header(url: str) -> dict[str, str]:
    """The Cookie header for a request, if any cookie applies to its host and path."""
    if not len(_cookies):
        return {}
    request = _request(url)
    _cookies.add_cookie_header(request)
    return dict(request.header_items())


def busy_for_s(origin: Origin) -> float:
    """How much longer a server wants to be left alone. Zero or less if it does not."""
    return _busy_until_s[origin] - time.monotonic() if origin in _busy_until_s else 0.0


def http_date_s(text: str) -> float | None:
    """An HTTP date in seconds since 1970. None if it is not one."""
    try:
        return parsedate_to_datetime(text).timestamp()
    except (ValueError, OverflowError):
        return None


def _request(url: str) -> Request:
    parts = urlsplit(url)
    return Request(parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl())
