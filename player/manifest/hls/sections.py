"""Gives the segments of media playlists their times.

A playlist has only durations. Within each run between two discontinuities they are added up, and one video
segment's timestamps tie that sum to the media's clock.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from player.manifest.dash import media_probe
from player.manifest.hls.playlist import MediaPlaylist, MediaSegment
from player.manifest.splicing import Section
from player.media.segments import unwrapped_s
from player.network.failures import PermanentError
from player.network.location import SegmentAddress

SegmentOf = Callable[[int, int], MediaSegment]
"""From a media sequence number and a level."""
# If a run's first segment is missing or damaged, the next ones can tie it to the media's clock.
_ANCHOR_TRIES = 3


class _Timed(NamedTuple):
    run: int
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Anchor:
    """Video segments of one run, with their starts on the run's clock. They are fetched on first use."""

    candidates: list[tuple[MediaSegment, float]]

    @cached_property
    def probed(self) -> tuple[media_probe.SegmentStart, float]:
        """What the first readable segment holds, and its start."""
        for place, (segment, start_s) in enumerate(self.candidates, 1):
            try:
                return media_probe.read_start(segment.init, segment.location), start_s
            except (PermanentError, media_probe.UndecodableError):
                if place == len(self.candidates):
                    raise
        raise AssertionError

    @property
    def origin_s(self) -> float:
        """The timestamp at 0 on the run's clock."""
        found, start_s = self.probed
        return (found.video_s or 0.0) - start_s


class PlaylistTimes:
    """The times of one track's segments, carried from each reload of its playlist to the next."""

    def __init__(self, anchors: dict[int, Anchor], *, video: bool) -> None:
        """The video's track fills `anchors`, by run, and audio tracks share them."""
        self._anchors, self._video = anchors, video
        self._timed: dict[int, _Timed] = {}

    def sections(self, playlist: MediaPlaylist, segment_of: SegmentOf) -> list[Section]:
        """Empty if the playlist is older than the last one."""
        if not playlist.segments or playlist.numbers[-1] < max(self._timed, default=0):
            return []
        timed = self._times(playlist)
        runs = [(run, list(numbers)) for run, numbers in groupby(timed, lambda number: timed[number].run)]
        for run, numbers in runs:
            # A live playlist's first segments may be gone at any moment.
            tried = (numbers if playlist.ended else numbers[::-1])[:_ANCHOR_TRIES]
            segments = [playlist.segments[number - playlist.first_number] for number in tried]
            if self._video and run not in self._anchors:
                anchor = Anchor(
                    [(each, timed[number].start_s) for each, number in zip(segments, tried, strict=True)]
                )
                if not playlist.ended:
                    _ = anchor.probed
                self._anchors[run] = anchor
            elif run in self._anchors and self._is_adrift(playlist, numbers[0]):
                found = media_probe.read_start(segments[0].init, segments[0].location)
                origin_s, stamp_s = (
                    self._anchors[run].origin_s,
                    found.video_s if self._video else found.audio_s,
                )
                by_s = unwrapped_s((stamp_s or 0.0) - origin_s - timed[tried[0]].start_s, 0.0)
                timed |= {n: _Timed(run, timed[n].start_s + by_s, timed[n].end_s + by_s) for n in numbers}
        self._timed = timed
        return [self._section(run, numbers, segment_of) for run, numbers in runs]

    def _is_adrift(self, playlist: MediaPlaylist, number: int) -> bool:
        """Whether only its timestamps can place a run: it was joined midway, or segments were missed."""
        midway = number == playlist.first_number and not playlist.segments[0].discontinuity
        if not self._timed:
            return midway and not self._video and not playlist.ended
        return midway and number not in self._timed and number - 1 not in self._timed

    def _times(self, playlist: MediaPlaylist) -> dict[int, _Timed]:
        timed: dict[int, _Timed] = {}
        last = self._timed[max(self._timed)] if self._timed else None
        previous = _Timed(max(playlist.discontinuity_number, last.run if last else 0), 0.0, 0.0)
        previous = self._timed.get(playlist.first_number - 1, previous)
        if self._video and last and playlist.first_number > max(self._timed) + 1:
            previous = previous._replace(end_s=last.end_s)
        for number, segment in zip(playlist.numbers, playlist.segments, strict=True):
            if number < min(self._timed, default=0):
                continue
            run, start_s = (
                (previous.run + 1, 0.0) if segment.discontinuity else (previous.run, previous.end_s)
            )
            previous = timed[number] = self._timed.get(number) or _Timed(
                run, start_s, start_s + segment.duration_s
            )
        return timed

    def _section(self, run: int, numbers: list[int], segment_of: SegmentOf) -> Section:
        numbers = [number for number in numbers if self._timed[number].end_s > self._timed[number].start_s]
        anchors = self._anchors

        def address(position: int, _tile: int, level: int) -> SegmentAddress:
            segment = segment_of(numbers[position], level)
            return SegmentAddress(segment.init, segment.location, anchors[run].origin_s)

        times = [self._timed[number] for number in numbers]
        return Section(run, [each.start_s for each in times], [each.end_s for each in times], address)
