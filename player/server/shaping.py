"""The link model, run on the event loop's clock."""

import asyncio
import math
from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakKeyDictionary

from player.network.link import CongestionWindow, Link, LinkShape

_TICK_S = 0.02
"""How often a reply under way gets its share. Its beginning and its end are timed exactly."""


class ShapedReply:
    """One reply's place on the link."""

    def __init__(self, size_bytes: int) -> None:
        self.size_bytes = size_bytes
        self.begins_s = 0.0
        self._allowed_bytes = -1
        self._grown = asyncio.Event()

    def allow(self, size_bytes: int) -> None:
        if size_bytes > self._allowed_bytes:
            self._allowed_bytes = size_bytes
            self._grown.set()

    async def begun(self) -> None:
        await self.more_than(-1)

    async def more_than(self, sent_bytes: int) -> int:
        """Wait until more than `sent_bytes` of the body may have left. Returns how many."""
        while self._allowed_bytes <= sent_bytes:
            self._grown.clear()
            await self._grown.wait()
        return self._allowed_bytes


class Shaper:
    """One link for all connections. Its trace starts with the first request."""

    def __init__(self, shape: LinkShape) -> None:
        self._shape = shape
        self._link: Link[ShapedReply] = Link(shape)
        self._replies: set[ShapedReply] = set()
        self._windows: WeakKeyDictionary[object, CongestionWindow] = WeakKeyDictionary()
        self._epoch_s: float | None = None
        self._timer: asyncio.TimerHandle | None = None

    @contextmanager
    def carrying(
        self, size_bytes: int, *, round_trips: int, connection: object = None
    ) -> Iterator[ShapedReply]:
        """An HTTP reply names its `connection`, and then pays for its headers and for slow start."""
        reply = ShapedReply(size_bytes)
        if self._shape == LinkShape():
            reply.allow(size_bytes)
            yield reply
            return
        self._advance()
        window = None if connection is None else self._windows.setdefault(connection, CongestionWindow())
        reply.begins_s = self._link.open(reply, size_bytes, round_trips=round_trips, window=window)
        self._replies.add(reply)
        self._schedule(self._advance())
        try:
            yield reply
        finally:
            if reply in self._replies:
                now_s = self._advance()
                if reply in self._replies:
                    self._replies.remove(reply)
                    self._link.close(reply)
                self._schedule(now_s)

    def _advance(self) -> float:
        clock_s = asyncio.get_running_loop().time()
        if self._epoch_s is None:
            self._epoch_s = clock_s
        now_s = clock_s - self._epoch_s
        for reply, _ in self._link.advance(now_s):
            self._replies.remove(reply)
            reply.allow(reply.size_bytes)
        for reply in self._replies:
            if reply.begins_s <= now_s:
                reply.allow(0)
        return now_s

    def _tick(self, share_at_s: float) -> None:
        now_s = self._advance()
        if now_s >= share_at_s:
            for reply in self._replies:
                if reply.begins_s <= now_s:
                    reply.allow(self._link.received_bytes(reply))
        self._schedule(now_s)

    def _schedule(self, now_s: float) -> None:
        if self._timer is not None:
            self._timer.cancel()
        if self._replies:
            share_at_s = (math.floor(now_s / _TICK_S) + 1) * _TICK_S
            wait_s = min(self._link.next_event_s(), share_at_s) - now_s
            self._timer = asyncio.get_running_loop().call_later(wait_s, self._tick, share_at_s)
