"""Reads from the media what a manifest omits: frame rate, picture size, timestamps and spherical metadata."""

import io
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from adaptation.errors import OrbplayError
from player.manifest import limits
from player.media.ambisonics import marked_orders
from player.media.spherical.headers import read_headers
from player.media.spherical.metadata import SphericalMetadata
from player.network.location import OPEN_END, Location
from player.network.retry import read_whole
from player.network.urls import redacted

_SEGMENT_BYTES = 256 * 2**20
_HEAD_BYTES = 2**20
# FFmpeg needs about this many frames to tell a transport stream's frame rate.
_TELLING_FRAMES = 8


class VideoFormat(NamedTuple):
    """A video stream's frame rate and coded size."""

    frame_rate: Fraction
    width: int
    height: int


class SegmentStart(NamedTuple):
    """What the beginning of a segment holds. Each field is None if it has no such track."""

    video: VideoFormat | None
    video_s: float | None
    """The first timestamp."""
    audio_channels: int | None
    audio_s: float | None


class UndecodableError(OrbplayError):
    """A segment was downloaded, but holds no media that FFmpeg can read."""


def metadata_in(init: Location | None) -> SphericalMetadata:
    """The spherical metadata in an initialisation segment."""
    return read_headers(_header(init))


def ambisonic_channels_in(init: Location | None) -> tuple[int, ...]:
    return next(iter(marked_orders(_header(init))), ())


def _header(init: Location | None) -> io.BytesIO:
    """Empty if the segment cannot be read. Playback reports the failure when it needs that segment."""
    try:
        return io.BytesIO(read_whole(init, limits.INDEX_BYTES).data if init else b"")
    except OrbplayError:
        return io.BytesIO()


def picture_in(init: Location | None, segment: Location) -> VideoFormat:
    """Reads a segment's frame rate and size."""
    try:
        found = read_start(init, segment).video
    except UndecodableError:
        found = None
    if found is None:
        name = redacted(segment.urls[0])
        raise OrbplayError(
            f"The manifest gives no frame rate or size, and {name} is not video that tells",
            "Check that file, or add frameRate, width and height to the manifest",
        )
    return found


def read_start(init: Location | None, segment: Location) -> SegmentStart:
    """Downloads the beginning of a segment, or all of it if the beginning tells too little."""
    header = read_whole(init, limits.INDEX_BYTES).data if init else b""
    span = segment.byte_range or range(OPEN_END)
    if not segment.cipher:
        head = read_whole(segment._replace(byte_range=span[:_HEAD_BYTES]), _HEAD_BYTES).data
        found = _parse_start(header, head, least_frames=1 if len(head) < _HEAD_BYTES else _TELLING_FRAMES)
        if found:
            return found
    if found := _parse_start(header, read_whole(segment, _SEGMENT_BYTES).data, least_frames=1):
        return found
    raise UndecodableError(
        f"{redacted(segment.urls[0])} is damaged, encrypted or not a media segment", "Check that file"
    )


def _parse_start(header: bytes, data: bytes, least_frames: int) -> SegmentStart | None:
    import av

    from player.media.segments import open_segment, packed_audio_start_s

    times_s: dict[str, list[float]] = {"video": [], "audio": []}
    try:
        with open_segment(header, data, decode=True) as media:
            video, audio = next(iter(media.streams.video), None), next(iter(media.streams.audio), None)
            with suppress(av.InvalidDataError):  # As the beginning of a segment ends.
                for packet in media.demux([each for each in (video, audio) if each]):
                    if packet.size and packet.pts is not None:
                        times_s[packet.stream.type].append(float(packet.pts * packet.time_base))
            picture = sound = None
            rate = video and (video.guessed_rate or video.average_rate)
            if video and rate and rate <= limits.FRAME_RATE and video.codec_context:
                context = video.codec_context
                picture = VideoFormat(
                    Fraction(rate.numerator, rate.denominator), context.width, context.height
                )
            if audio and audio.codec_context:
                sound = audio.codec_context.channels or 2
    except (av.FFmpegError, ValueError):
        return None
    if len(times_s["video" if video else "audio"]) < least_frames:
        return None
    video_s, audio_s = (min(each, default=None) for each in times_s.values())
    return SegmentStart(
        picture, video_s, sound, None if audio_s is None else audio_s + packed_audio_start_s(data)
    )
