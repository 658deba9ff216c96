"""One kept-alive connection to each server, which another thread can break off.

requests picks the proxy and makes the urllib3 pool, once for each server. Requests then go straight to that
pool: a `requests.Session` would read the environment anew for each, with the GIL that the render loop needs.
"""

import base64
import contextlib
import http.client
import io
import os
import socket
import ssl
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes, urlsplit

import requests
import urllib3
from requests.adapters import HTTPAdapter

from player.network import server_state
from player.network.failures import PermanentError, ReadError, cut_short, too_large
from player.network.proxies import proxy_for
from player.network.urls import Origin, origin_of, redacted
from player.waiting import TURN_S

PATIENCE_S = 10.0
"""How long to wait for a connection, and then for each `_PROGRESS_BYTES` of a reply."""
_PROGRESS_BYTES = 2048
_FRAMING_BYTES = 1 << 20
"""Room for headers and chunk marks beyond a body's limit."""
_CA_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE")


class _OverflowError(Exception):
    pass


class _WatchedSocket(io.RawIOBase):
    """Ends a reply that drips or never stops, in its headers as in its body: a timeout sees neither."""

    def __init__(self, sock: socket.socket, limit_bytes: float) -> None:
        self._socket = sock
        # Keeps the socket open until this reply has been read, even if its connection is closed first.
        self._raw = sock.makefile("rb", buffering=0)
        self._left_bytes = limit_bytes
        self._waited_s = 0.0
        self._gained_bytes = 0

    def makefile(self, _mode: str) -> io.BufferedReader:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        began_s = time.monotonic()
        on_main_thread = threading.current_thread() is threading.main_thread()
        count = self._read_in_turns(buffer) if on_main_thread else self._raw.readinto(buffer) or 0
        self._waited_s += time.monotonic() - began_s
        self._gained_bytes += count
        self._left_bytes -= count
        if self._left_bytes < 0:
            raise _OverflowError
        if self._gained_bytes >= _PROGRESS_BYTES:
            self._waited_s, self._gained_bytes = 0.0, 0
        elif self._waited_s > PATIENCE_S:
            raise TimeoutError
        return count

    def _read_in_turns(self, buffer: Any) -> int:
        """On Windows, Ctrl-C does not end a wait on a socket: see `player.waiting`."""
        give_up_s = time.monotonic() + PATIENCE_S
        self._socket.settimeout(TURN_S)
        try:
            while time.monotonic() < give_up_s:
                with contextlib.suppress(TimeoutError):
                    return self._socket.recv_into(buffer)
            raise TimeoutError
        finally:
            self._socket.settimeout(PATIENCE_S)

    def close(self) -> None:
        self._raw.close()
        super().close()


class _Response(http.client.HTTPResponse):
    """Skips every interim reply, such as 103 Early Hints. The base class skips only 100 Continue."""

    def _read_status(self) -> tuple[str, int, str]:
        version, status, reason = super()._read_status()  # type: ignore[misc]
        return version, 100 if 102 <= status < 200 else status, reason


def tls_context() -> ssl.SSLContext:
    named = next(filter(None, map(os.environ.get, _CA_VARIABLES)), None)
    try:
        return _trusting(named or requests.utils.DEFAULT_CA_BUNDLE_PATH)
    except OSError:
        raise PermanentError(
            f"The certificate authorities in {named} cannot be read",
            f"Correct or unset {' or '.join(_CA_VARIABLES)}",
        ) from None


@lru_cache(maxsize=4)
def _trusting(authorities: str) -> ssl.SSLContext:
    """Shared, as loading the authorities takes far longer than a handshake."""
    if Path(authorities).is_dir():
        return ssl.create_default_context(capath=authorities)
    return ssl.create_default_context(cafile=authorities)


class _Adapter(HTTPAdapter):
    def build_connection_pool_key_attributes(self, request: Any, verify: Any, cert: Any = None) -> Any:
        host, pool = super().build_connection_pool_key_attributes(request, verify, cert)
        if host["scheme"] == "https":
            pool["ssl_context"] = tls_context()
        return host, pool


@dataclass(frozen=True)
class _Route:
    pool: Any
    forwarded: bool
    """Through a proxy and not in a tunnel, so that requests carry the whole URL."""


