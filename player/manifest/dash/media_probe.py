"""Reads from the media what a manifest omits: frame rate, picture size and spherical metadata."""

import io
from fractions import Fraction
from typing import NamedTuple

from adaptation.errors import OrbplayError
from player.manifest import limits
from player.media.ambisonics import marked_orders
from player.media.spherical.headers import read_headers
from player.media.spherical.metadata import SphericalMetadata
from player.network.location import Location
from player.network.retry import read_whole
from player.network.urls import redacted

_SEGMENT_BYTES = 256 * 2**20
# Allow only self-contained formats, so that a segment cannot make FFmpeg open other files or URLs.
_SAFE_OPTIONS = {"format_whitelist": "mov,matroska,mpegts", "protocol_whitelist": "none"}


class VideoFormat(NamedTuple):
    """A video stream's frame rate and coded size."""

    frame_rate: Fraction
    width: int
    height: int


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
    """Downloads one segment and reads its frame rate and size."""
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
