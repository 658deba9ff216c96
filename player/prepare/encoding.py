"""Encodes one group of pictures of one stream, and cuts it into segments."""

import os
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, chain
from typing import NamedTuple, cast

import av
from av.video.codeccontext import VideoCodecContext
from av.video.frame import PictureType

from adaptation.errors import OrbplayError
from player.media.colour import Colour
from player.prepare.clip import Pixels, as_frames, blank_clip, planes, store
from player.prepare.fragments import FragmentSample, InitWriter, fragment
from player.prepare.settings import PRESETS, Codec
from player.prepare.workers import stop_if_abandoned

_ENCODERS = {Codec.H264: "libx264", Codec.HEVC: "libx265", Codec.AV1: "libsvtav1"}
_DECODERS = {Codec.H264: "h264", Codec.HEVC: "hevc", Codec.AV1: "libdav1d"}
_AV1_PRESETS = dict(zip(PRESETS, ("12", "11", "10", "9", "8", "6", "5", "4", "2"), strict=True))
# With pyramids of B-frames, a frame is shown up to two places before its place in decoding order.
_REORDER_FRAMES = 2
_START_CODE = b"\0\0\1"
_H264_SEI = 6
_AV1_TEMPORAL_DELIMITER = b"\x12\x00"
_LONGER_THAN_ANY_SEGMENT = 20_000


@dataclass(frozen=True)
class Encoding:
    """How one stream is encoded."""

    codec: Codec
    preset: str
    quality: float
    """A CRF, or a quantiser."""
    constant_qp: bool
    low_delay: bool
    """No frame waits for a later one."""
    width: int
    height: int
    pixel_aspect: Fraction
    frame_rate: Fraction
    colour: Colour

    @property
    def reorder_frames(self) -> int:
        return 0 if self.low_delay or self.codec == Codec.AV1 else _REORDER_FRAMES


class EncodedSegment(NamedTuple):
    """A segment of one stream, and the stream's initialisation segment."""

    init: bytes
    media: bytes


@dataclass(frozen=True)
class EncodedGop:
    """A closed group of pictures, of one segment or several. Its `part` k is the kth of them."""

    encoding: Encoding
    init: bytes
    extradata: bytes | None
    packets: "Sequence[av.Packet[av.VideoStream]]"
    boundaries: Sequence[int]
    """The frame at which each part begins, and then the number of frames."""

    def frames(self, part: int) -> slice:
        return slice(self.boundaries[part], self.boundaries[part + 1])

    def piece(self, part: int, segment: int, first_frame: int) -> EncodedSegment:
        ticks, delay = self.encoding.frame_rate.denominator, self.encoding.reorder_frames
        frames = self.frames(part)
        packets = self.packets[frames]
        assert all(frames.start <= (packet.pts or 0) < frames.stop for packet in packets)
        samples = [
            FragmentSample(
                _sample_data(bytes(packet), self.encoding.codec), ((packet.pts or 0) + delay - place) * ticks
            )
            for place, packet in enumerate(packets, frames.start)
        ]
        media = fragment(segment, first_frame * ticks, ticks, samples, key_frames=0 if part else 1)
        return EncodedSegment(self.init, media)

    def reported_mse(self, part: int) -> float | None:
        """The luma MSE over all frames of a part, where the encoder has worked it out, as x264 does."""
        reports = [bytes(packet.get_sidedata("quality_stats")) for packet in self.packets[self.frames(part)]]
        if any(len(report) < 16 for report in reports):
            return None
        squared_error: int = sum(struct.unpack_from("<Q", report, 8)[0] for report in reports)
        return squared_error / (len(reports) * self.encoding.width * self.encoding.height)

    def decoded(self) -> Pixels:
        decoder = cast(VideoCodecContext, av.CodecContext.create(_DECODERS[self.encoding.codec], "r"))
        decoder.thread_count = 1
        decoder.extradata = self.extradata
        clip = blank_clip(len(self.packets), self.encoding.width, self.encoding.height)
        frames = (frame for packet in (*self.packets, None) for frame in decoder.decode(packet))
        for target, frame in zip(clip, frames, strict=True):
            store(target, [planes(frame)])
        return clip


def encoder_options(encoding: Encoding) -> tuple[str, dict[str, str]]:
    """FFmpeg's name for the encoder, and its options.

    Each encoder has one thread: tiles keep the cores busy, and the bytes do not depend on their number.
    """
    options = {"qp" if encoding.constant_qp else "crf": f"{encoding.quality:g}", "preset": encoding.preset}
    one_group = f"keyint={_LONGER_THAN_ANY_SEGMENT}"
    if encoding.codec == Codec.AV1:
        options["preset"] = _AV1_PRESETS.get(encoding.preset, encoding.preset)
        options["svtav1-params"] = f"{one_group}:scd=0:lp=1" + ":pred-struct=1" * encoding.low_delay
        return _ENCODERS[encoding.codec], options
    common = f"{one_group}:scenecut=0" + ":bframes=0" * encoding.low_delay
    if encoding.codec == Codec.HEVC:
        options["x265-params"] = f"{common}:open-gop=0:info=0:pools=none:frame-threads=1:log-level=none"
    else:
        # Stitchable headers do not depend on the quality, so streams of one size share them. Without
        # cpu-independent, x264's AVX-512 code gives other bytes from run to run at some sizes.
        options["x264-params"] = f"{common}:stitchable=1:cpu-independent=1"
    return _ENCODERS[encoding.codec], options


