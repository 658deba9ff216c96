"""Opens a video or picture safely, and finds out what it holds."""

import logging
from dataclasses import dataclass
from fractions import Fraction
from typing import BinaryIO

import av
from av.container import InputContainer
from av.stream import Disposition

from adaptation.errors import OrbplayError
from player.media.colour import Colour
from player.media.container import open_container
from player.media.layout import Layout, Overrides, Projection, Stereo
from player.media.metadata import SphericalMetadata, marks_in_name, marks_in_xml
from player.media.spatial import read_marks
from player.network.reading import open_stream
from player.network.urls import local_path, redacted, stem_of, to_url

log = logging.getLogger(__name__)

MOST_PIXELS = 16384 * 16384 // 2
_FASTEST_RATE = 240
_USUAL_RATES = (24, 25, 30, 50, 60, 90, 120, _FASTEST_RATE)
_PICTURE_FORMATS = ("image2", "jpeg_pipe", "png_pipe", "webp_pipe", "tiff_pipe", "bmp_pipe", "ppm_pipe")
# Only formats that hold their own media: playlists and scripts (HLS, DASH, concat) would open other things.
_VIDEO_FORMATS = (
    *("mov", "matroska", "mpegts", "mpeg", "avi", "flv", "ogg", "asf", "mxf", "nut"),
    *("ivf", "obu", "h264", "hevc", "yuv4mpegpipe", "gif"),
)
_SAFE_OPTIONS = {"format_whitelist": ",".join(_VIDEO_FORMATS + _PICTURE_FORMATS), "pattern_type": "none"}
_PLAYABLE = "Give a video (MP4, MKV, WebM, TS) or a picture (JPEG, PNG, WebP, TIFF)"


@dataclass(frozen=True)
class SoundInfo:
    stream_index: int
    channels: int
    sample_rate: int
    ambisonic_channels: tuple[int, ...] = ()
    """The channels that hold AmbiX's W, Y, Z and X; empty for ordinary sound."""

    @property
    def ambisonic(self) -> bool:
        return bool(self.ambisonic_channels)


@dataclass(frozen=True)
class MediaInfo:
    url: str
    stream_index: int
    codec: str
    width: int
    height: int
    """With `width`, the size of the stored frame, which holds both eyes."""
    pixel_aspect: Fraction
    colour: Colour
    frame_rate: Fraction
    """Where the rate varies, a constant one that suits the video."""
    start_s: float
    """The timestamp of the first frame."""
    duration_s: float | None
    """As the file declares it; None for a picture, or where it does not."""
    still: bool
    layout: Layout
    eyes_swapped: bool
    """The right eye is on top, or on the left."""
    audio: SoundInfo | None


def open_media(url: str, stream: BinaryIO | None = None) -> InputContainer:
    """Open one file, local or remote. Whatever it holds, FFmpeg reads nothing else.

    A remote file is read through `stream`, if given: closing that ends a read that is waiting.
    """
    path = local_path(url)
    if path and not path.is_file():
        fault = "is not a file" if path.exists() else "does not exist"
        raise OrbplayError(f"{path} {fault}", "Check the path")
    try:
        return open_container(
            f"file:{path}" if path else stream or open_stream(url),
            container_options={**_SAFE_OPTIONS, "protocol_whitelist": "file" if path else "none"},
            codec_options={"max_pixels": str(MOST_PIXELS)},
        )
    except PermissionError:
        raise OrbplayError(f"{redacted(url)} may not be read", "Check its permissions") from None
    except av.FFmpegError as error:
        raise OrbplayError(
            f"{redacted(url)} is damaged or is not a video or picture ({error.strerror})", _PLAYABLE
        ) from None


def probe(source: str, overrides: Overrides = Overrides()) -> MediaInfo:  # noqa: B008 (it is frozen)
    """Describe a path or URL. Overrides count first, then its metadata, then marks in its name."""
    url = to_url(source)
    with open_media(url) as container:
        video = _video_stream(container, url)
        frame = _first_frame(container, video, url)
        marks = _marks(url, container, video)
        layout = _layout(url, marks, overrides)
        still = container.format.name in _PICTURE_FORMATS
        return MediaInfo(
            url=url,
            stream_index=video.index,
            codec=video.codec_context.codec.canonical_name,
            width=frame.width,
            height=frame.height,
            pixel_aspect=_fraction(video.sample_aspect_ratio) or Fraction(1),
            colour=Colour.of(frame),
            frame_rate=_frame_rate(video),
            start_s=frame.time or 0.0,
            duration_s=None if still else _duration_s(container, video),
            still=still,
            layout=Layout(layout.projection, layout.stereo),
            eyes_swapped=layout.right_first,
            audio=_sound(container, marks, overrides.ambisonic),
        )


