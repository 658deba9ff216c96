"""Reads a live DASH or HLS stream, at its best quality, as a feed."""

import threading
import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing

import av

from adaptation.timeline import Timeline
from player.media.layout import Overrides
from player.prepare.stream_input import (
    StreamInfo,
    describe_stream,
    open_with_all_tiles,
    pictures_of,
    sound_frames,
    stitched,
)

_POLL_S = 0.05
_SEGMENTS_BEHIND_EDGE = 3
_SOUND_LEAD_S = 0.2


class ManifestInput:
    """Follows a manifest from near its live edge, and skips whatever leaves the window unread."""

    info: StreamInfo
    """Known from the first picture on."""

    def __init__(self, address: str, overrides: Overrides, stop: threading.Event) -> None:
        self._source = open_with_all_tiles(address, overrides)
        self._overrides, self._stop = overrides, stop
        self._began_s = time.monotonic()

    def frames(self) -> Generator[av.VideoFrame | av.AudioFrame, None, None]:
        """Pictures and sound, interleaved, with timestamps on one clock."""
        source, timeline = self._source, self._source.catalog.timeline
        window = timeline.window
        first = max(window.segments.start, window.segments.stop - _SEGMENTS_BEHIND_EDGE) if window else 0
        with ExitStack() as parts:
            if source.feed:
                parts.callback(source.feed.close)
            sounds: Iterator[av.AudioFrame | None] = iter(())
            if track := source.audio:
                segments = _as_available(track.timeline, track.timeline.segment_at(timeline.start_s(first)))
                sounds = parts.enter_context(closing(sound_frames(source, segments)))
            heard_s = 0.0
            for picture in parts.enter_context(closing(pictures_of(source, self._awaited(first)))):
                if not hasattr(self, "info"):
                    self.info = describe_stream(source, picture, self._overrides)
                while heard_s < picture.frame / timeline.fps + _SOUND_LEAD_S and (
                    sound := next(sounds, None)
                ):
                    heard_s = sound.time or 0.0
                    yield sound
                frame = stitched(picture, source.manifest.tiling, self.info)
                frame.time_base, frame.pts = 1 / timeline.frame_rate, picture.frame
                yield frame

    def _awaited(self, first: int) -> Iterator[int]:
        feed, timeline = self._source.feed, self._source.catalog.timeline
        for segment in _as_available(timeline, first):
            if segment is not None:
                yield segment
            if self._stop.wait(_POLL_S if segment is None else 0):
                return
            now_s = time.monotonic() - self._began_s
            if feed and timeline.live and now_s >= feed.due_s and (extend := feed.poll(now_s)):
                extend()


def _as_available(timeline: Timeline, segment: int) -> Iterator[int | None]:
    """The segments from one on, with None whenever the next has not been published yet."""
    while timeline.live or timeline.has(segment):
        segment = max(segment, timeline.window.segments.start if timeline.window else 0)
        available = timeline.available(segment)
        yield segment if available else None
        segment += available
