"""A video or picture that was never prepared, as one tile at one level."""

import io
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import PurePosixPath
from urllib.parse import unquote, urlsplit

import numpy as np

from adaptation.catalog import Catalog, SegmentFacts
from adaptation.errors import OrbplayError
from adaptation.tiling import Tiling
from adaptation.timeline import Timeline
from player.decode.picture import Decoder, DecoderEvents
from player.decode.untiled.decoder import UntiledDecoder
from player.decode.untiled.paired_reader import PairedReader
from player.decode.untiled.sample_queue import SampleQueue, nearest_frame
from player.decode.untiled.sample_reader import SampleReader
from player.decode.untiled.still_decoder import StillDecoder
from player.decode.video_codec import VideoCodec
from player.engine.segment_cache import SegmentCache
from player.manifest.estimates import typical_bps
from player.manifest.model import AudioOption
from player.media.probe import MediaInfo
from player.network.reading import open_stream
from player.network.transport import Clock, Delivery, Transport
from player.network.urls import local_path, redacted
from player.source.audio_files import AudioRouter, file_option
from player.source.file_demuxer import FileDemuxer
from player.source.file_transport import FileTransport
from player.subtitles.choice import choose_subtitles, subtitles_of

log = logging.getLogger(__name__)

# Short, since playback starts and goes on by whole segments.
_SEGMENT_S = 0.5
_LONGEST_S = 7 * 24 * 3600
# Containers declare the longest track's length, and that roughly.
_LENGTH_TOLERANCE_S = 1.0


@dataclass(frozen=True)
class _EvenSizes:
    """A `FactTable` that shares a file's bytes out by time."""

    timeline: Timeline
    size_bytes: int

    def __getitem__(self, stored_segment: int, /) -> SegmentFacts:
        edges = self.timeline.boundaries[stored_segment], self.timeline.boundaries[stored_segment + 1]
        first, last = (self.size_bytes * frame // self.timeline.frame_count for frame in edges)
        return SegmentFacts(np.array([[max(1, last - first)]]), np.zeros(0, dtype=np.int64))


class ProgressiveSource:
    """A `Source` for a plain video file or picture, on disk or on a web server."""

    def __init__(
        self, info: MediaInfo, *, loop: bool = False, hwdec: bool | None = False, subtitles: str | None = None
    ) -> None:
        self.name = PurePosixPath(unquote(urlsplit(info.url).path)).name
        self.layout = info.layout
        self._info, self._hwdec = info, hwdec
        self._single_pass = single_pass = _timeline(info)
        timeline = Timeline(
            single_pass.frame_rate, single_pass.boundaries, loop and single_pass.frame_count > 1
        )
        self.catalog = Catalog(
            Tiling.grid(1, 1), timeline, _EvenSizes(single_pass, _size_bytes(info, single_pass)), levels=1
        )
        # The chosen track is read in one pass with the video, if it is in the same file.
        with_video = info.audio if info.audio and info.audio.url == info.url else None
        self.audio_tracks: Sequence[AudioOption] = [
            file_option(each, single_pass, with_video=each == with_video) for each in info.audio_tracks
        ]
        self.audio = self.audio_tracks[info.audio_tracks.index(info.audio)].track if info.audio else None
        self.subtitles = choose_subtitles(subtitles_of(info), "none" if info.still else subtitles)

    def transport(self, clock: Clock, deliver: Callable[[Delivery], None]) -> Transport:
        main = FileTransport(FileDemuxer(self._info), self._single_pass, clock, deliver)
        return AudioRouter(main, self.audio, self.audio_tracks, clock, deliver)

    def decoder(self, buffer: SegmentCache, events: DecoderEvents, *, realtime: bool) -> Decoder:
        info, second = self._info, self._info.second_view
        if info.picture:
            return StillDecoder(info.picture)

        def reader(codec: VideoCodec, *, second_view: bool = False) -> SampleReader:
            queue = SampleQueue(
                self.catalog.timeline,
                buffer,
                events.corrupt,
                lambda _: info.start_s,
                None,
                second_view=second_view,
            )
            return SampleReader(queue, codec, realtime=realtime)

        if second is None:
            return UntiledDecoder(reader(VideoCodec(hwdec=self._hwdec)))
        if second.stream_index is None:
            # Not every device decodes the second view of MV-HEVC.
            return UntiledDecoder(reader(VideoCodec(hwdec=False, views=second.pairing)))
        front, back = (reader(VideoCodec(hwdec=self._hwdec), second_view=each) for each in (False, True))
        return UntiledDecoder(PairedReader(front, back, second.pairing))


def _timeline(info: MediaInfo) -> Timeline:
    if info.still:
        return Timeline(Fraction(30), (0, 1))
    length_s = _length_s(info)
    if length_s > _LONGEST_S:
        raise OrbplayError(
            f"{redacted(info.url)} claims to last {length_s / 86400:.0f} days",
            "Its timestamps may be damaged: copy it into a new file with `ffmpeg -c copy`",
        )
    fps = float(info.frame_rate)
    return Timeline.regular(
        info.frame_rate, max(1, nearest_frame(length_s, fps)), max(1, round(_SEGMENT_S * fps))
    )


def _length_s(info: MediaInfo) -> float:
    """Over a network, reading the file's end first would hold up the first picture. It is read all the same
    if the file starts late, since containers differ in whether their length counts from 0."""
    if info.duration_s and not local_path(info.url) and info.start_s < _SEGMENT_S:
        return info.duration_s
    length_s = FileDemuxer(info).length_s()
    if length_s < (info.duration_s or 0) - max(0.0, info.start_s) - _LENGTH_TOLERANCE_S:
        log.warning("The picture ends after %.1f s of the %.1f s declared.", length_s, info.duration_s)
    return length_s


def _size_bytes(info: MediaInfo, timeline: Timeline) -> int:
    with open_stream(info.url) as file:
        size_bytes = file.seek(0, io.SEEK_END)
    return (
        size_bytes
        if size_bytes > 0
        else round(typical_bps(info.width * info.height) * timeline.duration_s / 8)
    )
