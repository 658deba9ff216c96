"""A chunk as coded frames with their times: what the decoders that go by timestamp take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import av
from av import CodecContext, Packet
from av.codec.hwaccel import HWAccel
from av.stream import Stream

from adaptation.errors import OrbplayError
from player.decode.demux import open_segment
from player.network.transport import Delivery

# What a container tells a decoder, besides its extradata. Some codecs carry none of it themselves.
_CONTAINER_FIELDS = {
    "video": ("width", "height", "pix_fmt", "colorspace", "color_range"),
    "audio": ("sample_rate", "layout"),
}
# DASH lets a segment begin half its length from where the manifest says. Far beyond that, the two disagree.
_CREDIBLE_SHIFT_S = 10.0


@dataclass(frozen=True)
class CodecParameters:
    """How to decode a stream."""

    codec: str
    extradata: bytes
    told: Mapping[str, object]

    @classmethod
    def of(cls, stream: Stream) -> Self:
        context = stream.codec_context
        told = {name: getattr(context, name) for name in _CONTAINER_FIELDS[stream.type]}
        if isinstance(context, av.AudioCodecContext):
            told["layout"] = context.layout.name if context.channels else None
        # ProRes has its profile nowhere else.
        if context.name == "prores":
            told["codec_tag"] = context.codec_tag
        return cls(context.name, bytes(context.extradata or b""), told)

    def context(self, hwaccel: HWAccel | None = None) -> Any:
        # The AV1 decoder that FFmpeg prefers has no hardware support.
        name = "av1" if hwaccel and self.codec == "libdav1d" else self.codec
        context = CodecContext.create(name, "r", hwaccel)
        context.extradata = self.extradata or None
        for name, value in self.told.items():
            if value and not (hwaccel and name == "pix_fmt"):
                setattr(context, name, value)
        return context


class Sample(NamedTuple):
    time_s: float
    """When it is shown or heard, by the media's own timestamps."""
    packet: "Packet[Any]"

    @classmethod
    def of(cls, packet: "Packet[Any]") -> Self:
        return cls(float((packet.pts or 0) * packet.time_base), packet)


@dataclass(frozen=True, eq=False)
class SampleBatch:
    parameters: CodecParameters
    samples: Sequence[Sample]
    """In the order of decoding. A plain file's reels overlap, and share what they overlap in."""
    origin_s: float
    """The timestamp of the video's time 0."""
    stamped_in_order: bool = field(default=False, kw_only=True)
    """The file has no times of display: the nth frame out takes the time of the nth packet in."""
    ambisonic_channels: tuple[int, ...] = field(default=(), kw_only=True)
    """Which channels hold W, Y, Z and X, where a file says so."""


class DemuxedDelivery(Delivery):
    """From a transport that has demuxed the chunk already."""

    batch: SampleBatch


def samples_of(
    delivery: Delivery, kind: Literal["video", "audio"], origin_s: float, start_s: float
) -> SampleBatch:
    """`start_s` is where the manifest has the segment begin."""
    if isinstance(delivery, DemuxedDelivery):
        return delivery.batch
    try:
        with open_segment(delivery.init, delivery.data) as container:
            stream = next((each for each in container.streams if each.type == kind), None)
            if stream is None or stream.codec_context is None:
                raise damaged(delivery, f"it holds no {kind} that FFmpeg knows")
            packets = [each for each in container.demux(stream) if each.size and each.pts is not None]
            batch = SampleBatch(
                CodecParameters.of(stream), [Sample.of(packet) for packet in packets], origin_s
            )
    except (av.FFmpegError, ValueError) as error:
        raise damaged(delivery, getattr(error, "strerror", None) or str(error)) from error
    if not batch.samples:
        raise damaged(delivery, "it holds no frames")
    first_s = min(each.time_s for each in batch.samples)
    restarts = start_s > 0 and first_s == 0
    if restarts or abs(first_s - origin_s - start_s) > _CREDIBLE_SHIFT_S:
        return replace(batch, origin_s=first_s - start_s)
    return batch


def damaged(delivery: Delivery, why: str) -> OrbplayError:
    number = delivery.download.chunk.segment + 1
    return OrbplayError(f"segment {number} cannot be decoded: {why}", "Get a whole copy of the video")
