"""An MPEG transport stream that a server sends without end, as cameras and IPTV relays do."""

import io
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any, BinaryIO

import av
import numpy as np
from av import Packet

from adaptation.catalog import Catalog, Chunk, SegmentFacts
from adaptation.errors import OrbplayError, UsageError
from adaptation.strategy import Download, Transfer
from adaptation.tiling import Tiling
from adaptation.timeline import AvailabilityWindow, Timeline
from player.decode.picture import Decoder, DecoderEvents
from player.decode.samples import CodecParameters, DemuxedDelivery, Sample, SampleBatch
from player.decode.untiled.decoder import UntiledDecoder
from player.decode.untiled.sample_queue import SampleQueue, nearest_frame
from player.decode.untiled.sample_reader import SampleReader
from player.decode.video_codec import VideoCodec
from player.engine.segment_cache import SegmentCache
from player.manifest.live import LiveFeed
from player.manifest.model import AudioOption, AudioTrack
from player.media.opening import open_media
from player.media.probe import MediaInfo
from player.media.track_kind import TrackKind, kind_of
from player.network.failures import PermanentError
from player.network.reading import open_stream
from player.network.transport import Clock, Delivery, Transport
from player.network.urls import local_path, redacted, stem_of
from player.source.audio_files import file_option
from player.subtitles.choice import SubtitleChoice

# Segments are cut at the first key frame after this long.
_SEGMENT_S = 0.5
# A step in the timestamps outside these bounds is a splice, and is taken out.
_STEP_BOUNDS_S = (-1.0, 5.0)
# Reading waits while it is this far ahead of what playback has asked for. What lies this far behind is freed.
_AHEAD_S, _BEHIND_S = 10.0, 60.0
_MOST_SEGMENT_BYTES = 256 * 2**20
_WAITING_POLL_S = 0.1
_TS_SYNC, _TS_PACKET_BYTES = 0x47, 188


def is_endless(info: MediaInfo) -> bool:
    """Whether a source is a transport stream on a server that does not tell its length."""
    if info.still or info.duration_s or local_path(info.url):
        return False
    with open_stream(info.url) as file:
        if file.seek(0, io.SEEK_END) >= 0:
            return False
        head = file.read(4 * _TS_PACKET_BYTES)
    # A relay may begin in the middle of a packet.
    return any(head[at::_TS_PACKET_BYTES] == bytes([_TS_SYNC] * 4) for at in range(_TS_PACKET_BYTES))


class _Recording:
    """A `LiveFeed` that reads the stream once through, and keeps its recent segments."""

    def __init__(self, info: MediaInfo) -> None:
        self.due_s = 0.0
        self._info = info
        self._boundaries = [0]
        self._window = AvailabilityWindow(range(0))
        self.timeline = Timeline(info.frame_rate, self._boundaries, window=self._window)
        self.batches: dict[int, dict[TrackKind, SampleBatch]] = {}
        self.asked = 0
        """The last video segment that playback has asked for."""
        self._remote: BinaryIO = open_stream(info.url)
        container = self._container = open_media(info.url, self._remote)
        indexes = [info.stream_index, *([info.audio.stream_index] if info.audio else [])]
        self._parameters = [CodecParameters.of(container.streams[index]) for index in indexes]
        self._packets = container.demux([container.streams[index] for index in indexes])
        self._key: Sample | None = None
        """The key frame that begins the next segment."""
        self._end_s = 0.0
        self._reading = threading.Lock()
        self._cut()()

    def poll(self, now_s: float) -> Callable[[], float | None] | None:
        if self._end_s - self.timeline.start_s(self.asked) > _AHEAD_S:
            self.due_s = now_s + _WAITING_POLL_S
            return None
        with self._reading:
            return None if self._remote.closed else self._cut()

    def close(self) -> None:
        self._remote.close()
        with self._reading:
            self._container.close()

    def _cut(self) -> Callable[[], float]:
        """Reads one segment. Returns what adds it to the timeline."""
        video, audio, size_bytes = [self._key] if self._key else [], [], 0
        self._key = None
        while packet := self._next_packet():
            sample, size_bytes = Sample.of(packet), size_bytes + packet.size
            if size_bytes > _MOST_SEGMENT_BYTES:
                raise PermanentError(
                    f"{redacted(self._info.url)} has no key frames", "Set its encoder's key frame interval"
                )
            if packet.stream_index != self._info.stream_index:
                audio.append(sample)
            elif packet.is_keyframe and video and not 0 <= sample.time_s - video[0].time_s < _SEGMENT_S:
                self._key = sample
                break
            elif video or packet.is_keyframe:
                video.append(sample)
        if not video:
            raise PermanentError(
                f"{redacted(self._info.url)} ends before its first key frame", "Check its server"
            )
        end_s = max(each.time_s for each in video) + 1 / self.timeline.fps
        if self._key and _STEP_BOUNDS_S[0] < self._key.time_s - end_s < _STEP_BOUNDS_S[1]:
            end_s = max(self._key.time_s, video[0].time_s + 1 / self.timeline.fps)
        # Rounded, so that the segments of an unbroken run have equal origins and share a decoder.
        origin_s = round(video[0].time_s - self._end_s, 6)
        self._end_s += end_s - video[0].time_s
        batches = {
            TrackKind.VIDEO: SampleBatch(self._parameters[0], video, origin_s),
            TrackKind.AUDIO: SampleBatch(self._parameters[-1], audio, origin_s),
        }
        boundary, ended = nearest_frame(self._end_s, self.timeline.fps), self._key is None
        self.due_s = math.inf if ended else self.due_s
        return lambda: self._publish(batches, boundary, ended)

    def _next_packet(self) -> "Packet[Any] | None":
        try:
            return next((each for each in self._packets if each.size and each.pts is not None), None)
        except av.FFmpegError as error:
            raise OrbplayError(
                f"{redacted(self._info.url)} cannot be read: {error.strerror}", "Check its server"
            ) from None

    def _publish(self, batches: dict[TrackKind, SampleBatch], boundary: int, ended: bool) -> float:
        self.batches[len(self._boundaries) - 1] = batches
        self._boundaries.append(max(boundary, self._boundaries[-1] + 1))
        first = self._window.segments.start
        while self.timeline.end_s(first) < self.timeline.start_s(self.asked) - _BEHIND_S:
            del self.batches[first]
            first += 1
        self._window.segments, self._window.ended = range(first, len(self._boundaries) - 1), ended
        return 0.0


