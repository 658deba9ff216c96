"""What FFmpeg attaches to a decoded frame: the display matrix, frame packing and the ICC profile."""

import logging
import math
import struct
from typing import NamedTuple, cast

from av import VideoFrame
from av.filter import Graph

from player.media.layout import Orientation, Stereo
from player.media.spherical.metadata import Eyes

log = logging.getLogger(__name__)

# The numbers of FFmpeg's AVStereo3D.
_FRAME_SEQUENCE, _INVERTED, _RIGHT_VIEW = 3, 1, 2
_PACKINGS = {1: Stereo.LEFT_RIGHT, 2: Stereo.TOP_BOTTOM}
_UNSUPPORTED = {
    _FRAME_SEQUENCE: "stereo in alternating frames",
    4: "checkerboard stereo",
    5: "quincunx stereo",
    6: "line-interleaved stereo",
    7: "column-interleaved stereo",
}
# Some versions of PyAV raise on side data that it has no name for, such as EXIF and view ids.
_UNNAMED_TYPES = range(28, 40)


class SideData(NamedTuple):
    """What FFmpeg attaches to a decoded frame about its orientation and its eyes."""

    orientation: Orientation
    eyes: Eyes | str | None
    one_view: bool
    """The frame is one eye's, and the other has frames of its own."""
    right_view: bool
    icc_profile: bytes


def read_side_data(frame: VideoFrame) -> SideData:
    try:
        attached = frame.side_data
    except ValueError:
        attached = _without_unnamed(frame).side_data
    matrix, packing, profile = (
        bytes(cast(bytes, attached.get(name) or b"")) for name in ("DISPLAYMATRIX", "STEREO3D", "ICC_PROFILE")
    )
    kind, flags, view = struct.unpack_from("=3i", packing.ljust(12, b"\0"))
    eyes = Eyes(_PACKINGS[kind], bool(flags & _INVERTED)) if kind in _PACKINGS else _UNSUPPORTED.get(kind)
    return SideData(_orientation(matrix), eyes, kind == _FRAME_SEQUENCE, view == _RIGHT_VIEW, profile)


def _without_unnamed(frame: VideoFrame) -> VideoFrame:
    graph = Graph()
    source = graph.add(
        "buffer", f"video_size={frame.width}x{frame.height}:pix_fmt={frame.format.name}:time_base=1"
    )
    deleting = [graph.add("sidedata", f"mode=delete:type={number}") for number in _UNNAMED_TYPES]
    graph.link_nodes(source, *deleting, graph.add("buffersink")).configure()
    graph.push(frame)
    return cast(VideoFrame, graph.pull())


def _orientation(matrix: bytes) -> Orientation:
    """The matrix holds an MP4 track's rotation, or a photo's EXIF orientation."""
    a, b, _, c, d = struct.unpack_from("=5i", matrix.ljust(20, b"\0"))
    if not a * d - b * c:
        return Orientation()
    if abs(askew_deg := math.remainder(math.degrees(math.atan2(b, a)), 90)) > 1:
        log.warning("The file asks to be shown %.0f° askew; only quarter turns are applied.", abs(askew_deg))
    if abs(a) >= abs(b):
        return Orientation(-1 if a < 0 else 1, 0, 0, -1 if d < 0 else 1)
    return Orientation(0, -1 if b < 0 else 1, -1 if c < 0 else 1, 0)
