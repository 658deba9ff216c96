"""What a manifest leaves unsaid, taken from the media itself."""

import io
from fractions import Fraction
from typing import NamedTuple

from adaptation.errors import OrbplayError
from player.manifest import limits
from player.media.metadata import SphericalMetadata
from player.media.spatial import read_marks
from player.network.location import Location
from player.network.retry import read_whole
from player.network.urls import redacted

_SEGMENT_BYTES = 256 * 2**20
# Containers that hold their own media, so that FFmpeg opens nothing else.
_SAFE_OPTIONS = {"format_whitelist": "mov,matroska,mpegts", "protocol_whitelist": "none"}


class VideoFormat(NamedTuple):
    frame_rate: Fraction
    width: int
    height: int


def metadata_in(init: Location | None) -> SphericalMetadata:
    """Spherical and ambisonic metadata. A stream that cannot be read has none: playback will report it."""
    try:
        return (
            read_marks(io.BytesIO(read_whole(init, limits.INDEX_BYTES).data)) if init else SphericalMetadata()
        )
    except OrbplayError:
        return SphericalMetadata()


def picture_in(init: Location | None, segment: Location) -> VideoFormat:
    import av

    from player.media.container import open_container

    data = b"".join(read_whole(each, _SEGMENT_BYTES).data for each in (init, segment) if each)
    try:
        with open_container(io.BytesIO(data), container_options=_SAFE_OPTIONS) as media:
            for video in media.streams.video:
                rate = video.guessed_rate or video.average_rate
                if rate and rate <= limits.FRAME_RATE and video.codec_context:
                    return VideoFormat(Fraction(rate.numerator, rate.denominator), video.width, video.height)
    except av.FFmpegError:
        pass
    raise OrbplayError(
        f"The manifest gives no frame rate or size, and {redacted(segment.urls[0])} is not video that tells",
        "Check that file, or add frameRate, width and height to the manifest",
    )
