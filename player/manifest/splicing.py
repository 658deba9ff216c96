"""Joins DASH periods, HLS discontinuities and the reloads of a live manifest into one timeline.

A parser describes what a manifest lists now as a `Listing` of `Section`s. The `Splicer` appends the segments
that it has not seen to the player's timeline, which starts at 0 and has no gaps. Tracks are matched by time,
never by segment number.
"""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from adaptation.errors import OrbplayError
from adaptation.timeline import AvailabilityWindow, Timeline
from player.manifest import limits
from player.manifest.dash.segment_index import OnDemand
from player.network.failures import PermanentError
from player.network.location import Location, SegmentAddress

# A larger hole between two video segments is cut out of the timeline. A smaller one holds the last frame.
_GAP_S = 0.25
# Times from two reloads of a manifest are the same if they differ by less than this.
_SAME_S = 0.002
# Servers keep a segment a little longer than they list it, so a few earlier listings stay of use.
_KEPT_LISTINGS = 4
_AUDIO_TICKS_PER_S = 48_000


@dataclass(frozen=True)
class Section:
    """Consecutive segments of one track whose timestamps run on: a period, or what lies between two
    discontinuities. Times are on the section's own clock, which its video and audio share."""

    key: Hashable
    """The same in every track and in every reload."""
    starts_s: Sequence[float]
    ends_s: Sequence[float]
    address: Callable[[int, int, int], SegmentAddress]
    """From a position, a tile and a level. Its `origin_s` is the timestamp at 0 on the section's clock."""


@dataclass(frozen=True)
class Listing:
    """The segments that a manifest lists at one moment."""

    video: Sequence[Section]
    audio: Sequence[Sequence[Section]] = ()
    """By audio track."""
    ended: bool = True
    progress: tuple[float, ...] = ()
    """Grows as a live stream goes on, so an older copy from a cache compares as less."""
    restarted: bool = False
    """The manifest itself shows that the encoder has begun anew."""
    suggested_delay_s: float | None = None
    age_s: float = 0.0
    """How long ago the newest segment was published, if that is known."""
    next_in_s: float | None = None
    """When the next segment is due, if that is known."""
    frame_rate: Fraction | None = None
    """The highest of the listed video, as far as it is known."""


class _Placed(NamedTuple):
    """A segment on the timeline: its section, its start there, and what turns that into media time."""

    key: tuple[int, Hashable]
    start_s: float
    shift_s: float


@dataclass
class _Splice:
    """An unbroken run of video, which starts at `start_s` on its section's clock."""

    start_s: float
    shift_s: float
    until_media_s: float = math.inf


class SplicedTrack:
    """The growing timeline of one track, and the addresses of its segments. Any thread may read it."""

    def __init__(self, rate: Fraction, live: bool) -> None:
        self._boundaries = [0]
        self.timeline = Timeline(
            rate, self._boundaries, window=AvailabilityWindow(range(0)) if live else None
        )
        self._placed: dict[int, _Placed] = {}
        self._listings: deque[dict[Hashable, Section]] = deque(maxlen=_KEPT_LISTINGS)
        self._finished: set[Hashable] = set()
        self._first_listed = 0
        self.last_key: Hashable = None
        self.last_end_s = -math.inf

    def __len__(self) -> int:
        return len(self._boundaries) - 1

    def address(self, segment: int, tile: int, level: int) -> SegmentAddress:
        placed = self._placed.get(segment)
        for sections in tuple(self._listings):
            if placed and (position := _position(sections, placed)) is not None:
                init, media, origin_s = sections[placed.key].address(position, tile, level)
                if init and (restarts := placed.key[0]):
                    # A restarted encoder overwrites its initialisation segments, which fetchers cache by URL.
                    init = init._replace(urls=tuple(f"{url}#{restarts}" for url in init.urls))
                return SegmentAddress(init, media, None if origin_s is None else origin_s - placed.shift_s)
        raise PermanentError("A segment has left the live stream's window", "Go back to the live edge")

    def unseen(
        self, sections: Sequence[Section], restarts: int
    ) -> Iterator[tuple[tuple[int, Hashable], float, float]]:
        """Takes in a listing, and yields the key, start and end of each segment that follows the last."""
        keyed: dict[Hashable, Section] = {(restarts, section.key): section for section in sections}
        if keyed:
            self._listings.appendleft(keyed)
        for section in sections[list(keyed).index(self.last_key) if self.last_key in keyed else 0 :]:
            if (key := (restarts, section.key)) not in self._finished:
                first = bisect_right(section.ends_s, self.last_end_s + _SAME_S) if key == self.last_key else 0
                for position in range(first, len(section.starts_s)):
                    start_s, end_s = section.starts_s[position], section.ends_s[position]
                    # The last segment's end may have been corrected since it was first listed.
                    if key != self.last_key or (start_s + end_s) / 2 > self.last_end_s:
                        yield key, start_s, end_s

    def append(self, placed: _Placed, end_s: float) -> None:
        if placed.key != self.last_key:
            self._finished.add(self.last_key)
        self.last_key, self.last_end_s = placed.key, end_s
        limits.check(int(end_s - placed.start_s), limits.SEGMENT_S, "seconds in a segment")
        limits.check(len(self._placed), limits.SEGMENTS, "segments in a stream")
        self._placed[len(self)] = placed
        if self.timeline.window:
            self.timeline.window.source_times_s[len(self)] = placed.start_s
        boundary = math.floor((end_s + placed.shift_s) * self.timeline.fps + 0.5)
        self._boundaries.append(max(boundary, self._boundaries[-1] + 1))

    def slide(self, *, ended: bool) -> None:
        """Moves the window to what the newest listing holds, and forgets what lies well before that."""
        if (window := self.timeline.window) is None:
            return
        while (
            self._first_listed < len(self) - 1
            and _position(self._listings[0], self._placed[self._first_listed]) is None
        ):
            for table in (self._placed, window.source_times_s):
                table.pop(self._first_listed - 2 * _KEPT_LISTINGS, None)
            self._first_listed += 1
        window.segments = range(self._first_listed, len(self))
        window.ended = ended


