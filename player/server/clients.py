"""Closes idle connections, so that they cannot use up the server's file descriptors."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from aiohttp.web import RequestHandler

IDLE_S = 75.0
"""How long a client may take to send a request, or to accept the next block of a reply."""
MOST_CONNECTIONS = 2000


@dataclass(slots=True)
class _Client:
    idle_since_s: float | None
    """None while it is being answered."""
    new: bool = True


class Clients:
    """The open connections of a server, and since when each has been idle."""

    def __init__(self) -> None:
        self._clients: dict[RequestHandler, _Client] = {}
        self._most = _connections_allowed()
        self.most_at_once = max(1, self._most // 10)
        """How many may be set up side by side. One that is being set up cannot be dropped to make room."""

    def admit(self, connection: RequestHandler) -> RequestHandler:
        if len(self._clients) >= self._most:
            self._make_room()
        self._clients[connection] = _Client(time.monotonic())
        return connection

    @contextmanager
    def answering(self, connection: RequestHandler) -> Iterator[bool]:
        """Yields whether this is the connection's first request."""
        client = self._clients.setdefault(connection, _Client(None))
        client.idle_since_s = None
        try:
            yield client.new
        finally:
            client.idle_since_s, client.new = time.monotonic(), False

    async def sweep(self) -> None:
        """Drops the connections that have been idle too long, until it is cancelled."""
        while True:
            await asyncio.sleep(IDLE_S / 5)
            self._drop_idle_since(time.monotonic() - IDLE_S)

    def drop_all(self) -> None:
        for connection in self._clients:
            if connection.transport is not None:
                connection.transport.abort()

    def _make_room(self) -> None:
        """Drops the tenth that has been idle longest, so that not every new connection needs a search."""
        idle_s = sorted(each.idle_since_s for each in self._clients.values() if each.idle_since_s is not None)
        if idle_s:
            self._drop_idle_since(idle_s[len(idle_s) // 10])

    def _drop_idle_since(self, time_s: float) -> None:
        for connection, client in list(self._clients.items()):
            if client.idle_since_s is not None and client.idle_since_s <= time_s:
                del self._clients[connection]
                if connection.transport is not None:
                    connection.transport.abort()


def _connections_allowed() -> int:
    """Each connection may hold a file open too, and macOS starts a process with only 256 descriptors."""
    try:
        import resource
    except ImportError:
        return MOST_CONNECTIONS
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 3 * MOST_CONNECTIONS
    if 0 <= soft < wanted:
        soft = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
        return min(MOST_CONNECTIONS, soft // 3)
    return MOST_CONNECTIONS
