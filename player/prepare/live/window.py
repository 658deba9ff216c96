"""Publishes segments, and deletes those that have left the sliding window."""

import math
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

from adaptation.catalog import BACKDROP, Chunk, SegmentFacts
from adaptation.timeline import Timeline
from player.manifest import paths
from player.manifest.dash.writer import LiveWindow, write_mpd
from player.manifest.model import AudioTrack, Manifest, Stream
from player.media.ambisonics import usual_order
from player.media.track_kind import AUDIO
from player.network.urls import to_url
from player.package.live_index import write_live_page
from player.package.quality_index import write_index
from player.prepare.audio import SAMPLE_RATE, channel_count
from player.prepare.encoding import EncodedSegment, Encoding
from player.prepare.fragments import codecs_of
from player.prepare.package_writer import package_layout, stored_init
from player.prepare.pipeline import FinishedSegment
from player.prepare.plan import EncodingPlan

# Files outlive their listing by this much, for players whose manifest is a little old.
_GRACE_S = 5.0


@dataclass
class _Published:
    number: int
    start: int
    end: int
    """With `start`, in frames or samples since the stream began."""
    files: list[Path]
    facts: SegmentFacts | None = None


@dataclass
class _Track:
    """The video's or the sound's segments on disk, oldest first."""

    rate: Fraction
    next_number: int
    end: int = 0
    segments: deque[_Published] = field(default_factory=deque)

    def since(self, time_s: Fraction) -> list[_Published]:
        return [each for each in self.segments if each.end > time_s * self.rate]

    def delete_before(self, time_s: float) -> None:
        while self.segments and self.segments[0].end <= time_s * self.rate:
            for path in self.segments.popleft().files:
                with suppress(
                    FileNotFoundError, PermissionError
                ):  # Windows keeps a file that is being served.
                    path.unlink()

    def timeline(self, listed: Sequence[_Published]) -> Timeline:
        return Timeline(self.rate, (0, *(each.end - listed[0].start for each in listed)))


class SlidingPackage:
    """A live package in a folder. A segment is listed only when all its files are there."""

    def __init__(self, plan: EncodingPlan, out: Path, window_s: float) -> None:
        self._plan, self._out, self._window_s = plan, out, window_s
        rate = plan.source.frame_rate
        self._began_at_s = time.time() - float(plan.frames_per_segment / rate)
        # Names come from the clock, so that no cache mistakes a later broadcast's files for this one's.
        self._first_number = int(self._began_at_s / max(0.5, float(plan.frames_per_segment / rate))) % 2**31
        self._video = _Track(rate, self._first_number)
        self._audio = _Track(Fraction(SAMPLE_RATE), self._first_number)
        self._streams: dict[tuple[int, int], Stream] = {}
        self._init_paths: dict[bytes, str] = {}

    @property
    def end_s(self) -> float:
        return float(self._video.end / self._video.rate)

    def add_video(self, segment: FinishedSegment, frames: int) -> None:
        published = self._add(self._video, segment.pieces, frames)
        published.facts = segment.facts
        published.files.append(write_live_page(self._out, published.start, segment.facts))

    def add_audio(self, piece: EncodedSegment, samples: int) -> None:
        self._add(self._audio, {(AUDIO, 0): piece}, samples)

    def publish(self, *, ended: bool = False) -> bool:
        """Writes the manifest, unless there is nothing to play yet."""
        plan, video, audio = self._plan, self._video, self._audio
        listed = video.since(Fraction(self.end_s - self._window_s + 1e-6))
        sounds = audio.since(listed[0].start / video.rate) if listed else []
        if not listed or (plan.source.audio and not sounds):
            return False
        start_s, track = float(listed[0].start / video.rate), None
        if sound := plan.source.audio:
            stream = replace(self._streams[AUDIO, 0], time_offset_s=sounds[0].start / SAMPLE_RATE)
            channels = channel_count(sound)
            track = AudioTrack(stream, audio.timeline(sounds), channels, usual_order(channels))

        def ladder(tile: int, levels: Sequence[Encoding]) -> list[Stream]:
            return [
                replace(
                    self._streams[tile, level], width=each.width, height=each.height, time_offset_s=start_s
                )
                for level, each in enumerate(levels)
            ]

        manifest = Manifest(
            url=to_url(self._out / paths.MANIFEST),
            width=plan.width,
            height=plan.height,
            layout=package_layout(plan),
            tiling=plan.tiling,
            timeline=video.timeline(listed),
            tiles=[ladder(*each) for each in enumerate(plan.tiles)],
            backdrop=ladder(BACKDROP, plan.backdrop + plan.whole),
            audio=track,
            layered=plan.layered,
            index_url=to_url(self._out / paths.INDEX),
        )
        if ended:
            write_index(self._out, (each.facts for each in listed if each.facts))
        window = LiveWindow(listed[0].number, sounds[0].number if sounds else 0, self._began_at_s, ended)
        write_mpd(manifest, self._out, whole_levels=len(plan.whole), window=window)
        for each in video, audio:
            each.delete_before(start_s - _GRACE_S)
        return True

    def _add(
        self, track: _Track, pieces: Mapping[tuple[int, int], EncodedSegment], length: int
    ) -> _Published:
        files = []
        for key, piece in pieces.items():
            stream = self._streams.get(key) or self._new_stream(*key, piece.init)
            files.append(self._out / paths.segment_path(Chunk(track.next_number - 1, *key)))
            files[-1].write_bytes(piece.media)
            length_s = max(length / track.rate, self._plan.frames_per_segment / self._video.rate)
            rate_bps = math.ceil(8 * len(piece.media) / length_s)
            self._streams[key] = replace(stream, bandwidth_bps=max(stream.bandwidth_bps, rate_bps))
        track.segments.append(_Published(track.next_number, track.end, track.end + length, files))
        track.next_number += 1
        track.end += length
        return track.segments[-1]

    def _new_stream(self, tile: int, level: int, init: bytes) -> Stream:
        init, name = stored_init(self._plan, tile, init), paths.stream_name(tile, level)
        (self._out / name).mkdir(exist_ok=True)
        if init not in self._init_paths:
            self._init_paths[init] = f"{name}/init-{self._first_number}.mp4"
            (self._out / self._init_paths[init]).write_bytes(init)
        return Stream(codecs_of(init), 0, paths.file_location(self._out, self._init_paths[init]), ())
