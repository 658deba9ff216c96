"""The servers on loopback from which local sources are played server-driven."""

import threading
from collections.abc import Callable, Collection
from contextlib import ExitStack

from player.network.link import LinkShape


class LocalServers:
    """Starts a server for a source when its turn comes, and then stops those that are no longer in use."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: dict[str, tuple[str, ExitStack]] = {}

    def address_of(self, source: str, in_use: Callable[[], Collection[str]]) -> str:
        """It blocks, and any thread may call it."""
        from player.server.loopback import served

        with self._lock:
            for idle in set(self._running) - {source, *in_use()}:
                self._running.pop(idle)[1].close()
            if source not in self._running:
                server = ExitStack()
                self._running[source] = (
                    server.enter_context(served(source, LinkShape(), server_driven=True)),
                    server,
                )
            return self._running[source][0]

    def close(self) -> None:
        with self._lock:
            while self._running:
                self._running.popitem()[1][1].close()
