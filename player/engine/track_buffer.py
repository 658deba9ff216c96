"""The buffer of an audio or text track. The engine fills it without asking the strategy."""

from collections.abc import Container

from adaptation.catalog import Chunk
from adaptation.timeline import Timeline
from player.engine.track_schedule import TrackSchedule
from player.media.track_kind import TrackKind

# These tracks are cheap and a gap in the audio is heard, so they are buffered well ahead. But they may be
# interleaved with the video in one file, so they are not read far beyond what is buffered of that.
_AHEAD_S, _BEYOND_VIDEO_S = 10.0, 1.0
_KEPT_BEHIND_S = 1.0


class TrackBuffer:
    """Which segments of one track are held, and which are wanted next."""

    def __init__(self, kind: TrackKind, track: Timeline, video: Timeline, number: int = 0) -> None:
        self._kind, self.number = kind, number
        self._schedule = TrackSchedule(track, video)
        self.held: set[Chunk] = set()
        self.segment = 0
        """The track's segment at the playhead."""

    def start_s(self, segment: int) -> float:
        return self._schedule.start_s(segment)

    def wanted(self, media_s: float, video_until_s: float) -> list[Chunk]:
        until_s = min(media_s + _AHEAD_S, max(media_s, video_until_s) + _BEYOND_VIDEO_S)
        return [chunk for chunk in self._chunks(media_s, until_s) if self._schedule.available(chunk.segment)]

    def playable_until_s(self, media_s: float, until_s: float, lost: Container[Chunk]) -> float:
        """The start of the first gap before `until_s`. Playback waits for audio, but never for text."""
        if self._kind is TrackKind.AUDIO:
            for chunk in self._chunks(media_s, until_s - 1e-3):
                if chunk not in self.held and chunk not in lost:
                    return min(until_s, self._schedule.start_s(chunk.segment))
        return until_s

    def move_to(self, media_s: float, kept_ahead_s: float) -> set[Chunk]:
        """Follow the playhead. Returns the chunks that are evicted."""
        self.segment = self._schedule.segment_at(media_s)
        evicted = self.held.difference(self._chunks(media_s - _KEPT_BEHIND_S, media_s + kept_ahead_s))
        self.held -= evicted
        return evicted

    def _chunks(self, from_s: float, to_s: float) -> list[Chunk]:
        return [self._kind.chunk(segment, self.number) for segment in self._schedule.segments(from_s, to_s)]
