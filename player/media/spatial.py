"""Reads spherical and ambisonic metadata out of MP4 and Matroska headers.

FFmpeg reports a mesh or a cropped V1 frame as a whole sphere, or not at all, so the headers are read here.
The formats are those of Google's Spherical Video (V1, V2) and Spatial Audio RFCs.
"""

import struct
from contextlib import suppress
from typing import BinaryIO

from player.media import matroska, mp4
from player.media.layout import Projection, Stereo
from player.media.metadata import Eyes, SphericalMetadata, equirect_within, marks_in_xml
from player.media.nodes import Node

_MESH = "a mesh projection"

_V1_UUID = bytes.fromhex("ffcc8263f8554a938814587a02521fdd")
_VISUAL_ENTRY_BYTES = 78
_SOUND_ENTRY_BYTES = {0: 28, 1: 44, 2: 64}  # By QuickTime's version of the entry.
_ST3D_EYES: dict[int, Eyes | str] = {
    0: Eyes(Stereo.MONO),
    1: Eyes(Stereo.TOP_BOTTOM),
    2: Eyes(Stereo.LEFT_RIGHT),
    4: Eyes(Stereo.LEFT_RIGHT, swapped=True),
}

_TRACKS, _TRACK, _VIDEO, _STEREO_MODE, _PROJECTION, _TYPE, _PRIVATE = map(
    bytes.fromhex, ("1654ae6b", "ae", "e0", "53b8", "7670", "7671", "7672")
)
_MATROSKA_EYES: dict[int, Eyes | str] = {
    0: Eyes(Stereo.MONO),
    1: Eyes(Stereo.LEFT_RIGHT),
    2: Eyes(Stereo.TOP_BOTTOM, swapped=True),
    3: Eyes(Stereo.TOP_BOTTOM),
    11: Eyes(Stereo.LEFT_RIGHT, swapped=True),
}
_MATROSKA_PROJECTIONS = {1: b"equi", 2: b"cbmp", 3: b"mshp"}


def read_marks(file: BinaryIO) -> SphericalMetadata:
    """The marks of the first video and sound tracks. A damaged or foreign header has none."""
    file.seek(0)
    if file.read(4) == matroska.MAGIC:
        return _matroska_marks(matroska.root(file))
    return _mp4_marks(mp4.root(file))


def _projection(kind: bytes, content: bytes) -> Projection | str:
    numbers = struct.unpack_from(">4I", content.ljust(20, b"\0"), 4)
    if kind == b"equi":
        return equirect_within(*(bound / 2**32 for bound in numbers))
    if kind == b"cbmp":
        return "a cube map with padding or a rare layout" if any(numbers[:2]) else Projection.CUBEMAP
    return _MESH if kind in (b"mshp", b"ytmp") else f"the projection {kind.decode('latin-1')!r}"


def _mp4_marks(root: Node) -> SphericalMetadata:
    movie = root.find(b"moov")
    readers = {b"vide": _video_track_marks, b"soun": _sound_track_marks}
    marks = SphericalMetadata()
    for track in movie.all(b"trak") if movie else ():
        handler, table = track.find(b"mdia", b"hdlr"), track.find(b"mdia", b"minf", b"stbl", b"stsd")
        entry = next(table.children(skip_bytes=8), None) if table else None
        if handler and entry and (read := readers.pop(handler.content()[8:12], None)):
            with suppress(struct.error, IndexError):
                marks = marks.over(read(track, entry))
    return marks


def _video_track_marks(track: Node, entry: Node) -> SphericalMetadata:
    projection = eyes = None
    for box in entry.children(_VISUAL_ENTRY_BYTES):
        if box.kind == b"st3d":
            eyes = _ST3D_EYES.get(box.content()[4], "a custom stereo layout")
        elif box.kind == b"sv3d" and (holder := box.find(b"proj")):
            data = next((child for child in holder.children() if child.kind != b"prhd"), None)
            projection = _projection(data.kind, data.content()) if data else None
    marks = SphericalMetadata(projection, eyes)
    for box in track.all(b"uuid"):
        if (content := box.content()).startswith(_V1_UUID):
            marks = marks.over(marks_in_xml(content.decode(errors="replace")))
    return marks


def _sound_track_marks(_track: Node, entry: Node) -> SphericalMetadata:
    version = int.from_bytes(entry.content()[8:10])
    for box in entry.children(_SOUND_ENTRY_BYTES.get(version, _SOUND_ENTRY_BYTES[0])):
        if box.kind == b"SA3D":
            order, ordering, normalisation, _, *channels = struct.unpack_from(">2xIBBI4I", box.content())
            if order >= 1 and ordering == normalisation == 0:
                return SphericalMetadata(ambisonic_channels=tuple(channels))
    return SphericalMetadata()


def _matroska_marks(root: Node) -> SphericalMetadata:
    tracks = root.find(matroska.SEGMENT, _TRACKS)
    video = next(filter(None, (track.find(_VIDEO) for track in tracks.all(_TRACK))), None) if tracks else None
    if not video:
        return SphericalMetadata()
    projection = eyes = None
    if mode := video.find(_STEREO_MODE):
        eyes = _MATROSKA_EYES.get(int.from_bytes(mode.content()), "interleaved or anaglyph stereo")
    number = video.find(_PROJECTION, _TYPE)
    if number and (kind := _MATROSKA_PROJECTIONS.get(int.from_bytes(number.content()))):
        private = video.find(_PROJECTION, _PRIVATE)
        projection = _projection(kind, private.content() if private else b"")
    return SphericalMetadata(projection, eyes)