class _OneLevel:
    """A `FactTable` for a stream with one level, where sizes decide nothing."""

    def __getitem__(self, stored_segment: int, /) -> SegmentFacts:
        return SegmentFacts(np.ones((1, 1), dtype=np.int64), np.zeros(0, dtype=np.int64))


class _RecordingTransport:
    """A `Transport` that hands out what has been read already."""

    def __init__(self, recording: _Recording, clock: Clock, deliver: Callable[[Delivery], None]) -> None:
        self._recording, self._clock, self._deliver = recording, clock, deliver

    def start(self, chunk: Chunk) -> None:
        now_s, batch = self._clock(), self._recording.batches.get(chunk.segment, {}).get(kind_of(chunk))
        if batch is None:
            error = PermanentError("That part of the stream is no longer kept", "Seek forward")
            self._deliver(
                Delivery(Download(chunk, now_s, None, now_s, 0, "failed"), error=error, permanent=True)
            )
            return
        if kind_of(chunk) is TrackKind.VIDEO:
            self._recording.asked = chunk.segment
        delivery = DemuxedDelivery(
            Download(chunk, now_s, now_s, now_s, sum(each.packet.size for each in batch.samples))
        )
        delivery.batch = batch
        self._deliver(delivery)

    def cancel(self, chunk: Chunk) -> None:
        """Every transfer has ended by the time that `start` returns."""

    def progress(self) -> Mapping[Chunk, Transfer]:
        return {}

    def close(self) -> None:
        self._recording.close()


class EndlessSource:
    """A `Source` for one session. It plays from where the server begins, and ends when the server does."""

    def __init__(self, info: MediaInfo, *, hwdec: bool | None = False) -> None:
        self.name, self.layout, self._hwdec = stem_of(info.url) or redacted(info.url), info.layout, hwdec
        if info.audio and info.audio.url != info.url:
            raise UsageError("--audio cannot be kept in step with a live stream", "Leave it out")
        self._recording = _Recording(info)
        self.feed: LiveFeed | None = self._recording
        timeline = self._recording.timeline
        self.catalog = Catalog(Tiling.grid(1, 1), timeline, _OneLevel(), levels=1)
        self.audio_tracks: Sequence[AudioOption] = (
            [file_option(info.audio, timeline, with_video=True)] if info.audio else []
        )
        self.audio: AudioTrack | None = self.audio_tracks[0].track if info.audio else None
        self.subtitles = SubtitleChoice()

    def transport(self, clock: Clock, deliver: Callable[[Delivery], None]) -> Transport:
        return _RecordingTransport(self._recording, clock, deliver)

    def decoder(self, buffer: SegmentCache, events: DecoderEvents, *, realtime: bool) -> Decoder:
        queue = SampleQueue(self.catalog.timeline, buffer, events.corrupt, lambda _: 0.0, None)
        return UntiledDecoder(SampleReader(queue, VideoCodec(hwdec=self._hwdec), realtime=realtime))
