"""Reads spherical metadata out of MP4 and Matroska headers: Google's Spherical Video and Apple's `vexu`.

FFmpeg reports a mesh or a cropped V1 frame as a whole sphere, or not at all, so the headers are read here.
"""

import math
import struct
from typing import BinaryIO

from player.media import matroska, mp4
from player.media.layout import WIDEST_SCREEN_DEG, Angles, Layout, Projection, Stereo
from player.media.mesh import MOST_MESH_BYTES, parse_meshes
from player.media.nodes import Node
from player.media.spherical.google_xml import read_v1
from player.media.spherical.metadata import Eyes, SphericalMetadata, cropped_equirect

_V1_UUID = bytes.fromhex("ffcc8263f8554a938814587a02521fdd")
_CUSTOM_STEREO = "a custom stereo layout"
_ST3D_EYES: dict[int, Eyes | str] = {
    0: Eyes(Stereo.MONO),
    1: Eyes(Stereo.TOP_BOTTOM),
    2: Eyes(Stereo.LEFT_RIGHT),
    4: Eyes(Stereo.LEFT_RIGHT, swapped=True),
}
_APPLE_PROJECTIONS = {b"equi": Projection.EQUIRECT, b"hequ": Projection.HALF, b"rect": Projection.FLAT}
_APPLE_PACKINGS = {b"side": Stereo.LEFT_RIGHT, b"over": Stereo.TOP_BOTTOM}
_APPLE_REVERSED_EYES = 8

_TRACKS, _TRACK, _VIDEO, _STEREO_MODE, _PROJECTION, _TYPE, _PRIVATE = map(
    bytes.fromhex, ("1654ae6b", "ae", "e0", "53b8", "7670", "7671", "7672")
)
_POSE = tuple(map(bytes.fromhex, ("7673", "7674", "7675")))
_MATROSKA_EYES: dict[int, Eyes | str] = {
    0: Eyes(Stereo.MONO),
    1: Eyes(Stereo.LEFT_RIGHT),
    2: Eyes(Stereo.TOP_BOTTOM, swapped=True),
    3: Eyes(Stereo.TOP_BOTTOM),
    11: Eyes(Stereo.LEFT_RIGHT, swapped=True),
    15: _CUSTOM_STEREO,
}
_MATROSKA_PROJECTIONS = {1: b"equi", 2: b"cbmp", 3: b"mshp"}


def read_headers(file: BinaryIO) -> SphericalMetadata:
    """The metadata of the first video track. A damaged or foreign header has none."""
    file.seek(0)
    if file.read(4) == matroska.MAGIC:
        return _matroska(matroska.root(file))
    for track, entry in mp4.sample_entries(mp4.root(file), b"vide"):
        boxes = mp4.visual_boxes(entry)
        return _v2(boxes).over(_apple(boxes)).over(_v1(track))
    return SphericalMetadata()


def _v1(track: Node) -> SphericalMetadata:
    contents = (box.content() for box in track.all(b"uuid"))
    return read_v1(
        next((each for each in contents if each.startswith(_V1_UUID)), b"").decode(errors="replace")
    )


def _v2(boxes: Node) -> SphericalMetadata:
    mode = boxes.value(b"st3d")[4:5]
    eyes = _ST3D_EYES.get(mode[0], _CUSTOM_STEREO) if mode else None
    holder = boxes.find(b"sv3d", b"proj")
    data = next((each for each in holder.children() if each.kind != b"prhd"), None) if holder else None
    if not holder or not data:
        return SphericalMetadata(eyes=eyes)
    angles = struct.unpack_from(">3i", holder.value(b"prhd").ljust(16, b"\0"), 4)
    return _with_projection(data.kind, data.content(MOST_MESH_BYTES), [each / 2**16 for each in angles], eyes)


def _matroska(root: Node) -> SphericalMetadata:
    tracks = root.find(matroska.SEGMENT, _TRACKS)
    video = next(filter(None, (track.find(_VIDEO) for track in tracks.all(_TRACK))), None) if tracks else None
    if not video:
        return SphericalMetadata()
    eyes = None
    if mode := video.find(_STEREO_MODE):
        eyes = _MATROSKA_EYES.get(int.from_bytes(mode.content(8)), "interleaved or anaglyph stereo")
    kind = _MATROSKA_PROJECTIONS.get(int.from_bytes(video.value(_PROJECTION, _TYPE)[:8]))
    if not kind:
        return SphericalMetadata(eyes=eyes)
    private = video.find(_PROJECTION, _PRIVATE)
    angles = [_float(video.value(_PROJECTION, each)) for each in _POSE]
    return _with_projection(kind, private.content(MOST_MESH_BYTES) if private else b"", angles, eyes)


def _float(content: bytes) -> float:
    value = struct.unpack(">f" if len(content) == 4 else ">d", content)[0] if len(content) in (4, 8) else 0.0
    return math.remainder(value, 360) if math.isfinite(value) else 0.0


def _with_projection(
    kind: bytes, content: bytes, angles: list[float], eyes: Eyes | str | None
) -> SphericalMetadata:
    projection = _projection(kind, content)
    if eyes == _CUSTOM_STEREO and isinstance(projection, Layout) and projection.eyes == 2:
        eyes = Eyes(Stereo.MONO)  # Each eye's mesh addresses the whole frame.
    yaw, pitch, roll = angles
    # The RFC's yaw is anticlockwise seen from above, which is to the left.
    return SphericalMetadata(projection, eyes, Angles(0.0 - yaw, pitch, roll))


def _projection(kind: bytes, content: bytes) -> Layout | str:
    numbers = struct.unpack_from(">4I", content[:20].ljust(20, b"\0"), 4)
    if kind == b"equi":
        top, bottom, left, right = (bound / 2**32 for bound in numbers)
        return cropped_equirect(left, top, 1 - left - right, 1 - top - bottom)
    if kind == b"cbmp":
        arrangement, padding_px = numbers[:2]
        return (
            f"a cube map in layout {arrangement}"
            if arrangement
            else Layout(Projection.CUBEMAP, padding_px=padding_px)
        )
    if kind not in (b"mshp", b"ytmp"):
        return f"the projection {kind.decode('latin-1')!r}"
    try:
        return Layout(Projection.MESH, meshes=parse_meshes(content))
    except ValueError as error:
        return f"an unreadable mesh projection ({error})"


def _apple(boxes: Node) -> SphericalMetadata:
    """The boxes of Apple's "ISO Base Media File Format and Apple HEVC Stereo Video"."""
    extension = boxes.find(b"vexu")
    if extension is None:
        return SphericalMetadata()
    packing = _APPLE_PACKINGS.get(extension.value(b"pack", b"pkin")[4:8])
    swapped = bool(int.from_bytes(extension.value(b"eyes", b"stri")[4:5]) & _APPLE_REVERSED_EYES)
    eyes = Eyes(packing, swapped) if packing else None
    width_deg = int.from_bytes(boxes.value(b"hfov")[:4]) / 1000
    # The spatial video of phones gives a field of view and no projection.
    kind = extension.value(b"proj", b"prji")[4:8] or (b"rect" if width_deg else b"")
    if kind not in _APPLE_PROJECTIONS:
        return SphericalMetadata(
            f"Apple's lens projection {kind.decode('latin-1')!r}" if kind else None, eyes
        )
    usable = kind == b"rect" and 10 <= width_deg <= WIDEST_SCREEN_DEG
    return SphericalMetadata(Layout(_APPLE_PROJECTIONS[kind], lens_deg=width_deg if usable else None), eyes)