def _fraction(ratio: Fraction | None) -> Fraction | None:
    return Fraction(ratio.numerator, ratio.denominator) if ratio else None


def _video_stream(container: InputContainer, url: str) -> av.VideoStream:
    videos = [each for each in container.streams.video if not each.disposition & Disposition.attached_pic]
    if not videos:
        raise OrbplayError(f"{redacted(url)} holds no video", _PLAYABLE)
    if videos[0].codec_context is None:
        raise OrbplayError(f"{redacted(url)} uses a codec that PyAV lacks", "Convert it to H.264 or HEVC")
    return videos[0]


def _first_frame(container: InputContainer, video: av.VideoStream, url: str) -> av.VideoFrame:
    video.codec_context.options = {"max_pixels": str(MOST_PIXELS)}
    try:
        for packet in container.demux(video):
            try:
                frames = packet.decode()
            except av.InvalidDataError:
                continue  # A recording may begin in the middle of a group of pictures.
            if frames:
                return frames[0]
    except av.FFmpegError:
        pass
    raise OrbplayError(
        f"No frame of {redacted(url)} can be decoded: it is damaged, encrypted "
        f"or larger than {MOST_PIXELS // 10**6} megapixels",
        "Get a whole copy, or scale it down",
    )


def _frame_rate(video: av.VideoStream) -> Fraction:
    """FFmpeg's guess is a rate on whose ticks all frames fall, which is far too high for uneven ones."""
    guessed, mean = _fraction(video.guessed_rate), _fraction(video.average_rate)
    if guessed and guessed <= min(_FASTEST_RATE, max(30.0, 2 * float(mean or guessed))):
        return guessed.limit_denominator(1001)
    return Fraction(next((rate for rate in _USUAL_RATES if rate >= 0.99 * (mean or 30)), _FASTEST_RATE))


def _duration_s(container: InputContainer, video: av.VideoStream) -> float | None:
    if video.duration and video.time_base:
        return float(video.duration * video.time_base)
    return container.duration / av.time_base if container.duration else None


def _marks(url: str, container: InputContainer, video: av.VideoStream) -> SphericalMetadata:
    if not container.format.name.startswith(("mov", "matroska")):
        return SphericalMetadata()
    with open_stream(url) as file:
        marks = read_marks(file)
    tags = {name.lower(): text for name, text in (container.metadata | video.metadata).items()}
    return marks.over(marks_in_xml(tags.get("spherical-video", "")))


def _layout(url: str, stored: SphericalMetadata, overrides: Overrides) -> Layout:
    told = SphericalMetadata.told(overrides.projection, overrides.stereo).over(stored)
    layout = told.over(marks_in_name(stem_of(url))).layout(redacted(url))
    if not told.projection and layout.projection != Projection.EQUIRECT:
        log.info(
            "Going by the file's name, its projection is %s; --projection overrides that.", layout.projection
        )
    if not told.eyes and layout.stereo != Stereo.MONO:
        log.info("Going by the file's name, it is stereo (%s); --stereo overrides that.", layout.stereo)
    return layout


def _sound(container: InputContainer, marks: SphericalMetadata, ambisonic: bool | None) -> SoundInfo | None:
    stream = next(iter(container.streams.audio), None)
    if stream is None:
        return None
    if stream.codec_context is None or not stream.channels or not stream.sample_rate:
        log.warning("The sound cannot be decoded and is left out.")
        return None
    marked = marks.ambisonic_channels
    if ambisonic is None:
        ambisonic = bool(marked) or stream.layout.name.startswith("ambisonic")
    order = (marked or (0, 1, 2, 3)) if ambisonic else ()
    if order and max(order) >= stream.channels:
        log.warning("The sound has too few channels (%d) to be ambisonic.", stream.channels)
        order = ()
    return SoundInfo(stream.index, stream.channels, stream.sample_rate, order)
