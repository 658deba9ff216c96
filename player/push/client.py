"""The client's connection to `orbplay serve`, on a thread of its own."""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass

import aiohttp

from adaptation.errors import OrbplayError, UsageError
from player.backoff import Backoff
from player.clocks import new_event_loop
from player.engine.strategy_loader import StrategyChoice
from player.network.connection import PATIENCE_S, tls_context
from player.network.failures import refused
from player.network.proxies import proxy_for
from player.network.transport import Clock
from player.network.urls import local_path, redacted
from player.push import protocol
from player.push.delivery import Push
from player.push.protocol import Report
from player.push.receiver import Receiver, hello_for, manifest_to_push
from player.push.sender import checked_choice
from player.source.source import Source

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SessionHooks:
    """What the connection needs of the session. It calls these from its own thread."""

    clock: Clock
    paused: Callable[[], bool]
    take: Callable[[Push], None]
    restart: Callable[[], None]
    """Seek to where the playhead is: the server has forgotten us, and must begin at a key frame."""
    fail: Callable[[Exception], None]


class PushClient:
    """The WebSocket over which reports go out and frames come in.

    `receiver.plan` is the engine's planner. A lost connection is made again until the engine gives up.
    """

    def __init__(self, source: Source, choice: StrategyChoice, hooks: SessionHooks) -> None:
        catalog, url = source.catalog, manifest_to_push(source).url
        if local_path(url) is not None:
            raise UsageError(
                "Server-driven delivery needs a server", "Give the URL that `orbplay serve` prints"
            )
        hello = hello_for(choice, catalog)
        checked_choice(hello)
        self.receiver = Receiver(catalog, hello, self._report, hooks.paused)
        self._url = url
        self._hello = hello
        self._hooks = hooks
        self._newest: Report | None = None
        self._reported = asyncio.Event()
        self._stale_seeks = -1
        """Reports with up to so many seeks were meant for an earlier connection."""
        self._failures = 0
        """Connections lost since the last frame came."""
        self._task: asyncio.Task[None] | None = None
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="server-driven", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed = True
        self._soon(lambda: self._task and self._task.cancel())
        self._thread.join(0.3)
        self.receiver.release()

    def _report(self, report: Report) -> None:
        self._newest = report
        self._soon(self._reported.set)

    def _soon(self, action: Callable[[], object]) -> None:
        """Run `action` on the connection's thread, if its loop is running."""
        if self._task:
            with contextlib.suppress(RuntimeError):
                self._task.get_loop().call_soon_threadsafe(action)

    def _run(self) -> None:
        try:
            with (
                contextlib.suppress(asyncio.CancelledError),
                asyncio.Runner(loop_factory=new_event_loop) as runner,
            ):
                runner.run(self._keep_connected())
        except Exception as error:
            self._hooks.fail(error)

    async def _keep_connected(self) -> None:
        self._task = asyncio.current_task()
        self._reported.set()  # A report may have been made before the loop ran.
        timeout = aiohttp.ClientTimeout(total=PATIENCE_S)
        async with aiohttp.ClientSession(timeout=timeout, cookie_jar=aiohttp.DummyCookieJar()) as http:
            while not self._closed:
                # aiohttp's errors may quote the URL's credentials.
                with contextlib.suppress(aiohttp.ClientError, OSError):
                    await self._run_connection(http)
                self._failures += 1
                wait_s = Backoff().wait_s(self._failures)
                log.info("No connection to %s; retrying in %.2f s.", redacted(self._url), wait_s)
                await asyncio.sleep(wait_s)

    async def _run_connection(self, http: aiohttp.ClientSession) -> None:
        try:
            socket = await http.ws_connect(
                self._url,
                proxy=proxy_for(self._url),
                ssl=tls_context() if self._url.startswith("https") else True,
                heartbeat=2 * PATIENCE_S,
                max_msg_size=protocol.MOST_FRAME_BYTES,
            )
        except aiohttp.WSServerHandshakeError as error:
            if error.status >= 500:
                return
            if error.status in (401, 403, 407):
                raise refused(self._url, error.status) from None
            raise OrbplayError(
                f"{redacted(self._url)} does not offer server-driven delivery",
                "Serve the package with `orbplay serve`, and let any proxy pass WebSockets",
            ) from None
        await socket.send_str(protocol.encode(self._hello))
        reporting = asyncio.create_task(self._keep_reporting(socket))
        try:
            await self._listen(socket)
        finally:
            reporting.cancel()

    async def _keep_reporting(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        if self._stale_seeks >= 0:
            self._hooks.restart()
        stale_seeks = self._stale_seeks
        with contextlib.suppress(aiohttp.ClientError, OSError):
            while await self._reported.wait():
                self._reported.clear()
                if (report := self._newest) and report.seeks > stale_seeks:
                    self._stale_seeks = report.seeks
                    await socket.send_str(protocol.encode(report))

    async def _listen(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        header, began_s, clock = None, 0.0, self._hooks.clock
        async for message in socket:
            if message.type is aiohttp.WSMsgType.TEXT:
                began_s, header = clock(), protocol.header_from(message.data)
            elif message.type is aiohttp.WSMsgType.BINARY:
                if header is None:
                    raise protocol.malformed()
                self._failures, now_s = 0, clock()
                self._hooks.take(self.receiver.take(header, protocol.unpack(message.data), began_s, now_s))
