"""Encodes the sound as AAC, from the first picture to the last."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import cast

import av
from av.filter import Graph

from adaptation.errors import OrbplayError
from adaptation.timeline import Timeline
from player.media.probe import SoundInfo, open_media
from player.prepare import defaults
from player.prepare.encoding import EncodedSegment
from player.prepare.fragments import FragmentSample, InitWriter, fragment
from player.prepare.stream_input import StreamSound, stream_sound

log = logging.getLogger(__name__)

SAMPLE_RATE = 48_000
_PACKET_SAMPLES = 1024
_SEGMENT_PACKETS = round(defaults.AUDIO_SEGMENT_S * SAMPLE_RATE / _PACKET_SAMPLES)
# AAC needs a loudspeaker layout. These have no low-frequency channel, which would be filtered, and every
# version of FFmpeg that we support decodes their channels in the order in which they were encoded.
_LAYOUTS = {2: "stereo", 4: "4.0", 6: "hexagonal"}


def channel_count(sound: SoundInfo) -> int:
    return len(sound.ambisonic_channels) or 2


def audio_timeline(duration_s: float) -> Timeline:
    samples = round(duration_s * SAMPLE_RATE)
    return Timeline.regular(Fraction(SAMPLE_RATE), samples, _SEGMENT_PACKETS * _PACKET_SAMPLES)


class AudioEncoder:
    """Takes sound at `SAMPLE_RATE` in its `layout`, and gives it out as segments of AAC."""

    def __init__(self, sound: SoundInfo) -> None:
        self.layout = _LAYOUTS[channel_count(sound)]
        self._writer = InitWriter(SAMPLE_RATE)
        self._stream = self._writer.container.add_stream("aac", SAMPLE_RATE, layout=self.layout)
        self._encoder = self._stream.codec_context
        self._encoder.bit_rate = defaults.AUDIO_BPS_PER_CHANNEL * channel_count(sound)
        if sound.ambisonic:
            # These tools keep each channel's loudness but not its phase, and direction lies in the phase.
            self._encoder.options = {"aac_is": "0", "aac_pns": "0"}
        self._writer.container.start_encoding()
        self._init = b""
        self._priming: list[FragmentSample] = []
        self._packets: list[FragmentSample] = []
        self._segment = self._start_ticks = 0

    @property
    def ready_samples(self) -> int:
        return len(self._packets) * _PACKET_SAMPLES

    def add(self, frame: av.AudioFrame | None) -> None:
        """None ends the sound."""
        for packet in self._encoder.encode(frame):
            (self._packets if self._init else self._priming).append(FragmentSample(bytes(packet)))
            if not self._init:
                # The first packet only primes the decoder. The edit list skips it; it travels with segment 0.
                packet.stream = self._stream
                self._init = self._writer.finish(packet)

    def take(self, samples: int) -> EncodedSegment:
        """The next segment, of as many whole packets as are ready and fit into `samples`."""
        count = samples // _PACKET_SAMPLES
        packets = self._priming + self._packets[:count]
        self._priming, self._packets = [], self._packets[count:]
        media = fragment(self._segment, self._start_ticks, _PACKET_SAMPLES, packets, key_frames=len(packets))
        self._segment += 1
        self._start_ticks += len(packets) * _PACKET_SAMPLES
        return EncodedSegment(self._init, media)


def encode_audio(sound: SoundInfo, timeline: Timeline) -> Iterator[EncodedSegment]:
    """One piece for each segment of the timeline."""
    encoder, samples = AudioEncoder(sound), _SEGMENT_PACKETS * _PACKET_SAMPLES
    frames = _fitted(sound, encoder.layout, timeline.frame_count)
    for _ in range(timeline.segment_count):
        for frame in frames:
            encoder.add(frame)
            if encoder.ready_samples >= samples:
                break
        yield encoder.take(samples)


def _fitted(sound: SoundInfo, layout: str, samples: int) -> Iterator[av.AudioFrame | None]:
    """So many samples from the first picture's time on, silent where the source has none; then None."""
    given = 0
    for frame in _mixed(sound, layout):
        if given + frame.samples > samples:
            frame = av.AudioFrame.from_ndarray(
                frame.to_ndarray()[:, : samples - given].copy(), "fltp", layout
            )
        yield timed(frame, given)
        given += frame.samples
        if given == samples:
            break
    while given < samples:
        silence = av.AudioFrame("fltp", layout, min(SAMPLE_RATE, samples - given))
        for plane in silence.planes:
            plane.update(bytes(plane.buffer_size))
        yield timed(silence, given)
        given += silence.samples
    yield None


