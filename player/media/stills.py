"""Decodes a photo into one frame: its tiles joined, both its eyes side by side, and its colours in sRGB."""

import io
import logging
from typing import NamedTuple

import av
from av import VideoFrame
from av.container import InputContainer

from adaptation.errors import OrbplayError
from player.media.container import open_container
from player.media.heif import HeifPicture, read_heif
from player.media.joining import Pairing, join
from player.media.layout import Orientation, Stereo
from player.media.opening import MOST_PIXELS, first_frames
from player.media.spherical.google_xml import read_gpano, right_eye_in
from player.media.spherical.metadata import Eyes, SphericalMetadata
from player.media.spherical.side_data import read_side_data

log = logging.getLogger(__name__)


class StillImage(NamedTuple):
    """A decoded photo, and what its file says of it."""

    frame: VideoFrame
    orientation: Orientation
    metadata: SphericalMetadata


def read_still(container: InputContainer, data: bytes, name: str, stereo: Stereo | None) -> StillImage:
    """`data` is the whole file. If the user says that it is mono, a second eye is left out."""
    if container.format.name.startswith("mov"):
        heif = _heif(data, name)
        frame, orientation, profile = _joined(container, heif, name), heif.orientation, heif.icc_profile
    else:
        frame = first_frames(container, container.streams.video[0], name)[0]
        side_data = read_side_data(frame)
        orientation, profile = side_data.orientation, side_data.icc_profile
    metadata = read_gpano(data)
    # Portrait photos keep an unblurred copy in the same place, so only a panorama has a second eye there.
    right = _right_eye(data, name) if metadata.projection and stereo != Stereo.MONO else None
    if right:
        packing = stereo or Stereo.LEFT_RIGHT
        frame = Pairing(packing == Stereo.TOP_BOTTOM).stored(orientation).join(frame, right)
        metadata = SphericalMetadata(eyes=Eyes(packing, full_size=True)).over(metadata)
    return StillImage(_in_srgb(frame, profile) if profile else frame, orientation, metadata)


def _heif(data: bytes, name: str) -> HeifPicture:
    try:
        return read_heif(data)
    except ValueError as error:
        raise _unreadable(name, str(error)) from None


def _joined(container: InputContainer, heif: HeifPicture, name: str) -> VideoFrame:
    streams = {stream.id: stream for stream in container.streams.video if stream.codec_context}
    if not streams.keys() >= set(heif.items):
        raise _unreadable(name, "a part of its picture is not HEVC or AV1")
    wanted = [streams[item] for item in dict.fromkeys(heif.items)]
    tile_pixels = max(each.codec_context.width * each.codec_context.height for each in wanted)
    # The last row and column of tiles may reach past the picture.
    if tile_pixels * len(heif.items) > 1.25 * MOST_PIXELS:
        raise _unreadable(name, f"it is larger than {MOST_PIXELS // 10**6} megapixels")
    tiles: dict[int, VideoFrame] = {}
    try:
        for packet in container.demux(wanted):
            if packet.size:
                stream = streams[packet.stream.id]
                # Each stream has one frame. A decoder of its own, freed at once, saves hundreds of threads.
                context = av.CodecContext.create(stream.codec_context.name, "r")
                assert isinstance(context, av.VideoCodecContext)
                context.extradata, context.thread_count = stream.codec_context.extradata, 1
                context.options = {"max_pixels": str(2 * tile_pixels + 2**16)}
                for tag in ("colorspace", "color_range", "color_primaries", "color_trc"):
                    setattr(context, tag, getattr(stream.codec_context, tag))
                tiles[stream.id] = (context.decode(packet) + context.decode(None))[0]
        frames = [tiles[item] for item in heif.items]
    except (av.FFmpegError, LookupError):
        raise _unreadable(name, "a tile is damaged or missing") from None
    if heif.size is None:
        return frames[0]
    rows = len(frames) // heif.columns
    if heif.size[0] > frames[0].width * heif.columns or heif.size[1] > frames[0].height * rows:
        raise _unreadable(name, "its tiles do not fill its grid")
    return join(frames, heif.columns, heif.size)


def _unreadable(name: str, why: str) -> OrbplayError:
    return OrbplayError(f"{name} is a HEIF picture that cannot be shown: {why}", "Convert it to JPEG")


def _right_eye(data: bytes, name: str) -> VideoFrame | None:
    if (picture := right_eye_in(data)) is None:
        return None
    try:
        with open_container(
            io.BytesIO(picture),
            demuxer="png_pipe" if picture.startswith(b"\x89PNG") else "jpeg_pipe",
            codec_options={"max_pixels": str(MOST_PIXELS)},
        ) as container:
            return first_frames(container, container.streams.video[0], name)[0]
    except (av.FFmpegError, OrbplayError):
        log.warning("The right eye of %s is damaged. Both eyes see the left one.", name)
        return None


def _in_srgb(frame: VideoFrame, profile: bytes) -> VideoFrame:
    """Phones and cameras mark wide colours, such as Display P3 or Adobe RGB, with an ICC profile."""
    from PIL import ImageCms

    try:
        source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
        if profile[16:20] != b"RGB " or "sRGB" in ImageCms.getProfileDescription(source):
            return frame
        image = frame.to_image()  # type: ignore[no-untyped-call]
        ImageCms.profileToProfile(image, source, ImageCms.createProfile("sRGB"), inPlace=True)
    except (OSError, ImageCms.PyCMSError):
        log.warning("The picture's colour profile cannot be read. Its colours are taken as sRGB.")
        return frame
    converted: VideoFrame = VideoFrame.from_image(image)  # type: ignore[no-untyped-call]
    return converted
