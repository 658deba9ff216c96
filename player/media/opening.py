"""Opens a video or picture safely, and decodes its first frames."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import BinaryIO

import av
from av.container import InputContainer
from av.stream import Disposition

from adaptation.errors import OrbplayError
from player.media.container import open_container
from player.network.reading import open_stream
from player.network.urls import local_path, redacted

MOST_PIXELS = 16384 * 16384 // 2
PICTURE_FORMATS = ("image2", "jpeg_pipe", "png_pipe", "webp_pipe", "tiff_pipe", "bmp_pipe", "ppm_pipe")
# Only formats that hold their own media: playlists and scripts (HLS, DASH, concat) would open other things.
_VIDEO_FORMATS = (
    *("mov", "matroska", "mpegts", "mpeg", "avi", "flv", "ogg", "asf", "mxf", "nut"),
    *("ivf", "obu", "h264", "hevc", "yuv4mpegpipe", "gif"),
)
_AUDIO_FORMATS = ("wav", "w64", "aiff", "caf", "flac", "mp3", "aac", "ac3", "eac3")
_SAFE_OPTIONS = {"format_whitelist": ",".join(_VIDEO_FORMATS + _AUDIO_FORMATS + PICTURE_FORMATS)}
_PLAYABLE = "Give a video (MP4, MKV, WebM, TS) or a picture (JPEG, PNG, WebP, TIFF, HEIC, AVIF)"
# Files that people will try and that are not damaged: what they begin with, what they are, and the remedy.
_RECOGNISED = (
    (
        b"#EXTM3U",
        "an HLS playlist, not a video file",
        "Rename it to end in .m3u8, and give it as the source",
    ),
    (b"\xff\x0a", "a JPEG XL picture, which Orbplay cannot show", "Convert it to JPEG"),
    (b"\0\0\0\x0cJXL ", "a JPEG XL picture, which Orbplay cannot show", "Convert it to JPEG"),
    (b"v/1\x01", "an OpenEXR picture, which Orbplay cannot show", "Convert it to JPEG"),
    (b"#?RADIANCE", "a Radiance HDR picture, which Orbplay cannot show", "Convert it to JPEG"),
)


def open_media(url: str, stream: BinaryIO | None = None) -> InputContainer:
    """Open one file, local or remote. Whatever it holds, FFmpeg reads nothing else.

    A remote file is read through `stream`, if given: closing that ends a read that is waiting.
    """
    path = local_path(url)
    if path and not path.is_file():
        fault = "is not a file" if path.exists() else "does not exist"
        raise OrbplayError(f"{path} {fault}", "Check the path")
    # FFmpeg would take a picture named a%d.jpg for a sequence. Other demuxers warn of the option.
    literal = {"pattern_type": "none"} if path and set(str(path)) & set("%*?[{") else {}
    try:
        return open_container(
            f"file:{path}" if path else stream or open_stream(url),
            container_options={**_SAFE_OPTIONS, **literal, "protocol_whitelist": "file" if path else "none"},
            codec_options={"max_pixels": str(MOST_PIXELS)},
        )
    except PermissionError:
        raise OrbplayError(f"{redacted(url)} may not be read", "Check its permissions") from None
    except av.FFmpegError as error:
        what, remedy = f"damaged or is not a video or picture ({error.strerror})", _PLAYABLE
    with suppress(OrbplayError, OSError), open_stream(url) as file:
        head = file.read(16)
        what, remedy = next((row[1:] for row in _RECOGNISED if head.startswith(row[0])), (what, remedy))
    raise OrbplayError(f"{redacted(url)} is {what}", remedy)


@contextmanager
def reading_media(url: str) -> Iterator[InputContainer]:
    """`open_media` for one block, which never ends normally if a read over the network has failed."""
    with (
        nullcontext() if local_path(url) else open_stream(url) as stream,
        open_media(url, stream) as container,
    ):
        yield container


def video_streams(container: InputContainer, url: str) -> list[av.VideoStream]:
    """All but cover art. There is at least one, and the first has a decoder."""
    videos = [each for each in container.streams.video if not each.disposition & Disposition.attached_pic]
    if not videos and container.streams.audio:
        raise OrbplayError(
            f"{redacted(url)} holds no video, only sound", "Give it with --audio, after its video"
        )
    if not videos:
        raise OrbplayError(f"{redacted(url)} holds no video", _PLAYABLE)
    if videos[0].codec_context is None:
        raise OrbplayError(f"{redacted(url)} uses a codec that PyAV lacks", "Convert it to H.264 or HEVC")
    return videos


def first_frames(
    container: InputContainer, video: av.VideoStream, name: str, options: dict[str, str] | None = None
) -> list[av.VideoFrame]:
    """The frames of the first packet that gives any, from where the container stands."""
    video.codec_context.options = {"max_pixels": str(MOST_PIXELS), **(options or {})}
    with suppress(av.FFmpegError):
        for packet in container.demux(video):
            # A recording may begin in the middle of a group of pictures.
            with suppress(av.InvalidDataError):
                if frames := packet.decode():
                    return frames
    raise OrbplayError(
        f"No frame of {name} can be decoded: it is damaged, encrypted "
        f"or larger than {MOST_PIXELS // 10**6} megapixels",
        "Get a whole copy, or scale it down",
    )
