"""Hands a decoder its segments, with their frames numbered."""

import math
from bisect import bisect_right
from collections.abc import Callable
from queue import SimpleQueue

from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from adaptation.timeline import Timeline
from player.decode.samples import Reel, reel_of
from player.engine.segment_cache import TileBuffer
from player.network.transport import Clock, Delivery, Transport

_OPEN_STRIPS = 4


def tick(time_s: float, fps: float) -> int:
    """The nearest frame. Not round(): its ties go to even, and would drop every other frame half off."""
    return math.floor(time_s * fps + 0.499)


class Strip:
    """A reel in its place on the timeline."""

    def __init__(self, delivery: Delivery, reel: Reel, timeline: Timeline) -> None:
        self.delivery, self.reel = delivery, reel
        self.segment, _, self.level = delivery.download.chunk
        self._fps = timeline.fps
        self.lap_start = self.segment // timeline.segment_count * timeline.frame_count
        self.numbers = [self.number_at(each.time_s) for each in reel.coded]
        """The frame that each packet makes."""
        self._in_order = sorted(self.numbers)
        self._keys = [place for place, each in enumerate(reel.coded) if each.packet.is_keyframe]
        self.first, self.last = self._in_order[0], self._in_order[-1]

    def number_at(self, timestamp_s: float) -> int:
        return self.lap_start + tick(timestamp_s - self.reel.origin_s, self._fps)

    def continues(self, earlier: "Strip") -> bool:
        """Whether one run of the decoder can take both."""
        mine, theirs = (
            (each.lap_start, each.level, each.reel.origin_s, each.reel.setup) for each in (self, earlier)
        )
        return mine == theirs

    def on_show(self, frame: int) -> int:
        """The coded frame that stands at a time: where the rate varies, one may stand for long."""
        place = bisect_right(self._in_order, frame)
        return self._in_order[place - 1] if place else frame

    def key_for(self, frame: int) -> int | None:
        """The place of the packet from which to decode, to come to a frame."""
        return next((place for place in reversed(self._keys) if self.numbers[place] <= frame), None)


class Lender:
    """Fetches a segment that the engine has no reason to, and waits for it."""

    def __init__(self, transport: Callable[[Clock, Callable[[Delivery], None]], Transport]) -> None:
        self._deliveries: SimpleQueue[Delivery] = SimpleQueue()
        self._transport = transport(lambda: 0.0, self._deliveries.put)

    def fetch(self, chunk: Chunk) -> Delivery | None:
        self._transport.start(chunk)
        delivery = self._deliveries.get()
        return delivery if delivery.download.outcome == "done" else None

    def close(self) -> None:
        """Ends a `fetch` that is waiting."""
        self._transport.close()


class Shelf:
    """A manifest's segment times are nominal, and a segment need not begin with a key frame. So a frame may
    need a neighbour that is not in the buffer; that is borrowed."""

    def __init__(
        self,
        timeline: Timeline,
        buffer: TileBuffer,
        spoiled: Callable[[Chunk, OrbplayError], None],
        origin_s: Callable[[Chunk], float],
        lender: Lender | None,
    ) -> None:
        self.timeline = timeline
        self._buffer, self._spoiled, self._origin_s, self._lender = buffer, spoiled, origin_s, lender
        self._strips: dict[Chunk, Strip | None] = {}

    def held(self, segment: int) -> Strip | None:
        """At the best level that can be read."""
        levels = self._buffer.levels(segment, 0)
        for level in sorted(levels, reverse=True):
            if strip := self._opened(levels[level]):
                return strip
        return None

    def held_or_borrowed(self, segment: int, level: int) -> Strip | None:
        if (strip := self.held(segment)) or not self._lender or not self.timeline.has(segment):
            return strip
        chunk = Chunk(segment, 0, level)
        if chunk not in self._strips:
            delivery = self._lender.fetch(chunk)
            return self._opened(delivery) if delivery else self._keep(chunk, None)
        return self._strips[chunk]

    def upgrades(self, chunk: Chunk) -> bool:
        return min(self._buffer.levels(chunk.segment, 0), default=chunk.level) < chunk.level

    def close(self) -> None:
        if self._lender:
            self._lender.close()

    def spoil(self, strip: Strip, error: OrbplayError) -> None:
        self._keep(strip.delivery.download.chunk, None)
        self._spoiled(strip.delivery.download.chunk, error)

    def forget_failures(self) -> None:
        self._strips = {chunk: strip for chunk, strip in self._strips.items() if strip}

    def _opened(self, delivery: Delivery) -> Strip | None:
        chunk, timeline = delivery.download.chunk, self.timeline
        if chunk in self._strips:
            return self._strips[chunk]
        try:
            start_s = timeline.start_s(timeline.stored(chunk.segment))
            reel = reel_of(delivery, "video", self._origin_s(chunk), start_s)
        except OrbplayError as error:
            self._spoiled(chunk, error)
            return self._keep(chunk, None)
        return self._keep(chunk, Strip(delivery, reel, timeline))

    def _keep(self, chunk: Chunk, strip: Strip | None) -> Strip | None:
        self._strips[chunk] = strip
        if len(self._strips) > _OPEN_STRIPS:
            del self._strips[next(iter(self._strips))]
        return strip
