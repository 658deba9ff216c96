"""What FFmpeg attaches to a decoded frame: the display matrix, frame packing and the ICC profile."""

import ctypes
import gc
import logging
import math
import struct
from typing import NamedTuple, cast

from av import VideoFrame
from av.dictionary import Dictionary
from av.sidedata.sidedata import SideDataContainer

from player.media.container import PYAV_VERSION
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


class SideData(NamedTuple):
    """What FFmpeg attaches to a decoded frame about its orientation and its eyes."""

    orientation: Orientation
    eyes: Eyes | str | None
    one_view: bool
    """The frame is one eye's, and the other has frames of its own."""
    right_view: bool
    icc_profile: bytes


def read_side_data(frame: VideoFrame) -> SideData:
    attached = frame.side_data
    _leave_metadata_to_frame(attached)
    matrix, packing, profile = (
        bytes(cast(bytes, attached.get(name) or b"")) for name in ("DISPLAYMATRIX", "STEREO3D", "ICC_PROFILE")
    )
    kind, flags, view = struct.unpack_from("=3i", packing.ljust(12, b"\0"))
    eyes = Eyes(_PACKINGS[kind], bool(flags & _INVERTED)) if kind in _PACKINGS else _UNSUPPORTED.get(kind)
    return SideData(_orientation(matrix), eyes, kind == _FRAME_SEQUENCE, view == _RIGHT_VIEW, profile)


def _leave_metadata_to_frame(attached: SideDataContainer) -> None:
    """Before version 19, PyAV frees the metadata of side data, which FFmpeg then frees again, and crashes.

    A PNG's colour profile has such metadata. One reference too many keeps PyAV's wrapper from ever doing it.
    """
    if PYAV_VERSION < 19:
        for part in gc.get_referents(*attached.values()):
            if isinstance(part, Dictionary) and len(part):
                ctypes.pythonapi.Py_IncRef(ctypes.py_object(part))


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
