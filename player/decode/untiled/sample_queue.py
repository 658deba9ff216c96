"""Hands a decoder its segments, with their frames numbered."""

import math
from bisect import bisect_right
from collections.abc import Callable
from queue import SimpleQueue

from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from adaptation.timeline import Timeline
from player.decode.samples import SampleBatch, samples_of
from player.engine.segment_cache import SegmentCache
from player.network.transport import Clock, Delivery, Transport
from player.waiting import next_from

_OPEN_BATCHES = 4


def nearest_frame(time_s: float, fps: float) -> int:
    """The nearest frame. Not round(): its ties go to even, and would drop every other frame half off."""
    return math.floor(time_s * fps + 0.499)


class NumberedBatch:
    """A segment's samples, each with its frame number on the timeline."""

    def __init__(self, delivery: Delivery, batch: SampleBatch, timeline: Timeline) -> None:
        self.delivery, self.batch = delivery, batch
        self.segment, _, self.level = delivery.download.chunk
        self._fps = timeline.fps
        self.repeat_start = self.segment // timeline.segment_count * timeline.frame_count
        self.numbers = [self.number_at(each.time_s) for each in batch.samples]
        """The frame that each packet makes."""
        self._in_order = sorted(self.numbers)
        self._keys = [place for place, each in enumerate(batch.samples) if each.packet.is_keyframe]
        self.first, self.last = self._in_order[0], self._in_order[-1]

    def number_at(self, timestamp_s: float) -> int:
        return self.repeat_start + nearest_frame(timestamp_s - self.batch.origin_s, self._fps)

    def continues(self, earlier: "NumberedBatch") -> bool:
        """Whether one run of the decoder can take both."""
        mine, theirs = (
            (each.repeat_start, each.level, each.batch.origin_s, each.batch.parameters)
            for each in (self, earlier)
        )
        return mine == theirs

    def shown_at(self, frame: int) -> int:
        """The coded frame on screen at a frame number. With a variable frame rate, one may stay for long."""
        place = bisect_right(self._in_order, frame)
        return self._in_order[place - 1] if place else frame

    def key_for(self, frame: int) -> int | None:
        """The index of the key frame from which a frame can be decoded."""
        return next((place for place in reversed(self._keys) if self.numbers[place] <= frame), None)


class SegmentLoader:
    """Fetches a segment that only the decoder needs, and waits for it."""

    def __init__(self, transport: Callable[[Clock, Callable[[Delivery], None]], Transport]) -> None:
        self._deliveries: SimpleQueue[Delivery] = SimpleQueue()
        self._transport = transport(lambda: 0.0, self._deliveries.put)

    def fetch(self, chunk: Chunk) -> Delivery | None:
        self._transport.start(chunk)
        delivery = next_from(self._deliveries)
        return delivery if delivery.download.outcome == "done" else None

    def close(self) -> None:
        """Ends a `fetch` that is waiting."""
        self._transport.close()


class SampleQueue:
    """Demuxes the segments that a decoder asks for, and keeps the last few.

    A manifest's segment times are nominal, and a segment need not begin with a key frame. So a frame may
    need a neighbouring segment that is not in the buffer, which the `SegmentLoader` then fetches. With
    `second_view`, it hands out the second lens's stream of each segment.
    """

    def __init__(
        self,
        timeline: Timeline,
        buffer: SegmentCache,
        corrupt: Callable[[Chunk, OrbplayError], None],
        origin_s: Callable[[Chunk], float],
        loader: SegmentLoader | None,
        *,
        second_view: bool = False,
    ) -> None:
        self.timeline, self._second_view = timeline, second_view
        self._buffer, self._corrupt, self._origin_s, self._loader = buffer, corrupt, origin_s, loader
        self._numbered_batches: dict[Chunk, NumberedBatch | None] = {}
        """None for a chunk that is damaged."""
        self._unfetchable: set[Chunk] = set()

    def held(self, segment: int) -> NumberedBatch | None:
        """At the best level that can be read."""
        levels = self._buffer.levels(segment, 0)
        for level in sorted(levels, reverse=True):
            if numbered := self._opened(levels[level]):
                return numbered
        return None

    def held_or_fetched(self, segment: int, level: int) -> NumberedBatch | None:
        if (numbered := self.held(segment)) or not self._loader or not self.timeline.has(segment):
            return numbered
        chunk = Chunk(segment, 0, level)
        if chunk not in self._numbered_batches and chunk not in self._unfetchable:
            if delivery := self._loader.fetch(chunk):
                return self._opened(delivery)
            self._unfetchable.add(chunk)
        return self._numbered_batches.get(chunk)

    def upgrades(self, chunk: Chunk) -> bool:
        return min(self._buffer.levels(chunk.segment, 0), default=chunk.level) < chunk.level

    def abort(self) -> None:
        """From any thread: ends a fetch that is waiting."""
        if self._loader:
            self._loader.close()

    def clear(self) -> None:
        self._numbered_batches = {}

    def mark_corrupt(self, numbered: NumberedBatch, error: OrbplayError) -> None:
        self._keep(numbered.delivery.download.chunk, None)
        self._corrupt(numbered.delivery.download.chunk, error)

    def forget_failures(self) -> None:
        self._unfetchable.clear()
        self._numbered_batches = {
            chunk: numbered for chunk, numbered in self._numbered_batches.items() if numbered
        }

    def _opened(self, delivery: Delivery) -> NumberedBatch | None:
        chunk, timeline = delivery.download.chunk, self.timeline
        if chunk in self._numbered_batches:
            return self._numbered_batches[chunk]
        try:
            start_s = timeline.start_s(timeline.stored(chunk.segment))
            batch = samples_of(delivery, "video", self._origin_s(chunk), start_s)
        except OrbplayError as error:
            self._corrupt(chunk, error)
            return self._keep(chunk, None)
        batch = (self._second_view and batch.second_view) or batch
        return self._keep(chunk, NumberedBatch(delivery, batch, timeline))

    def _keep(self, chunk: Chunk, numbered: NumberedBatch | None) -> NumberedBatch | None:
        self._numbered_batches[chunk] = numbered
        if len(self._numbered_batches) > _OPEN_BATCHES:
            del self._numbered_batches[next(iter(self._numbered_batches))]
        return numbered
