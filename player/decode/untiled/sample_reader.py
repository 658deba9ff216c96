"""A place in the coded video, from which it is decoded onward a packet at a time. It starts no thread."""

import math
from collections import deque
from typing import NamedTuple

from av import VideoFrame

from adaptation.catalog import Chunk
from player.decode.samples import Coded, damaged
from player.decode.untiled.sample_queue import Shelf, Strip
from player.decode.video_codec import Codec

# Leaping to a key frame empties the decoder's threads, which is worth it only to save more than this.
_WORTH_A_LEAP_S = 0.25
# However a manifest's times and key frames lie, a seek looks no further than this many segments away.
_FURTHEST_SEGMENTS = 32


class Decoded(NamedTuple):
    number: int
    level: int
    frame: VideoFrame


class Cursor:
    """Unless `live`, it waits for a segment beyond the held ones, if the frame turns out to lie there."""

    def __init__(self, shelf: Shelf, codec: Codec, *, live: bool) -> None:
        self._shelf, self._codec, self._live = shelf, codec, live
        self._timeline = shelf.timeline
        self._strip: Strip | None = None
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
        self._strip, self._drained, self._out = None, True, -1
        self._shelf.forget_failures()

    def outdated_by(self, chunk: Chunk) -> bool:
        """Whether to begin again for a better level. In playback that would be a hitch, so it never is."""
        strip = self._strip
        return (
            not self._live
            and strip is not None
            and chunk.segment <= strip.segment
            and self._shelf.upgrades(chunk)
        )

    def close(self) -> None:
        """From any thread: ends a `step` that waits for the network."""
        self._shelf.close()

    def step(self, goal: int) -> list[Decoded] | None:
        """Do a little toward the goal and what follows it. None if no more can be done with what is held."""
        strip, wanted = self._strip, self._shelf.held(self._timeline.segment_of(goal))
        if strip is None:
            return self._locate(wanted, goal) if wanted else None
        if wanted is None and self._timeline.segment_of(goal) > strip.segment + 1:
            return None
        if wanted and self._should_leap(strip, wanted, goal):
            return self._leap(strip, wanted, goal)
        if self._place == len(strip.numbers):
            return self._go_on(strip, wanted, goal)
        number, coded = strip.numbers[self._place], strip.reel.coded[self._place]
        self._place += 1
        self._fed, self._drained = max(self._fed, number), False
        shown = strip.reel.stamped_in_order or number >= strip.on_show(goal)
        if not shown:
            self.whole_from = goal
        if strip.reel.stamped_in_order:
            self._stamps.append(number)
        return self._numbered(strip, self._codec.decode(coded.packet, shown=shown))

    def _should_leap(self, strip: Strip, wanted: Strip, goal: int) -> bool:
        key, near = wanted.key_for(goal), self._fed + 1 + _WORTH_A_LEAP_S * self._timeline.fps
        if key is None:
            return goal > near and wanted.segment > max(strip.segment, self._located) + 1
        return wanted.numbers[key] > near

    def _leap(self, strip: Strip, wanted: Strip, goal: int) -> list[Decoded]:
        return self._locate(wanted, goal) if self._drained else self._drain(strip, goal)

    def _locate(self, wanted: Strip, goal: int) -> list[Decoded]:
        """Go to the last key frame that is no later than the goal."""
        shelf, strip = self._shelf, wanted
        for _ in range(_FURTHEST_SEGMENTS):
            later = shelf.held(strip.segment + 1) if strip.last < goal else None
            if later is None or later.key_for(goal) is None:
                break
            strip = later
        for _ in range(_FURTHEST_SEGMENTS):
            if strip.key_for(goal) is not None or self._timeline.stored(strip.segment) == 0:
                break
            earlier = shelf.held_or_borrowed(strip.segment - 1, strip.level)
            if earlier is None:
                break
            strip = earlier
        key = strip.key_for(goal)
        self._begin(wanted if key is None else strip, key or 0)
        self._located, self.whole_from = wanted.segment, goal
        return []

    def _begin(self, strip: Strip, place: int) -> None:
        self._codec.begin(strip.reel.setup)
        self._stamps.clear()
        self._strip, self._place, self._fed = strip, place, strip.numbers[place] - 1

    def _go_on(self, strip: Strip, wanted: Strip | None, goal: int) -> list[Decoded] | None:
        shelf, following = self._shelf, strip.segment + 1
        passed = following < self._timeline.segment_of(goal)
        if passed or (not self._live and strip.last < goal):
            later = shelf.held_or_borrowed(following, strip.level)
        else:
            later = shelf.held(following)
        if later is None:
            return self._leap(strip, wanted, goal) if wanted and passed else self._run_out(strip, goal)
        if not later.continues(strip):
            if not self._drained:
                return self._drain(strip)
            self._begin(later, 0)
            return []
        place = _place_after(strip.reel.coded[-1], later)
        if not self._drained or place == len(later.numbers):
            self._strip, self._place = later, place
        elif later.reel.coded[place].packet.is_keyframe:
            self._begin(later, place)
        else:  # Draining has cost the decoder its references.
            self._strip = None
        return []

    def _run_out(self, strip: Strip, goal: int) -> list[Decoded] | None:
        if not self._drained:
            if self._out >= strip.on_show(goal):
                return None
            if not self._timeline.has(strip.segment + 1):
                return self._drain(strip)
            return self._drain(strip, max(goal, self._timeline.first_frame(strip.segment + 1) - 1))
        if self._out < strip.first and strip.segment == self._timeline.segment_of(goal):
            self._strip = None
            self._shelf.spoil(strip, damaged(strip.delivery, "its data is damaged"))
        return None

    def _drain(self, strip: Strip, last: float = math.inf) -> list[Decoded]:
        """Frames after `last` are let go, and sought again: others may belong before them, not yet fed."""
        self._drained = True
        decoded = self._numbered(strip, self._codec.decode(None), last)
        if self._fed > last:
            self._strip = None
        return decoded

    def _numbered(
        self, strip: Strip, frames: list[VideoFrame] | None, last: float = math.inf
    ) -> list[Decoded]:
        if frames is None:
            self._strip, self._drained = None, True
            return []
        time_base = strip.reel.coded[0].packet.time_base
        decoded = []
        for frame in frames:
            if self._stamps:
                number = self._stamps.popleft()
            else:
                number = self._out + 1 if frame.pts is None else strip.number_at(float(frame.pts * time_base))
            # A file may begin before its time 0, and end after its declared length.
            if self._out < number < strip.lap_start + self._timeline.frame_count and number <= last:
                self._out = number
                decoded.append(Decoded(number, strip.level, frame))
        return decoded


def _place_after(last: Coded, later: Strip) -> int:
    """Where a strip goes on from a packet. Read anew after a seek, the same packet is another object."""
    places = (place for place, each in enumerate(later.reel.coded) if each.time_s == last.time_s)
    return next(places, -1) + 1
