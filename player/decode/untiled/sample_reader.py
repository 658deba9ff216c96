"""Feeds an untiled video to its codec, one sample at a time, and seeks in it. It has no thread."""

import math
from collections import deque
from typing import NamedTuple

from av import VideoFrame

from adaptation.catalog import Chunk
from player.decode.samples import Sample, damaged
from player.decode.untiled.sample_queue import NumberedBatch, SampleQueue
from player.decode.video_codec import VideoCodec

# Skipping to a key frame empties the decoder's threads, which is worth it only to save more than this.
_WORTH_SKIPPING_S = 0.25
# However a manifest's times and key frames lie, a seek looks no further than this many segments away.
_FURTHEST_SEGMENTS = 32


class DecodedFrame(NamedTuple):
    """A frame, with its number on the timeline and the level that it came from."""

    number: int
    level: int
    frame: VideoFrame


class SampleReader:
    """A read position in the coded video, which moves toward a target frame.

    Unless `realtime`, it fetches and waits for a segment beyond the buffer if the frame lies there.
    """

    def __init__(self, queue: SampleQueue, codec: VideoCodec, *, realtime: bool) -> None:
        self._queue, self._codec, self.realtime = queue, codec, realtime
        self.timeline = queue.timeline
        self._numbered: NumberedBatch | None = None
        self._place = 0
        self._sought_segment = 0
        """The segment for which a key frame was last sought."""
        self._fed = self._out = -1
        """The highest frames that have gone into the decoder and come out of it."""
        self._drained = True
        self._pending_numbers: deque[int] = deque()
        self.complete_from = 0
        """No frame from this one on has been skipped."""

    def reset(self) -> None:
        self._numbered, self._drained, self._out = None, True, -1
        self._queue.forget_failures()

    def outdated_by(self, chunk: Chunk) -> bool:
        """Whether to restart for a better level. Never in real time, where it would cause a hitch."""
        current = self._numbered
        return (
            not self.realtime
            and current is not None
            and chunk.segment <= current.segment
            and self._queue.upgrades(chunk)
        )

    def move_to_hardware(self) -> bool:
        """Go on from the same frame on a hardware decoder. False if there is none left to try."""
        if moved := self._codec.move_to_hardware():
            self._numbered, self._drained = None, True
        return moved

    def abort(self) -> None:
        """From any thread: ends a `step` that waits for the network."""
        self._queue.abort()

    def release(self) -> None:
        """Free the codec and all samples. No `step` may be running."""
        self._numbered = None
        self._queue.clear()
        self._codec.release()

    def step(self, target: int) -> list[DecodedFrame] | None:
        """Do a little toward the target and what follows it. None if the buffer allows no more."""
        current, wanted = self._numbered, self._queue.held(self.timeline.segment_of(target))
        if current is None:
            return self._seek(wanted, target) if wanted else None
        if wanted is None and self.timeline.segment_of(target) > current.segment + 1:
            return None
        if wanted and self._should_skip(current, wanted, target):
            return self._skip_ahead(current, wanted, target)
        if self._place == len(current.numbers):
            return self._next_segment(current, wanted, target)
        number, sample = current.numbers[self._place], current.batch.samples[self._place]
        self._place += 1
        self._fed, self._drained = max(self._fed, number), False
        shown = current.batch.stamped_in_order or number >= current.shown_at(target)
        if not shown:
            self.complete_from = target
        if current.batch.stamped_in_order:
            self._pending_numbers.append(number)
        return self._number_frames(current, self._codec.decode(sample.packet, shown=shown))

    def _should_skip(self, current: NumberedBatch, wanted: NumberedBatch, target: int) -> bool:
        key, near = wanted.key_for(target), self._fed + 1 + _WORTH_SKIPPING_S * self.timeline.fps
        if key is None:
            return target > near and wanted.segment > max(current.segment, self._sought_segment) + 1
        return wanted.numbers[key] > near

    def _skip_ahead(self, current: NumberedBatch, wanted: NumberedBatch, target: int) -> list[DecodedFrame]:
        return self._seek(wanted, target) if self._drained else self._drain(current, target)

    def _seek(self, wanted: NumberedBatch, target: int) -> list[DecodedFrame]:
        """Go to the last key frame that is no later than the target."""
        queue, current = self._queue, wanted
        for _ in range(_FURTHEST_SEGMENTS):
            later = queue.held(current.segment + 1) if current.last < target else None
            if later is None or later.key_for(target) is None:
                break
            current = later
        for _ in range(_FURTHEST_SEGMENTS):
            if current.key_for(target) is not None or self.timeline.stored(current.segment) == 0:
                break
            earlier = queue.held_or_fetched(current.segment - 1, current.level)
            if earlier is None:
                break
            current = earlier
        key = current.key_for(target)
        self._begin(wanted if key is None else current, key or 0)
        self._sought_segment, self.complete_from = wanted.segment, target
        return []

    def _begin(self, current: NumberedBatch, place: int) -> None:
        self._codec.begin(current.batch.parameters)
        self._pending_numbers.clear()
        self._numbered, self._place, self._fed = current, place, current.numbers[place] - 1

    def _next_segment(
        self, current: NumberedBatch, wanted: NumberedBatch | None, target: int
    ) -> list[DecodedFrame] | None:
        queue, following = self._queue, current.segment + 1
        passed = following < self.timeline.segment_of(target)
        if passed or (not self.realtime and current.last < target):
            later = queue.held_or_fetched(following, current.level)
        else:
            later = queue.held(following)
        if later is None:
            return (
                self._skip_ahead(current, wanted, target)
                if wanted and passed
                else self._end_of_data(current, target)
            )
        if not later.continues(current):
            if not self._drained:
                return self._drain(current)
            self._begin(later, 0)
            return []
        place = _place_after(current.batch.samples[-1], later)
        if not self._drained or place == len(later.numbers):
            self._numbered, self._place = later, place
        elif later.batch.samples[place].packet.is_keyframe:
            self._begin(later, place)
        else:  # Draining has cost the decoder its references.
            self._numbered = None
        return []

    def _end_of_data(self, current: NumberedBatch, target: int) -> list[DecodedFrame] | None:
        if not self._drained:
            if self._out >= current.shown_at(target):
                return None
            if not self.timeline.has(current.segment + 1):
                return self._drain(current)
            return self._drain(current, max(target, self.timeline.first_frame(current.segment + 1) - 1))
        if self._out < current.first and current.segment == self.timeline.segment_of(target):
            self._numbered = None
            self._queue.mark_corrupt(current, damaged(current.delivery, "its data is damaged"))
        return None

    def _drain(self, current: NumberedBatch, last: float = math.inf) -> list[DecodedFrame]:
        """Flush the codec. Frames after `last` are dropped and decoded again, as others may precede them."""
        self._drained = True
        decoded = self._number_frames(current, self._codec.decode(None), last)
        if self._fed > last:
            self._numbered = None
        return decoded

    def _number_frames(
        self, current: NumberedBatch, frames: list[VideoFrame] | None, last: float = math.inf
    ) -> list[DecodedFrame]:
        if frames is None:
            self._numbered, self._drained = None, True
            return []
        time_base = current.batch.samples[0].packet.time_base
        decoded = []
        for frame in frames:
            if self._pending_numbers:
                number = self._pending_numbers.popleft()
            else:
                number = (
                    self._out + 1 if frame.pts is None else current.number_at(float(frame.pts * time_base))
                )
            # A file may begin before its time 0, and end after its declared length.
            within = self.timeline.live or number < current.repeat_start + self.timeline.frame_count
            if within and self._out < number <= last:
                self._out = number
                decoded.append(DecodedFrame(number, current.level, frame))
        return decoded


def _place_after(last: Sample, later: NumberedBatch) -> int:
    """The index in `later` of the sample after `last`. Batches may overlap, so they are matched by time."""
    places = (place for place, each in enumerate(later.batch.samples) if each.time_s == last.time_s)
    return next(places, -1) + 1