def _position(sections: dict[Hashable, Section], placed: _Placed) -> int | None:
    if section := sections.get(placed.key):
        return position_at(section.starts_s, placed.start_s, _SAME_S)
    return None


def position_at(starts_s: Sequence[float], start_s: float, tolerance_s: float) -> int | None:
    """Which of some rising times is `start_s`, if any."""
    position = bisect_left(starts_s, start_s - tolerance_s)
    return position if position < len(starts_s) and starts_s[position] <= start_s + tolerance_s else None


class Splicer:
    """Builds the timelines of a video and its audio tracks from one listing after another."""

    def __init__(self, frame_rate: Fraction, first: Listing) -> None:
        self.video = SplicedTrack(frame_rate, live=not first.ended)
        self.audio = [SplicedTrack(Fraction(_AUDIO_TICKS_PER_S), live=not first.ended) for _ in first.audio]
        self.restarts = 0
        """How often the encoder has begun anew. Its owner counts, so that old times are taken as new."""
        self._splices: dict[Hashable, list[_Splice]] = {}
        self._current: _Splice | None = None
        self._end_s = 0.0
        self.add(first)
        if not len(self.video):
            raise OrbplayError(
                "The manifest lists no segments", "If the stream is live, wait until it has begun"
            )

    def add(self, listing: Listing) -> None:
        video = self.video
        for key, start_s, end_s in video.unseen(listing.video, self.restarts):
            if self._current is None or key != video.last_key or start_s - video.last_end_s > _GAP_S:
                if self._current:
                    self._current.until_media_s = self._end_s
                self._current = _Splice(start_s, self._end_s - start_s)
                self._splices.setdefault(key, []).append(self._current)
            video.append(_Placed(key, start_s, self._current.shift_s), end_s)
            self._end_s = end_s + self._current.shift_s
        for track, sections in zip(self.audio, listing.audio, strict=False):
            self._add_audio(track, sections)
            track.slide(ended=listing.ended)
            if window := track.timeline.window:
                # Audio lists often start later than the video's, and what they dropped is still there.
                window.segments = range(len(track))
        video.slide(ended=listing.ended)

    def _add_audio(self, track: SplicedTrack, sections: Sequence[Section]) -> None:
        """Audio goes where the video of its time went. What has no video yet waits for a later listing."""
        for key, start_s, end_s in track.unseen(sections, self.restarts):
            splices = [each for each in self._splices.get(key, ()) if each.start_s < end_s - _SAME_S]
            if splices:
                splice = splices[-1]
                until_s = min(splice.until_media_s, self._end_s) - splice.shift_s
                if start_s < until_s - _SAME_S:
                    end_s = min(end_s, splice.until_media_s - splice.shift_s)
                    track.append(_Placed(key, start_s, splice.shift_s), end_s)


@dataclass(frozen=True)
class SplicedSegments(OnDemand[Location]):
    """The `segments` of one stream of a spliced track."""

    track: SplicedTrack
    tile: int
    level: int

    def __len__(self) -> int:
        return len(self.track)

    def _make(self, position: int) -> Location:
        return self.address(position).media

    def address(self, segment: int) -> SegmentAddress:
        return self.track.address(segment, self.tile, self.level)


def from_time(listing: Listing, behind_s: float) -> Listing:
    """The listing without the video that ends more than `behind_s` before its end."""
    kept: list[Section] = []
    for section in reversed(listing.video):
        if behind_s > 0 and section.starts_s:
            skipped = bisect_right(section.ends_s, section.ends_s[-1] - behind_s + _SAME_S)
            behind_s -= section.ends_s[-1] - section.starts_s[0]
            kept.insert(0, _without_first(section, min(skipped, len(section.starts_s) - 1)))
    return replace(listing, video=kept)


def _without_first(section: Section, count: int) -> Section:
    def address(position: int, tile: int, level: int) -> SegmentAddress:
        return section.address(position + count, tile, level)

    return Section(section.key, section.starts_s[count:], section.ends_s[count:], address)