class Connection:
    """For one thread and one request at a time; `abort` alone is for other threads."""

    def __init__(self) -> None:
        self._adapter = _Adapter(pool_maxsize=1)
        self._routes: dict[Origin, _Route] = {}
        self._socket: socket.socket | None = None
        self._limit_bytes = 0.0
        self._connected_anew = False
        self.aborted = False

    def request(
        self, url: str, headers: Mapping[str, str], limit_bytes: float, body: bytes | None = None
    ) -> urllib3.BaseHTTPResponse:
        """Send a GET, or a POST of `body`, and wait for the headers. Call it within `explained`."""
        origin = origin_of(url)
        route = self._routes.get(origin) or self._route(origin, url)
        parts = urlsplit(url)
        user, at, host = parts.netloc.rpartition("@")
        headers = {"User-Agent": "orbplay", **server_state.cookie_header(url), **headers}
        if at:
            login = unquote_to_bytes(user if ":" in user else f"{user}:")
            headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        if route.forwarded:
            target = f"{parts.scheme}://{host}{target}"
        self._limit_bytes = limit_bytes
        while (busy_s := server_state.busy_for_s(origin)) > 0:
            if self.aborted:
                raise ConnectionAbortedError
            time.sleep(min(busy_s, TURN_S))
        while True:
            self._connected_anew = False
            try:
                response: urllib3.BaseHTTPResponse = route.pool.urlopen(
                    "GET" if body is None else "POST",
                    target,
                    body,
                    headers,
                    retries=False,
                    redirect=False,
                    assert_same_host=False,
                    timeout=PATIENCE_S,
                    preload_content=False,
                )
            except (urllib3.exceptions.ProtocolError, urllib3.exceptions.SSLError):
                # A server may close an idle connection just as we use it (RFC 9112, 9.3.1).
                if self._connected_anew or self.aborted:
                    raise
            else:
                server_state.remember(url, response)
                return response

    @contextlib.contextmanager
    def explained(self, url: str) -> Iterator[None]:
        """Turns the libraries' errors, whose text may quote credentials, into ours."""
        try:
            yield
        except _OverflowError:
            raise too_large(url, int(self._limit_bytes)) from None
        except (urllib3.exceptions.HTTPError, http.client.HTTPException, OSError, ValueError) as error:
            raise _explain(url, error) from None

    def abort(self) -> None:
        """Make the request under way, and any later one, fail at once."""
        self.aborted = True
        if (sock := self._socket) is not None:
            with contextlib.suppress(OSError):
                # Not the TLS socket's own method, which drops state that the reading thread is using.
                socket.socket.shutdown(sock, socket.SHUT_RDWR)

    def close(self) -> None:
        for route in self._routes.values():
            route.pool.close()
        self._routes.clear()
        self._adapter.close()

    def _route(self, origin: Origin, url: str) -> _Route:
        scheme, host, port = origin
        request = requests.PreparedRequest()
        request.prepare("GET", f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}/")
        try:
            proxy = proxy_for(str(request.url))
            proxies = {scheme: proxy} if proxy else {}
            pool: Any = self._adapter.get_connection_with_tls_context(request, True, proxies)
        except (requests.RequestException, urllib3.exceptions.HTTPError, ValueError):
            raise PermanentError(
                f"The proxy that is set for {redacted(url)} cannot be used",
                "Set http_proxy and https_proxy to a URL such as http://proxy:3128, or unset them",
            ) from None
        # Servers behind one proxy share its pool.
        pool.ConnectionCls = self._watched(type(pool).ConnectionCls)
        forwarded = scheme == "http" and proxy is not None and not proxy.lower().startswith("socks")
        route = self._routes[origin] = _Route(pool, forwarded)
        return route

    def _watched(self, base: Any) -> Callable[..., Any]:
        """urllib3's class of connection, made to tell us of the socket that it is about to wait on."""
        owner = self

        class Watched(base):  # type: ignore[misc]
            def connect(self) -> None:
                owner._connected_anew = True
                super().connect()
                owner._use(self.sock)

            def response_class(self, sock: Any, *arguments: Any, **named: Any) -> http.client.HTTPResponse:
                owner._use(getattr(sock, "socket", sock))
                watched: Any = _WatchedSocket(sock, owner._limit_bytes + _FRAMING_BYTES)
                return _Response(watched, *arguments, **named)

        return Watched

    def _use(self, sock: Any) -> None:
        self._socket = sock if isinstance(sock, socket.socket) else None
        if self.aborted:
            raise ConnectionAbortedError


def _explain(url: str, error: Exception) -> ReadError:
    kinds = urllib3.exceptions
    shown = redacted(url)
    inner = error.args[0] if error.args else None
    if isinstance(inner, ssl.SSLCertVerificationError):
        return PermanentError(
            f"{shown}: the server's certificate is not trusted ({inner.verify_message.rstrip('.')})",
            "If it is from an authority of your own, name that one's PEM file in REQUESTS_CA_BUNDLE",
        )
    if isinstance(error, kinds.ProxyError):
        return ReadError(f"{shown}: the proxy is out of reach or refuses", "Check http_proxy and https_proxy")
    if isinstance(error, kinds.NameResolutionError):
        return ReadError(f"{shown}: the server's name was not found", "Check the address and the network")
    if isinstance(error, kinds.NewConnectionError):
        return ReadError(
            f"{shown}: cannot connect to the server", "Check the address, and that it is running"
        )
    if isinstance(error, kinds.TimeoutError | TimeoutError):
        return ReadError(
            f"{shown}: the server sent nothing, or next to nothing, for {PATIENCE_S:g} s",
            "Check the network and the server",
        )
    if isinstance(error, kinds.SSLError):
        return ReadError(f"{shown}: the secure connection failed", "Check that the server speaks HTTPS there")
    if isinstance(error, kinds.DecodeError):
        return ReadError(f"{shown}: the compressed reply is damaged", "Check the server's gzip settings")
    if isinstance(error, ValueError):
        return PermanentError(f"{shown} is not a well-formed URL", "Check its host and port")
    if error.args and isinstance(error.args[-1], http.client.IncompleteRead):
        return cut_short(url)
    return ReadError(
        f"{shown}: the connection broke, or the reply is not HTTP", "Check the network and server"
    )
