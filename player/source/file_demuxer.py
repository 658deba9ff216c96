"""Cuts a plain file into nominal segments, reading it once through where it can."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO, NamedTuple

import av
from av import Packet
from av.container import InputContainer

from adaptation.errors import OrbplayError
from adaptation.timeline import Timeline
from player.decode.samples import CodecParameters, Sample, SampleBatch
from player.decode.untiled.sample_queue import nearest_frame
from player.decode.video_codec import DELAY_FRAMES
from player.media.opening import open_media
from player.media.probe import MediaInfo
from player.network.failures import PermanentError, cut_short
from player.network.reading import open_stream
from player.network.urls import local_path, redacted

# Reading through this much is taken to be cheaper than a seek, which goes back to a key frame.
_READ_THROUGH_S = 3.0
# Audio may lie a little before the pictures that it goes with, and a good deal after them.
_AUDIO_EARLY_S, _AUDIO_LATE_S = 0.2, 3.0
# A decoder of audio needs a packet or two before its output is right.
_AUDIO_LEAD_IN_S = 0.1
_FIRST_STEP_BACK_S = 0.5
# The last frame to be shown is among so many last packets.
_REORDERED = 32
# A file may have a single key frame. Past this much of one group of pictures, its start is let go.
_LEAD_IN_BYTES = 512 * 2**20
_LENGTH_TOLERANCE_S = 1.0


class DemuxedSegment(NamedTuple):
    """One nominal segment of a plain file, with both tracks."""

    video: SampleBatch | None
    """From the key frame before the segment to a few frames past it: enough to decode all of it."""
    audio: SampleBatch | None


class FileDemuxer:
    """Reads a plain file as segments of samples. One thread calls `cut` and `close`; any may `abort`."""

    def __init__(self, info: MediaInfo) -> None:
        self._read_bytes = 0
        self._second = FileDemuxer(second) if (second := info.second_stream) else None
        # Sound from a second file has a reader of its own.
        self._info = info if info.audio is None or info.audio.url == info.url else replace(info, audio=None)
        self._fps = float(info.frame_rate)
        self._remote: BinaryIO | None = None
        self._versions: dict[str, str] = {}
        self._aborted = False
        self._container: InputContainer | None = None
        self._packets: Iterator[Packet[Any]] = iter(())
        self._parameters: dict[int, CodecParameters] = {}
        self._video: list[Sample] = []
        self._audio: list[Sample] = []
        self._from_s = math.inf
        """From this timestamp on, all that has been read is at hand."""
        self._decoded_s = self._latest_s = -math.inf
        """All pictures before the first have been read; the second is the latest timestamp of anything."""
        self._ended = self._stamped_in_order = False

    @property
    def read_bytes(self) -> int:
        return self._read_bytes + (self._second.read_bytes if self._second else 0)

    def cut(self, timeline: Timeline, segment: int) -> DemuxedSegment:
        info = self._info
        if info.still:  # It was read and decoded when it was opened.
            return DemuxedSegment(SampleBatch(CodecParameters(info.codec, b"", {}), (), 0.0), None)
        from_s, to_s = (info.start_s + at_s for at_s in (timeline.start_s(segment), timeline.end_s(segment)))
        try:
            if not self._from_s <= from_s <= max(self._from_s, self._latest_s) + _READ_THROUGH_S:
                self._seek(from_s)
            while not (self._has_video_to(to_s) and self._has_audio_to(to_s)) and self._read():
                pass
        except (av.FFmpegError, OSError, ValueError) as error:
            self.close()
            raise self._unreadable(getattr(error, "strerror", None) or str(error)) from error
        except OrbplayError:
            self.close()
            raise
        if not self._video or self._ends_before(from_s):
            raise self._unreadable("it ends early")
        self._evict_before(from_s)
        video = SampleBatch(
            self._parameters[info.stream_index],
            self._video[:],
            info.start_s,
            stamped_in_order=self._stamped_in_order,
            second_view=self._second.cut(timeline, segment).video if self._second else None,
        )
        if info.audio is None:
            return DemuxedSegment(video, None)
        samples = [each for each in self._audio if each.time_s < to_s]
        return DemuxedSegment(
            video, SampleBatch(self._parameters[info.audio.stream_index], samples, info.start_s)
        )

    def length_s(self) -> float:
        """To the end of the last picture, which few containers declare exactly."""
        try:
            self._seek(self._info.start_s + (self._info.duration_s or 0.0))
            while self._read():
                del self._video[:-_REORDERED], self._audio[:]
        except av.FFmpegError as error:
            raise self._unreadable(error.strerror or "it is damaged") from error
        else:
            return max(0.0, self._video_end_s() - self._info.start_s) if self._video else 0.0
        finally:
            self.close()

    def abort(self) -> None:
        """End a read that waits for the server, and any that follow."""
        self._aborted = True
        if self._second:
            self._second.abort()
        if self._remote:
            self._remote.close()

    def close(self) -> None:
        if self._second:
            self._second.close()
        self._close_file()

    def _close_file(self) -> None:
        self._packets, self._from_s = iter(()), math.inf
        self._video, self._audio = [], []
        container, self._container = self._container, None
        if container:
            container.close()
        if self._remote:
            self._remote.close()

    def _open(self) -> InputContainer:
        self._close_file()
        info = self._info
        self._remote = None if local_path(info.url) else open_stream(info.url, self._versions)
        if self._aborted:
            raise cut_short(info.url)
        container = self._container = open_media(info.url, self._remote)
        wanted = [info.stream_index, *([info.audio.stream_index] if info.audio else [])]
        self._parameters = {index: CodecParameters.of(container.streams[index]) for index in wanted}
        # AVI stores no times of display, and those that FFmpeg makes up are wrong for B-frames.
        self._stamped_in_order |= (
            container.format.name == "avi" and container.streams.video[0].codec_context.has_b_frames
        )
        return container

    def _seek(self, to_s: float) -> None:
        """Some demuxers land on any packet, and others go by the time of decoding: so look, and go back."""
        back_s = _AUDIO_EARLY_S if self._info.audio else 0.0
        while to_s - back_s > self._info.start_s:
            container = self._container or self._open()
            stream = container.streams[self._info.stream_index]
            assert stream.time_base
            try:
                container.seek(math.floor((to_s - back_s) / stream.time_base), stream=stream)
            except av.FFmpegError:
                break
            self._begin(container)
            while not self._video and self._decoded_s <= to_s and self._read():
                pass
            if (
                self._video
                and self._frame_number(self._video[0].time_s) <= self._frame_number(to_s)
                and not self._stamped_in_order
            ):
                self._from_s = to_s
                return
            back_s = max(_FIRST_STEP_BACK_S, 2 * back_s)
        # Only a newly opened file is sure to begin with its first packet.
        self._begin(self._open())
        self._from_s = -math.inf
        while self._latest_s < to_s - _READ_THROUGH_S and self._read():
            if self._video and self._video[-1].packet.is_keyframe:
                self._evict_before(self._video[-1].time_s)

    def _begin(self, container: InputContainer) -> None:
        self._packets = container.demux([container.streams[index] for index in self._parameters])
        self._video, self._audio, self._ended = [], [], False
        self._decoded_s = self._latest_s = -math.inf

    def _read(self) -> bool:
        """Take in one packet. False at the end of the file."""
        packet = None
        with suppress(av.InvalidDataError):  # As a file that was cut off ends.
            packet = next(self._packets, None)
        if self._aborted:
            raise cut_short(self._info.url)
        if packet is None:
            self._ended = True
            # Half a picture fails as the decoder is drained, and PyAV may then lose the whole ones before it.
            if len(self._video) > 1 and self._video[-1].packet.is_corrupt:
                self._video.pop()
            return False
        self._read_bytes += packet.size
        if packet.size and packet.stream_index == self._info.stream_index:
            self._take_video(packet)
        elif packet.size and packet.pts is not None:
            self._audio.append(Sample.of(packet))
            self._latest_s = max(self._latest_s, self._audio[-1].time_s)
        return True

    def _take_video(self, packet: "Packet[Any]") -> None:
        if packet.pts is None:
            self._stamped_in_order = True
        if self._stamped_in_order:
            sample = Sample(
                self._video[-1].time_s + 1 / self._fps if self._video else self._info.start_s, packet
            )
            self._decoded_s = sample.time_s
        else:
            sample = Sample.of(packet)
            if packet.dts is not None:
                self._decoded_s = float(packet.dts * packet.time_base)
        self._latest_s = max(self._latest_s, sample.time_s)
        if self._video or packet.is_keyframe:
            self._video.append(sample)

    def _has_video_to(self, to_s: float) -> bool:
        last = self._video[-DELAY_FRAMES:]
        return len(last) == DELAY_FRAMES and all(each.time_s >= to_s for each in last)

    def _has_audio_to(self, to_s: float) -> bool:
        if self._info.audio is None or self._latest_s > to_s + _AUDIO_LATE_S:
            return True
        return bool(self._audio) and self._audio[-1].time_s >= to_s

    def _video_end_s(self) -> float:
        return self._end_s(max(self._video[-_REORDERED:], key=lambda each: each.time_s))

    def _ends_before(self, at_s: float) -> bool:
        return self._ended and max(self._latest_s, self._video_end_s()) + _LENGTH_TOLERANCE_S < at_s

    def _evict_before(self, from_s: float) -> None:
        video, frame = self._video, self._frame_number(from_s)
        before = [place for place, each in enumerate(video) if self._frame_number(each.time_s) <= frame]
        first = next((place for place in reversed(before) if video[place].packet.is_keyframe), 0)
        if before and sum(each.packet.size for each in video[first:]) > _LEAD_IN_BYTES:
            first = max(0, before[-1] - DELAY_FRAMES)
        del video[:first]
        self._audio = [each for each in self._audio if self._end_s(each) > from_s - _AUDIO_LEAD_IN_S]
        self._from_s = from_s

    def _frame_number(self, timestamp_s: float) -> int:
        return nearest_frame(timestamp_s - self._info.start_s, self._fps)

    def _end_s(self, sample: Sample) -> float:
        packet = sample.packet
        return sample.time_s + max(float((packet.duration or 0) * packet.time_base), 1 / self._fps)

    def _unreadable(self, why: str) -> PermanentError:
        return PermanentError(f"{redacted(self._info.url)} cannot be read: {why}", "Get a whole copy of it")
