"""Reads sound that does not come with the video's own chunks: a second file, or a track switched to."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, BinaryIO

import av
from av.container import InputContainer
from av.stream import Discard

from adaptation.catalog import Chunk
from adaptation.strategy import Transfer
from adaptation.timeline import Timeline
from player.decode.samples import CodecParameters, Sample, SampleBatch
from player.manifest.model import AudioOption, AudioTrack, Manifest, Stream
from player.media.audio_stream import SoundInfo, added_tracks
from player.media.layout import Overrides
from player.media.opening import open_media
from player.media.track_kind import TrackKind, kind_of
from player.media.tracks import choose_sound
from player.network.failures import PermanentError, cut_short
from player.network.reading import open_stream
from player.network.transport import Clock, Delivery, Transport
from player.network.urls import local_path, redacted
from player.source.file_demuxer import DemuxedSegment
from player.source.file_transport import FileTransport

_SEGMENTS_PER_S = 2
_READ_THROUGH_S = 3.0
# A seek may land late, and a decoder needs a packet or two before its output is right.
_SEEK_EARLY_S, _LEAD_IN_S = 1.0, 0.1


def file_option(sound: SoundInfo, timeline: Timeline, *, with_video: bool = False) -> AudioOption:
    """A file's track, in the segments of `timeline`. Unless read `with_video`, it has its own reader."""
    stream = Stream("", 0, None, (), time_offset_s=sound.origin_s)
    track = AudioTrack(
        stream, timeline, sound.channels, sound.ambisonic_channels, sound.label, None if with_video else sound
    )
    return AudioOption(sound.label, sound.channels, sound.ambisonic, lambda: track)


def with_second_file(manifest: Manifest, overrides: Overrides) -> Manifest:
    """Adds the tracks of --audio to a manifest's own."""
    if not (sounds := added_tracks(overrides)):
        return manifest
    count = math.ceil(manifest.timeline.duration_s * _SEGMENTS_PER_S)
    timeline = Timeline.regular(Fraction(_SEGMENTS_PER_S), count, 1)
    options = [*manifest.audio_tracks, *(file_option(each, timeline) for each in sounds)]
    own = [each.label for each in manifest.audio_tracks]
    index = choose_sound(own, [each.label for each in sounds], overrides.audio_track)
    return replace(manifest, audio=options[index or 0].track, audio_tracks=options)


class AudioDemuxer:
    """Reads one audio stream of a file as segments. One thread calls `cut` and `close`; any may `abort`."""

    read_bytes = 0
    """Not counted: a local file's speed must not pass for the network's."""

    def __init__(self, sound: SoundInfo) -> None:
        self._sound = sound
        self._remote: BinaryIO | None = None
        self._container: InputContainer | None = None
        self._packets: Iterator[av.Packet[Any]] = iter(())
        self._samples: list[Sample] = []
        self._from_s = math.inf
        self._aborted = False

    def cut(self, timeline: Timeline, segment: int) -> DemuxedSegment:
        origin_s = self._sound.origin_s
        from_s, to_s = origin_s + timeline.start_s(segment), origin_s + timeline.end_s(segment)
        try:
            if not self._from_s <= from_s <= self._from_s + _READ_THROUGH_S:
                self._seek(from_s - _SEEK_EARLY_S)
            self._read(from_s - _LEAD_IN_S, to_s)
        except (av.FFmpegError, OSError, ValueError) as error:
            self.close()
            why = getattr(error, "strerror", None) or error
            raise PermanentError(
                f"{redacted(self._sound.url)} cannot be read: {why}", "Get a whole copy of it"
            ) from error
        except BaseException:
            self.close()
            raise
        self._from_s = from_s
        samples = [each for each in self._samples if each.time_s < to_s]
        return DemuxedSegment(None, SampleBatch(self._parameters, samples, origin_s))

    def abort(self) -> None:
        self._aborted = True
        if self._remote:
            self._remote.close()

    def close(self) -> None:
        self._packets, self._samples, self._from_s = iter(()), [], math.inf
        for each in (self._container, self._remote):
            if each:
                each.close()
        self._container = None

    def _seek(self, to_s: float) -> None:
        sound = self._sound
        if self._container is None or to_s <= sound.origin_s:
            # Only a newly opened file is sure to begin with its first packet.
            self.close()
            self._remote = None if local_path(sound.url) else open_stream(sound.url)
            self._container = open_media(sound.url, self._remote)
        container = self._container
        stream = container.streams[sound.stream_index]
        if to_s > sound.origin_s:
            with suppress(av.FFmpegError):  # Then it is read through.
                container.seek(round(to_s * av.time_base))
        if container.format.name.startswith("mov"):  # Other formats need the video's packets to seek.
            for other in container.streams:
                other.discard = Discard.default if other.index == stream.index else Discard.all
        self._parameters = CodecParameters.of(stream)
        self._packets, self._samples = container.demux(stream), []

    def _read(self, from_s: float, to_s: float) -> None:
        samples = self._samples
        with suppress(av.InvalidDataError):  # As a file that was cut off ends.
            while True:
                while len(samples) > 1 and samples[1].time_s <= from_s:
                    del samples[0]
                if self._aborted:
                    raise cut_short(self._sound.url)
                if (samples and samples[-1].time_s >= to_s) or (packet := next(self._packets, None)) is None:
                    return
                if packet.size and packet.pts is not None:
                    samples.append(Sample.of(packet))


class AudioRouter:
    """A `Transport` that reads such tracks from their files, and passes all other chunks on to `main`."""

    def __init__(
        self,
        main: Transport,
        audio: AudioTrack | None,
        options: Sequence[AudioOption],
        clock: Clock,
        deliver: Callable[[Delivery], None],
    ) -> None:
        self._main, self._audio, self._options = main, audio, options
        self._clock, self._deliver = clock, deliver
        self._files: dict[int, Transport] = {}

    def start(self, chunk: Chunk) -> None:
        self._carrier(chunk).start(chunk)

    def cancel(self, chunk: Chunk) -> None:
        self._carrier(chunk).cancel(chunk)

    def progress(self) -> Mapping[Chunk, Transfer]:
        every = (self._main, *self._files.values())
        return {chunk: transfer for each in every for chunk, transfer in each.progress().items()}

    def close(self) -> None:
        for each in (self._main, *self._files.values()):
            each.close()

    def _carrier(self, chunk: Chunk) -> Transport:
        if kind_of(chunk) is not TrackKind.AUDIO:
            return self._main
        track = self._options[chunk.level - 1].track if chunk.level else self._audio
        if track is None or track.file is None:
            return self._main
        if chunk.level not in self._files:
            reader = AudioDemuxer(track.file)
            self._files[chunk.level] = FileTransport(reader, track.timeline, self._clock, self._deliver)
        return self._files[chunk.level]