def encode(clips: Sequence[Pixels], encoding: Encoding) -> EncodedGop:
    """Encode consecutive segments with one key frame. No frame refers to one in a later segment."""
    return GopEncoder(encoding).encode(clips)


class GopEncoder:
    """An encoder for one group of pictures, or if `reused` for one after another, which only x264 allows."""

    def __init__(self, encoding: Encoding, *, reused: bool = False) -> None:
        os.environ.setdefault("SVT_LOG", "0")  # Or SVT-AV1 prints its settings for every segment.
        self._encoding, self._reused = encoding, reused
        name, options = encoder_options(encoding)
        if encoding.codec == Codec.H264:
            options |= {"flags": "+psnr"} | ({"tune": "zerolatency", "forced-idr": "1"} if reused else {})
        self._writer = InitWriter(encoding.frame_rate.numerator)
        self._stream = cast(av.VideoStream, self._writer.container.add_stream(name, encoding.frame_rate))
        self._context = self._stream.codec_context
        self._context.options = options
        _describe(self._context, encoding)
        self._init = b""
        self._frames_given = 0

    def encode(self, clips: Sequence[Pixels]) -> EncodedGop:
        encoding, ends = self._encoding, list(accumulate(map(len, clips)))
        try:
            if not self._init:
                self._writer.container.start_encoding()
            packets = self._packets(clips, ends)
            self._init = self._init or self._written_init(packets[0])
        except av.FFmpegError as error:
            raise OrbplayError(
                f"The {encoding.codec} encoder failed on a {encoding.width}x{encoding.height} stream "
                f"({error.strerror})",
                "Try another --tiling, --codec or --preset",
            ) from None
        return EncodedGop(encoding, self._init, self._context.extradata, packets, (0, *ends))

    def _packets(self, clips: Sequence[Pixels], ends: Sequence[int]) -> "list[av.Packet[av.VideoStream]]":
        """Their timestamps count frames from the first of the clips."""
        context, first, packets = self._context, self._frames_given, []
        for number, frame in enumerate(chain.from_iterable(map(as_frames, clips))):
            if number == 0 and first:
                frame.pict_type = PictureType.I
            elif number + 1 in ends[:-1]:
                # A B-frame here would need a frame of the next segment, which the player may never fetch.
                frame.pict_type = PictureType.P
            frame.pts, frame.time_base = first + number, context.time_base
            frame.colorspace, frame.color_range = context.colorspace, context.color_range
            stop_if_abandoned()
            packets += context.encode(frame)
        for packet in () if self._reused else context.encode_lazy(None):
            stop_if_abandoned()
            packets.append(packet)
        for packet in packets if first else ():
            packet.pts = (packet.pts or 0) - first
        self._frames_given += ends[-1]
        return packets

    def _written_init(self, packet: "av.Packet[av.VideoStream]") -> bytes:
        first = av.Packet(bytes(packet))
        first.stream, first.time_base, first.is_keyframe = self._stream, self._context.time_base, True
        first.pts, first.dts, first.duration = 0, -self._encoding.reorder_frames, 1
        return self._writer.finish(first)


def _describe(encoder: VideoCodecContext, encoding: Encoding) -> None:
    encoder.width, encoder.height, encoder.pix_fmt = encoding.width, encoding.height, "yuv420p"
    encoder.time_base = 1 / encoding.frame_rate
    encoder.sample_aspect_ratio = encoding.pixel_aspect.limit_denominator(1000)
    encoder.colorspace, encoder.color_range = encoding.colour.matrix, encoding.colour.range_tag
    encoder.color_primaries, encoder.color_trc = encoding.colour.primaries, encoding.colour.transfer
    encoder.thread_count = 1
    encoder.bit_rate = 0
    if encoding.codec == Codec.HEVC:
        encoder.codec_tag = "hvc1"  # Apple's players take no other.


def _sample_data(packet: bytes, codec: Codec) -> bytes:
    """A packet as MP4 stores it, less the banner of x264's settings, which outweighs a small tile."""
    if codec == Codec.AV1:
        return packet.removeprefix(_AV1_TEMPORAL_DELIMITER)
    units = [unit.rstrip(b"\0") for unit in packet.split(_START_CODE)[1:]]
    kept = [unit for unit in units if codec != Codec.H264 or unit[0] & 31 != _H264_SEI]
    return b"".join(len(unit).to_bytes(4) + unit for unit in kept)
