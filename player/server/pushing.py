"""Server-driven sessions: each hears a client's reports and sends it frames."""

import asyncio
import contextlib
import math
import os
from collections.abc import Sequence
from urllib.parse import quote

from aiohttp import WSMsgType, web

from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from player.manifest.loader import load_manifest
from player.network.location import Location
from player.network.urls import local_path
from player.package.catalog import load_catalog
from player.push import protocol
from player.push.frame_splitter import FrameSplitter, SplitSegment
from player.push.protocol import FrameHeader, Hello
from player.push.sender import Sender, checked_choice
from player.server.folder import Folder
from player.server.shaping import Shaper

MOST_SESSIONS = 16
HELLO_S = 10.0
_HEARTBEAT_S = 20.0
_MOST_QUEUED_FRAMES = 256
_LEAST_SEEK_GAP_S = 0.02


class Sessions:
    """The server-driven sessions of one server, each on its own WebSocket."""

    def __init__(self, folder: Folder, shaper: Shaper, rtt_s: float) -> None:
        self._folder = folder
        self._shaper = shaper
        self._rtt_s = rtt_s
        self._count = 0

    async def run(self, request: web.BaseRequest, manifest_path: str, round_trips: int) -> web.StreamResponse:
        socket = web.WebSocketResponse(
            timeout=1.0, heartbeat=_HEARTBEAT_S, compress=False, max_msg_size=protocol.MOST_REPORT_BYTES
        )
        with self._shaper.carrying(0, round_trips=round_trips) as handshake:
            await handshake.begun()
        await socket.prepare(request)
        self._count += 1
        try:
            await self._converse(socket, manifest_path)
        except* OrbplayError as errors:
            error = errors.exceptions[0]
            assert isinstance(error, OrbplayError)
            # Where the folder lies is no business of the client's.
            cause = error.cause.replace(f"{self._folder.root}{os.sep}", "")
            with contextlib.suppress(OSError):
                await asyncio.wait_for(socket.send_str(protocol.encode(OrbplayError(cause, error.remedy))), 1)
        except* OSError:
            pass
        finally:
            self._count -= 1
        return socket

    async def _converse(self, socket: web.WebSocketResponse, manifest_path: str) -> None:
        if self._count > MOST_SESSIONS:
            raise OrbplayError(
                f"All {MOST_SESSIONS} server-driven sessions are taken",
                "Try later, or without --server-driven",
            )
        hello = protocol.hello_from((await socket.receive(HELLO_S)).data)
        sender = await asyncio.to_thread(_sender_for, self._folder, manifest_path, hello)
        await _Session(socket, sender, self._shaper, self._rtt_s).run()


def _sender_for(folder: Folder, manifest_path: str, hello: Hello) -> Sender:
    """A manifest may name any file or host, but the server reads only what it would also give out."""

    def check(location: Location | None) -> None:
        for url in location.urls if location else ():
            path = local_path(url)
            inside = path is not None and path.is_relative_to(folder.root)
            if not (
                path and inside and folder.file(quote(os.fsencode(path.relative_to(folder.root).as_posix())))
            ):
                raise OrbplayError(
                    "The manifest names a file that is missing or outside the served folder",
                    "Serve a folder that holds the whole package, or play without --server-driven",
                )

    def cut(chunks: Sequence[Chunk], frame_count: int, sent_inits: dict[Location, int]) -> SplitSegment:
        for chunk in chunks:
            if (init := manifest.stream(chunk).init) not in sent_inits:
                check(init)
            check(manifest.location(chunk))
        return cutter.cut(chunks, frame_count, sent_inits)

    checked_choice(hello)
    manifest = load_manifest(manifest_path)
    if manifest.index_url:
        check(Location((manifest.index_url,)))
    cutter = FrameSplitter(manifest)
    return Sender(load_catalog(manifest, loop=hello.loop), hello, cut)


class _Session:
    """Reports arrive at once and frames bear the whole round trip, which makes the loop's delay right."""

    def __init__(self, socket: web.WebSocketResponse, sender: Sender, shaper: Shaper, rtt_s: float) -> None:
        self._socket = socket
        self._sender = sender
        self._shaper = shaper
        self._rtt_s = rtt_s
        self._clock = asyncio.get_running_loop().time
        self._heard = asyncio.Event()
        self._leaving: asyncio.Queue[tuple[float, FrameHeader, bytes]] = asyncio.Queue(_MOST_QUEUED_FRAMES)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            sending = [tasks.create_task(self._pace()), tasks.create_task(self._carry())]
            await self._listen()
            for task in sending:
                task.cancel()

    async def _listen(self) -> None:
        async for message in self._socket:
            if message.type is WSMsgType.TEXT:
                seeks = self._sender.seeks
                self._sender.hear(protocol.report_from(message.data), self._clock())
                self._heard.set()
                # Each seek costs a decision, and a flood of reports must not keep other clients waiting.
                await asyncio.sleep(0 if seeks == self._sender.seeks else _LEAST_SEEK_GAP_S)

    async def _pace(self) -> None:
        sender = self._sender
        while True:
            sender.prepare()
            wait_s = sender.due_s - self._clock()
            if wait_s <= 0:
                head, parts = sender.take()
                await self._leaving.put((self._clock() + self._rtt_s, head, protocol.pack(parts)))
                await asyncio.sleep(0)
            else:
                self._heard.clear()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(None if wait_s == math.inf else wait_s):
                        await self._heard.wait()

    async def _carry(self) -> None:
        while True:
            crosses_s, head, body = await self._leaving.get()
            if head.seeks != self._sender.seeks:
                continue
            await asyncio.sleep(crosses_s - self._clock())
            with self._shaper.carrying(len(body), round_trips=0) as reply:
                await self._socket.send_str(protocol.encode(head))
                await reply.more_than(len(body) - 1)
                await self._socket.send_bytes(body)
