"""A place in the coded video, from which it is decoded onward a packet at a time. It starts no thread."""

import math
from collections import deque
from typing import NamedTuple

from av import VideoFrame

from adaptation.catalog import Chunk
from player.decode.samples import Sample, damaged
from player.decode.untiled.sample_queue import NumberedBatch, SampleQueue
from player.decode.video_codec import VideoCodec

# Leaping to a key frame empties the decoder's threads, which is worth it only to save more than this.
_WORTH_A_LEAP_S = 0.25
# However a manifest's times and key frames lie, a seek looks no further than this many segments away.
_FURTHEST_SEGMENTS = 32


class DecodedFrame(NamedTuple):
    number: int
    level: int
    frame: VideoFrame


class SampleReader:
    """Unless `realtime`, it waits for a segment beyond the held ones, if the frame turns out to lie there."""

    def __init__(self, queue: SampleQueue, codec: VideoCodec, *, realtime: bool) -> None:
        self._queue, self._codec, self._realtime = queue, codec, realtime
        self._timeline = queue.timeline
        self._numbered: NumberedBatch | None = None
        self._place = 0
        self._located = 0
        """The segment for which a key frame was last sought."""
        self._fed = self._out = -1
        """The highest frames that have gone into the decoder and come out of it."""
        self._drained = True
        self._stamps: deque[int] = deque()
        self.whole_from = 0
        """No frame from this one on has been skipped."""

    def reset(self) -> None:
        self._numbered, self._drained, self._out = None, True, -1
        self._queue.forget_failures()

    def outdated_by(self, chunk: Chunk) -> bool:
        """Whether to begin again for a better level. In playback that would be a hitch, so it never is."""
        numbered = self._numbered
        return (
            not self._realtime
            and numbered is not None
            and chunk.segment <= numbered.segment
            and self._queue.upgrades(chunk)
        )

    def close(self) -> None:
        """From any thread: ends a `step` that waits for the network."""
        self._queue.close()

    def step(self, goal: int) -> list[DecodedFrame] | None:
        """Do a little toward the goal and what follows it. None if no more can be done with what is held."""
        numbered, wanted = self._numbered, self._queue.held(self._timeline.segment_of(goal))
        if numbered is None:
            return self._locate(wanted, goal) if wanted else None
        if wanted is None and self._timeline.segment_of(goal) > numbered.segment + 1:
            return None
        if wanted and self._should_leap(numbered, wanted, goal):
            return self._leap(numbered, wanted, goal)
        if self._place == len(numbered.numbers):
            return self._go_on(numbered, wanted, goal)
        number, sample = numbered.numbers[self._place], numbered.batch.samples[self._place]
        self._place += 1
        self._fed, self._drained = max(self._fed, number), False
        shown = numbered.batch.stamped_in_order or number >= numbered.on_show(goal)
        if not shown:
            self.whole_from = goal
        if numbered.batch.stamped_in_order:
            self._stamps.append(number)
        return self._number_frames(numbered, self._codec.decode(sample.packet, shown=shown))

    def _should_leap(self, numbered: NumberedBatch, wanted: NumberedBatch, goal: int) -> bool:
        key, near = wanted.key_for(goal), self._fed + 1 + _WORTH_A_LEAP_S * self._timeline.fps
        if key is None:
            return goal > near and wanted.segment > max(numbered.segment, self._located) + 1
        return wanted.numbers[key] > near

    def _leap(self, numbered: NumberedBatch, wanted: NumberedBatch, goal: int) -> list[DecodedFrame]:
        return self._locate(wanted, goal) if self._drained else self._drain(numbered, goal)

    def _locate(self, wanted: NumberedBatch, goal: int) -> list[DecodedFrame]:
        """Go to the last key frame that is no later than the goal."""
        queue, numbered = self._queue, wanted
        for _ in range(_FURTHEST_SEGMENTS):
            later = queue.held(numbered.segment + 1) if numbered.last < goal else None
            if later is None or later.key_for(goal) is None:
                break
            numbered = later
        for _ in range(_FURTHEST_SEGMENTS):
            if numbered.key_for(goal) is not None or self._timeline.stored(numbered.segment) == 0:
                break
            earlier = queue.held_or_borrowed(numbered.segment - 1, numbered.level)
            if earlier is None:
                break
            numbered = earlier
        key = numbered.key_for(goal)
        self._begin(wanted if key is None else numbered, key or 0)
        self._located, self.whole_from = wanted.segment, goal
        return []

    def _begin(self, numbered: NumberedBatch, place: int) -> None:
        self._codec.begin(numbered.batch.parameters)
        self._stamps.clear()
        self._numbered, self._place, self._fed = numbered, place, numbered.numbers[place] - 1

    def _go_on(
        self, numbered: NumberedBatch, wanted: NumberedBatch | None, goal: int
    ) -> list[DecodedFrame] | None:
        queue, following = self._queue, numbered.segment + 1
        passed = following < self._timeline.segment_of(goal)
        if passed or (not self._realtime and numbered.last < goal):
            later = queue.held_or_borrowed(following, numbered.level)
        else:
            later = queue.held(following)
        if later is None:
            return self._leap(numbered, wanted, goal) if wanted and passed else self._run_out(numbered, goal)
        if not later.continues(numbered):
            if not self._drained:
                return self._drain(numbered)
            self._begin(later, 0)
            return []
        place = _place_after(numbered.batch.samples[-1], later)
        if not self._drained or place == len(later.numbers):
            self._numbered, self._place = later, place
        elif later.batch.samples[place].packet.is_keyframe:
            self._begin(later, place)
        else:  # Draining has cost the decoder its references.
            self._numbered = None
        return []

    def _run_out(self, numbered: NumberedBatch, goal: int) -> list[DecodedFrame] | None:
        if not self._drained:
            if self._out >= numbered.on_show(goal):
                return None
            if not self._timeline.has(numbered.segment + 1):
                return self._drain(numbered)
            return self._drain(numbered, max(goal, self._timeline.first_frame(numbered.segment + 1) - 1))
        if self._out < numbered.first and numbered.segment == self._timeline.segment_of(goal):
            self._numbered = None
            self._queue.mark_corrupt(numbered, damaged(numbered.delivery, "its data is damaged"))
        return None

    def _drain(self, numbered: NumberedBatch, last: float = math.inf) -> list[DecodedFrame]:
        """Frames after `last` are let go, and sought again: others may belong before them, not yet fed."""
        self._drained = True
        decoded = self._number_frames(numbered, self._codec.decode(None), last)
        if self._fed > last:
            self._numbered = None
        return decoded

    def _number_frames(
        self, numbered: NumberedBatch, frames: list[VideoFrame] | None, last: float = math.inf
    ) -> list[DecodedFrame]:
        if frames is None:
            self._numbered, self._drained = None, True
            return []
        time_base = numbered.batch.samples[0].packet.time_base
        decoded = []
        for frame in frames:
            if self._stamps:
                number = self._stamps.popleft()
            else:
                number = (
                    self._out + 1 if frame.pts is None else numbered.number_at(float(frame.pts * time_base))
                )
            # A file may begin before its time 0, and end after its declared length.
            if self._out < number < numbered.lap_start + self._timeline.frame_count and number <= last:
                self._out = number
                decoded.append(DecodedFrame(number, numbered.level, frame))
        return decoded


def _place_after(last: Sample, later: NumberedBatch) -> int:
    """Where a strip goes on from a packet. Read anew after a seek, the same packet is another object."""
    places = (place for place, each in enumerate(later.batch.samples) if each.time_s == last.time_s)
    return next(places, -1) + 1
