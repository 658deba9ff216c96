"""Demuxes a chunk into samples, and sets up the codec that decodes them.

A sample is one coded frame of video or audio, with its timestamp.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

import av
from av import CodecContext, Packet, VideoCodecContext
from av.codec.hwaccel import HWAccel
from av.stream import Stream

from adaptation.errors import OrbplayError
from player.media.cameras import ALL_VIEWS
from player.media.opening import MOST_PIXELS
from player.media.segments import open_segment, packed_audio_start_s, unwrapped_s
from player.network.transport import Delivery

# What a container tells a decoder, besides its extradata. Some codecs carry none of it themselves.
_CONTAINER_FIELDS = {
    "video": ("width", "height", "pix_fmt", "colorspace", "color_range", "color_primaries", "color_trc"),
    "audio": ("sample_rate", "layout"),
}
# DASH lets a segment begin half its length from where the manifest says. Past this, the manifest wins.
_CREDIBLE_SHIFT_S = 10.0


@dataclass(frozen=True)
class CodecParameters:
    """What a codec needs to know of a stream before its first sample."""

    codec: str
    extradata: bytes
    container_fields: Mapping[str, object]
    """Attributes of the codec context that the container gave, by name."""
    all_views: bool = False
    """Decode both views of MV-HEVC."""

    @classmethod
    def of(cls, stream: Stream) -> Self:
        context = stream.codec_context
        container_fields = {name: getattr(context, name) for name in _CONTAINER_FIELDS[stream.type]}
        if isinstance(context, av.AudioCodecContext):
            container_fields["layout"] = context.layout.name if context.channels else None
        # ProRes has its profile nowhere else.
        if context.name == "prores":
            container_fields["codec_tag"] = context.codec_tag
        return cls(context.name, bytes(context.extradata or b""), container_fields)

    def context(self, hwaccel: HWAccel | None = None) -> Any:
        # The AV1 decoder that FFmpeg prefers has no hardware support.
        name = "av1" if hwaccel and self.codec == "libdav1d" else self.codec
        context = CodecContext.create(name, "r", hwaccel)
        context.extradata = self.extradata or None
        for name, value in self.container_fields.items():
            if value and not (hwaccel and name == "pix_fmt"):
                setattr(context, name, value)
        return context

    def video_context(
        self, threads: int, *, hwaccel: HWAccel | None = None, conceal_errors: bool = True
    ) -> VideoCodecContext:
        """Unless it is to `conceal_errors`, the context raises on damaged data."""
        context: VideoCodecContext = self.context(hwaccel)
        context.thread_type, context.thread_count = "AUTO", threads
        strictness = {} if conceal_errors else {"err_detect": "explode"}
        context.options = {
            "max_pixels": str(MOST_PIXELS),
            **strictness,
            **(ALL_VIEWS if self.all_views else {}),
        }
        return context


class Sample(NamedTuple):
    """One coded frame."""

    time_s: float
    """When it is shown or heard, by the media's own timestamps."""
    packet: "Packet[Any]"

    @classmethod
    def of(cls, packet: "Packet[Any]") -> Self:
        return cls(float((packet.pts or 0) * packet.time_base), packet)


@dataclass(frozen=True, eq=False)
class SampleBatch:
    """The samples of one segment of one track."""

    parameters: CodecParameters
    samples: Sequence[Sample]
    """In the order of decoding. The batches of a plain file overlap, and share those samples."""
    origin_s: float
    """The timestamp of the video's time 0."""
    stamped_in_order: bool = field(default=False, kw_only=True)
    """The file has no times of display: the nth frame out takes the time of the nth packet in."""
    second_view: "SampleBatch | None" = field(default=None, kw_only=True)
    """The same segment of a second lens's stream."""


class DemuxedDelivery(Delivery):
    """From a transport that has demuxed the chunk already."""

    batch: SampleBatch


class JoinedDelivery(Delivery):
    """Stands for several downloads whose samples make one stream together."""

    def demux(self) -> tuple[CodecParameters, "list[Packet[Any]]"]:
        raise NotImplementedError


def demux_segment(
    delivery: Delivery, kind: Literal["video", "audio"]
) -> tuple[CodecParameters, "list[Packet[Any]]"]:
    """The first track of a kind in a downloaded segment: its parameters, and its packets in decode order."""
    if isinstance(delivery, JoinedDelivery):
        return delivery.demux()
    try:
        with open_segment(delivery.init, delivery.data) as container:
            stream = next((each for each in container.streams if each.type == kind), None)
            if stream is None or stream.codec_context is None:
                raise damaged(delivery, f"it holds no {kind} that FFmpeg knows")
            packets = [each for each in container.demux(stream) if each.size and each.pts is not None]
            if start_s := packed_audio_start_s(delivery.data):
                for packet in packets:
                    packet.pts = (packet.pts or 0) + round(start_s / packet.time_base)
            return CodecParameters.of(stream), packets
    except (av.FFmpegError, ValueError) as error:
        raise damaged(delivery, error) from error


def samples_of(
    delivery: Delivery, kind: Literal["video", "audio"], origin_s: float, start_s: float
) -> SampleBatch:
    """A segment's samples with their times. `start_s` is where the manifest says that it begins.

    `origin_s` is the stream's timestamp of time 0, which the segment's own replaces if it has one.
    """
    if isinstance(delivery, DemuxedDelivery):
        return delivery.batch
    parameters, packets = demux_segment(delivery, kind)
    if not packets:
        raise damaged(delivery, "it holds no frames")
    samples = [Sample.of(packet) for packet in packets]
    first_s, last_s = min(each.time_s for each in samples), max(each.time_s for each in samples)
    restarts = start_s > 0 and first_s == 0
    if delivery.origin_s is not None:
        origin_s = unwrapped_s(delivery.origin_s, first_s - start_s)
        # Timestamps may well begin at 0 in the first segment of a period.
        restarts = restarts and origin_s + start_s > (last_s - first_s) / 2
    if restarts or not first_s - _CREDIBLE_SHIFT_S <= origin_s + start_s <= last_s + _CREDIBLE_SHIFT_S:
        origin_s = first_s - start_s
    return SampleBatch(parameters, samples, origin_s)


def padded_packet(data: bytes) -> "Packet[Any]":
    """Only a packet that FFmpeg allocates has the padding that decoders read into."""
    packet: Packet[Any] = Packet(len(data))
    packet.update(data)
    return packet


def damaged(delivery: Delivery, why: str | Exception) -> OrbplayError:
    why = getattr(why, "strerror", None) or why
    number = delivery.download.chunk.segment + 1
    return OrbplayError(f"segment {number} cannot be decoded: {why}", "Get a whole copy of the video")
