"""The origin server: a folder over HTTP, through one shaped link."""

import asyncio
import errno
import logging
import os
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import NamedTuple

from aiohttp import web
from aiohttp.http import HttpProcessingError

from adaptation.errors import OrbplayError
from player.clocks import fine_timers, new_event_loop
from player.network.link import LinkShape
from player.network.proxies import never_proxied
from player.server import clients
from player.server.answers import Answer, answer_from
from player.server.folder import Folder
from player.server.page import is_for_page, page_answer
from player.server.pushing import Sessions
from player.server.shaping import Shaper
from player.waiting import result_of

log = logging.getLogger(__name__)
# A malformed request is answered with 400. It is the client's fault, so aiohttp's traceback is left out.
log.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError)))

_BLOCK_BYTES = 256 * 1024
_ACCEPT_PAUSE_S = 0.02
_UNSHAPED = LinkShape()


class RunningServer(NamedTuple):
    """A server on a background thread."""

    url: str
    """Ends in /."""
    ended: Future[None]
    """Holds the exception if the server dies."""


@contextmanager
def serving(
    folder: Folder | str | os.PathLike[str],
    shape: LinkShape = _UNSHAPED,
    host: str = "127.0.0.1",
    port: int = 0,
) -> Iterator[str]:
    """Serve a folder from a background thread. Yields its URL, which ends in /. Port 0 is any free one."""
    with running_server(
        folder if isinstance(folder, Folder) else Folder(folder), shape, host, port
    ) as server:
        yield server.url


@contextmanager
def running_server(folder: Folder, shape: LinkShape, host: str, port: int) -> Iterator[RunningServer]:
    """If the server dies, its port is closed at once, and its exception is raised when the block ends."""
    origin = _Origin(folder, shape)
    listener = _listen(host, port)
    server = RunningServer(_url_of(listener), Future())
    stop: Future[None] = Future()
    # Only a future that is running cannot be cancelled, as it would be by a loop that dies waiting for it.
    stop.set_running_or_notify_cancel()

    def run() -> None:
        try:
            with listener, fine_timers(), asyncio.Runner(loop_factory=new_event_loop) as runner:
                runner.run(origin.run(listener, stop))
        except BaseException as error:
            server.ended.set_exception(error)
        else:
            server.ended.set_result(None)

    threading.Thread(target=run, name="serve", daemon=True).start()
    try:
        with never_proxied(server.url):
            yield server
    finally:
        stop.set_result(None)
        result_of(server.ended)


class _Origin:
    def __init__(self, folder: Folder, shape: LinkShape) -> None:
        self._folder = folder
        self._shaper = Shaper(shape)
        self._clients = clients.Clients()
        self._sessions = Sessions(self._folder, self._shaper, shape.rtt_s)

    async def run(self, listener: socket.socket, stop: Future[None]) -> None:
        # With handler_cancellation, a reply that is broken off gives up its share of the link at once.
        server = web.Server(self._handle, handler_cancellation=True, access_log=None, logger=log)
        tasks = [
            asyncio.create_task(each) for each in (self._accept(listener, server), self._clients.sweep())
        ]
        try:
            done, _ = await asyncio.wait([*tasks, asyncio.wrap_future(stop)], return_when="FIRST_COMPLETED")
            for each in done:
                each.result()
        finally:
            for task in tasks:
                task.cancel()
            self._clients.drop_all()
            await server.shutdown(0.1)

    async def _accept(self, listener: socket.socket, server: web.Server) -> None:
        """Not `create_server`: on Windows it stops listening for good if a client resets while connecting.

        Connections are set up side by side. Each takes several turns of the event loop, and the turns of a
        busy server are long, so one by one the last of a crowd would wait many seconds.
        """
        loop = asyncio.get_running_loop()
        listener.setblocking(False)
        places = asyncio.Semaphore(self._clients.most_at_once)

        async def set_up(connection: socket.socket) -> None:
            try:
                await loop.connect_accepted_socket(lambda: self._clients.admit(server()), connection)
            except OSError as error:
                log.info("A connection could not be set up: %s", error)
                connection.close()
            finally:
                places.release()

        async with asyncio.TaskGroup() as setting_up:
            while True:
                try:
                    connection, _ = await loop.sock_accept(listener)
                except OSError as error:
                    log.info("A connection could not be accepted: %s", error)
                    # If file descriptors have run out, the next attempt would fail at once too.
                    await asyncio.sleep(_ACCEPT_PAUSE_S)
                else:
                    await places.acquire()
                    setting_up.create_task(set_up(connection))

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        with self._clients.answering(request.protocol) as new_connection:
            upgrade = request.headers.get("Upgrade", "").lower()
            if upgrade == "websocket" and (path := self._folder.file(request.rel_url.raw_path)):
                return await self._sessions.run(request, path, round_trips=1 + new_connection)
            answer = None
            if is_for_page(request):
                answer = await asyncio.to_thread(page_answer, self._folder, request)
            answer = answer or answer_from(self._folder, request)
            log.debug("%s %s: %d", request.method, request.rel_url.raw_path, answer.status)
            with answer.body:
                return await self._send(request, answer, round_trips=1 + new_connection)

    async def _send(self, request: web.BaseRequest, answer: Answer, round_trips: int) -> web.StreamResponse:
        response = web.StreamResponse(status=answer.status, headers=answer.headers)
        response.content_length = answer.size_bytes
        size_bytes = 0 if request.method == "HEAD" else answer.size_bytes
        with self._shaper.carrying(
            size_bytes, round_trips=round_trips, connection=request.transport
        ) as reply:
            try:
                await reply.begun()
                await response.prepare(request)
                sent_bytes = 0
                while sent_bytes < size_bytes:
                    allowed_bytes = await reply.more_than(sent_bytes)
                    block = answer.body.read(min(allowed_bytes - sent_bytes, _BLOCK_BYTES))
                    if not block:
                        raise EOFError
                    async with asyncio.timeout(clients.IDLE_S):
                        await response.write(block)
                    sent_bytes += len(block)
            except (OSError, EOFError):
                # The client has gone or stopped reading, or the file has shrunk: the reply cannot be whole.
                if request.transport is not None:
                    request.transport.abort()
        return response


def _listen(host: str, port: int) -> socket.socket:
    try:
        addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
        family, *_, address = min(addresses, key=lambda each: each[0] != socket.AF_INET)
        listener = socket.create_server(address, family=family, backlog=512)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES):
            raise OrbplayError(
                f"Port {port} of {host} is taken or reserved", "Choose another with --port; 0 is any free one"
            ) from None
        raise OrbplayError(
            f"Cannot listen on {host}", "Give --host an address of this machine, or 0.0.0.0 for all of them"
        ) from None
    return listener


def _url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"