def timed(frame: av.AudioFrame, sample: int) -> av.AudioFrame:
    frame.sample_rate, frame.time_base, frame.pts = SAMPLE_RATE, Fraction(1, SAMPLE_RATE), sample
    return frame


def _mixed(sound: SoundInfo, layout: str) -> Iterator[av.AudioFrame]:
    graph, form, given = None, (0, "", ""), 0
    for frame in stream_sound(sound) if isinstance(sound, StreamSound) else _decoded(sound):
        if sound.ambisonic:
            frame = in_order(frame, sound.ambisonic_channels, layout)
        # Broadcasts change their channels in mid-stream.
        if graph is None or form != (frame.sample_rate, frame.format.name, frame.layout.name):
            form = (frame.sample_rate, frame.format.name, frame.layout.name)
            graph = _mixer(frame, layout, sound.origin_s + given / SAMPLE_RATE)
        graph.push(frame)
        for mixed in _drained(graph):
            given += mixed.samples
            yield mixed
    if graph is not None:
        graph.push(None)
        yield from _drained(graph)


def _decoded(sound: SoundInfo) -> Iterator[av.AudioFrame]:
    damaged = 0
    with open_media(sound.url) as container:
        for packet in container.demux(cast(av.AudioStream, container.streams[sound.stream_index])):
            try:
                yield from packet.decode()
            except av.FFmpegError:
                damaged += 1
    if damaged:
        log.warning("%d damaged packets of sound were replaced by silence.", damaged)


def in_order(frame: av.AudioFrame, order: tuple[int, ...], layout: str) -> av.AudioFrame:
    """The ambisonic and head-locked channels, unmixed. FFmpeg's `pan` filter refuses some such layouts."""
    [packed] = av.AudioResampler("flt").resample(frame)
    channels = packed.to_ndarray().reshape(packed.samples, -1).T
    if len(channels) <= max(order):
        raise OrbplayError("The sound stops being ambisonic partway through", "Add --no-ambisonic")
    picked = av.AudioFrame.from_ndarray(channels[list(order)].copy(), "fltp", layout)
    picked.sample_rate, picked.time_base, picked.pts = frame.sample_rate, frame.time_base, frame.pts
    return picked


def _drained(graph: Graph) -> Iterator[av.AudioFrame]:
    with suppress(av.BlockingIOError, av.EOFError):
        while True:
            yield cast(av.AudioFrame, graph.pull())


def _mixer(frame: av.AudioFrame, layout: str, start_s: float) -> Graph:
    graph = Graph()
    steps = [
        graph.add_abuffer(
            sample_rate=frame.sample_rate, format=frame.format, layout=frame.layout, time_base=frame.time_base
        ),
        graph.add("asetpts", f"PTS-({start_s})/TB"),
    ]
    # Following the timestamps fills gaps with silence and trims what comes before the first picture.
    resampling = f"{SAMPLE_RATE}:async=1:first_pts=0:min_hard_comp=0.02:rematrix_maxval=1"
    steps += [
        graph.add("aresample", resampling),
        graph.add("aformat", f"sample_fmts=fltp:channel_layouts={layout}"),
        graph.add("abuffersink"),
    ]
    graph.link_nodes(*steps).configure()
    return graph
