"""Frames and segments in media time."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

# A time computed as frame / rate must fall in that frame, whichever way it was rounded.
_ROUNDING_FRAMES = 1e-6


@dataclass(eq=False)
class AvailabilityWindow:
    """The segments of a live stream that can be fetched now. Its owner moves it as the stream goes on."""

    segments: range
    ended: bool = False
    """No more will be published, so the window's end is the end of the video."""
    delay_s: float = math.inf
    """How far behind the newest segment playback should stay. If infinite, there is no such aim."""
    source_times_s: dict[int, float] = field(default_factory=dict)
    """By segment: its start by the stream's own timestamps. Segment 0 is only the first that was seen."""


@dataclass(frozen=True)
class Timeline:
    """Segment k holds the frames from boundaries[k] up to boundaries[k + 1]; boundaries[0] is 0.

    When the video loops, times, frames and segments count on through the repeats, as in one long video.
    `stored` turns such a segment into the one that the package holds.

    A live stream has a `window`. Its boundaries reach at least as far as the window, and may grow with it.
    """

    frame_rate: Fraction
    boundaries: Sequence[int]
    loop: bool = False
    window: AvailabilityWindow | None = None

    @classmethod
    def regular(cls, frame_rate: Fraction, frame_count: int, frames_per_segment: int) -> "Timeline":
        return cls(frame_rate, (*range(0, frame_count, frames_per_segment), frame_count))

    @cached_property
    def fps(self) -> float:
        return float(self.frame_rate)

    @property
    def segment_count(self) -> int:
        """Segments in one pass through the video."""
        return self.window.segments.stop if self.window and self.window.ended else len(self.boundaries) - 1

    @property
    def frame_count(self) -> int:
        """Frames in one pass through the video."""
        return self.boundaries[self.segment_count]

    @property
    def duration_s(self) -> float:
        """The length of one pass through the video."""
        return self.frame_count / self.fps

    @property
    def live(self) -> bool:
        """Whether more segments may still be published."""
        return self.window is not None and not self.window.ended

    @property
    def ends_at_s(self) -> float:
        """Where playback ends: never, for a video that loops or is still live."""
        return math.inf if self.loop or self.live else self.duration_s

    def has(self, segment: int) -> bool:
        """Whether the timeline knows a segment. That of a live stream may not be `available`."""
        return segment >= 0 and (self.loop or segment < self.segment_count)

    def available(self, segment: int) -> bool:
        """Whether a segment can be fetched now."""
        if self.window is None:
            return segment >= 0 and (self.loop or segment < len(self.boundaries) - 1)
        return self.has(segment) and segment in self.window.segments

    def seekable_frame(self, time_s: float) -> int:
        """The frame nearest to a time that can be fetched now."""
        frame = self.frame_at(time_s)
        if self.window is None:
            return frame
        first, stop = self.window.segments.start, self.window.segments.stop
        return max(self.first_frame(first), min(frame, self.first_frame(stop) - 1))

    def stored(self, segment: int) -> int:
        return segment % (self.segment_count if self.window else len(self.boundaries) - 1)

    def first_frame(self, segment: int) -> int:
        if 0 <= segment < len(self.boundaries):  # A live stream's may grow while another thread asks.
            return self.boundaries[segment]
        repeat, stored = divmod(segment, self.segment_count)
        return repeat * self.frame_count + self.boundaries[stored]

    def start_s(self, segment: int) -> float:
        return self.first_frame(segment) / self.fps

    def end_s(self, segment: int) -> float:
        return self.first_frame(segment + 1) / self.fps

    def length_s(self, segment: int) -> float:
        return (self.first_frame(segment + 1) - self.first_frame(segment)) / self.fps

    def frame_at(self, time_s: float) -> int:
        """The frame on show at a time; the last one from the end on."""
        frame = max(0, math.floor(time_s * self.fps + _ROUNDING_FRAMES))
        return frame if self.loop else min(frame, self.frame_count - 1)

    def segment_of(self, frame: int) -> int:
        if 0 <= frame < self.frame_count:
            return bisect_right(self.boundaries, frame) - 1
        repeat, stored = divmod(frame, self.frame_count)
        return repeat * self.segment_count + bisect_right(self.boundaries, stored) - 1

    def segment_at(self, time_s: float) -> int:
        return self.segment_of(self.frame_at(time_s))

    def segments(self, from_s: float, to_s: float) -> range:
        """The segments that hold any time from `from_s` to `to_s`, both included."""
        return range(self.segment_at(from_s), self.segment_at(to_s) + 1)
