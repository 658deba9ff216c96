"""Segment times as DASH gives them: runs of equal duration, in ticks of a timescale."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import numpy as np

from adaptation.errors import OrbplayError
from adaptation.timeline import Timeline
from player.manifest import limits
from player.manifest.dash.segment_index import Computed, OnDemand

_ALIGNMENT_SAMPLES = 16


class TimelineEntry(NamedTuple):
    """A run of consecutive segments of equal duration, like DASH's S element. Times are in ticks."""

    start: int
    duration: int
    segments: int
    number: int = 0
    """The $Number$ of the first."""


def runs_of(boundaries: Iterable[int]) -> list[TimelineEntry]:
    """Run-length encodes segment boundaries."""
    runs = []
    for duration, spans in groupby(pairwise(boundaries), key=lambda span: span[1] - span[0]):
        start, _ = next(spans)
        runs.append(TimelineEntry(start, duration, 1 + sum(1 for _ in spans)))  # noqa: B031 (the rest of the group)
    return runs


def _ending_after(runs: Sequence[TimelineEntry], begin: int) -> tuple[TimelineEntry, ...]:
    """The segments that end after `begin`, or all of them if none does."""
    for place, (start, duration, segments, number) in enumerate(runs):
        # A sliver of a segment is a rounding, and may hold no frame.
        past = max(0, (begin + duration // 50 - start) // duration)
        if past < segments:
            return (
                TimelineEntry(start + past * duration, duration, segments - past, number + past),
                *runs[place + 1 :],
            )
    return tuple(runs)


class SegmentTimeline(OnDemand[int]):
    """The start time of each segment, in ticks. Only those that overlap `begin` to `end` are kept."""

    def __init__(
        self,
        runs: Sequence[TimelineEntry],
        timescale: int,
        end: Fraction | None = None,
        begin: int | None = None,
        *,
        nominal: bool = False,
    ) -> None:
        self.nominal = nominal
        """The times come from one declared duration, and the media's own may differ."""
        self.runs = runs = tuple(runs) if begin is None else _ending_after(runs, begin)
        self.begin = runs[0].start if begin is None else max(begin, runs[0].start)
        """Where playback starts, which may be within the first segment."""
        if self.begin >= runs[0].start + runs[0].duration:
            self.begin = runs[0].start
        self.timescale = timescale
        self._firsts = (0, *accumulate(run.segments for run in runs))
        last = Fraction(runs[-1].start + runs[-1].duration * runs[-1].segments)
        self.end = last if end is None else min(end, last)
        self._count = self._firsts[-1]
        limits.check(self._count, limits.SEGMENTS, "segments in a stream")
        self._count = max(1, bisect_left(self, self.end))

    def __len__(self) -> int:
        return self._count

    def _make(self, position: int) -> int:
        run, place = self._run_of(position)
        return run.start + place * run.duration

    def _run_of(self, position: int) -> tuple[TimelineEntry, int]:
        which = bisect_right(self._firsts, position) - 1
        return self.runs[which], position - self._firsts[which]

    def end_of(self, position: int) -> Fraction:
        return min(Fraction(self[position] + self._run_of(position)[0].duration), self.end)

    def position_after(self, time_s: Fraction) -> int:
        """The first segment that starts at about this time or later."""
        return bisect_left(self, (time_s - Fraction(1, 100)) * self.timescale)

    @property
    def numbers(self) -> Sequence[int]:
        """Each segment's $Number$."""
        return Computed(len(self), self._number)

    def _number(self, position: int) -> int:
        run, place = self._run_of(position)
        return run.number + place

    def spans_s(self, shift_s: float) -> tuple[Sequence[float], Sequence[float]]:
        """Each segment's start and end in seconds, plus `shift_s`."""
        return (
            Computed(len(self), lambda k: max(self[k], self.begin) / self.timescale + shift_s),
            Computed(len(self), lambda k: float(self.end_of(k)) / self.timescale + shift_s),
        )

    @property
    def duration_s(self) -> float:
        return float(self.end - self.begin) / self.timescale

    def start_s(self, segment: int) -> float:
        return (self[segment] - self[0]) / self.timescale

    def aligned_with(self, other: "SegmentTimeline", tolerance_s: float) -> bool:
        """Whether two streams have the same segment boundaries, judged by a sample of them.

        One stream may end with an extra segment, if their durations differ by less than a second.
        """
        if (self.runs, self.timescale, self.end) == (other.runs, other.timescale, other.end):
            return True
        shared = min(len(self), len(other))
        sample = (*range(0, shared, 1 + shared // _ALIGNMENT_SAMPLES), shared - 1)
        return (
            max(len(self), len(other)) - shared <= 1
            and abs(self.duration_s - other.duration_s) < 1
            and all(abs(self.start_s(each) - other.start_s(each)) <= tolerance_s for each in sample)
        )

    def overlaps(self, other: "SegmentTimeline", tolerance_s: float) -> bool:
        """Whether one of the last two segments has the start and end of one of the other's last three."""

        def last(times: SegmentTimeline, count: int) -> list[tuple[float, float]]:
            return list(zip(*(each[-count:] for each in times.spans_s(0.0)), strict=True))

        return any(
            math.dist(mine, theirs) <= 2 * tolerance_s for mine in last(self, 2) for theirs in last(other, 3)
        )

    def timeline(self, frame_rate: Fraction) -> Timeline:
        """The same boundaries in frames, counted from `begin`."""
        starts = [
            float(run.start - self.begin) + np.arange(run.segments) * float(run.duration) for run in self.runs
        ]
        ticks = np.append(np.concatenate(starts)[: len(self)], float(self.end - self.begin)).clip(0)
        frames = np.floor(ticks * float(frame_rate / self.timescale) + 0.5)
        # A rounded-up duration can imply a last segment with no frames. No such segment was written.
        if len(frames) > 2 and frames[-1] <= frames[-2]:
            frames = frames[:-1]
        lengths = np.diff(frames)
        if lengths.min() < 1:
            raise OrbplayError(
                "The manifest has a segment that is shorter than a frame",
                "Check its timescale, durations and frame rate",
            )
        limits.check(int(lengths.max() / float(frame_rate)), limits.SEGMENT_S, "seconds in a segment")
        return Timeline(frame_rate, tuple(frames.astype(np.int64).tolist()))
