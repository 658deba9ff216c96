"""Reads spherical and ambisonic metadata out of MP4 and Matroska headers.

FFmpeg reports a mesh or a cropped V1 frame as a whole sphere, or not at all, so the headers are read here.
The formats are those of Google's Spherical Video (V1, V2) and Spatial Audio RFCs.
"""

import io
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from player.media.layout import Projection, Stereo
from player.media.metadata import Eyes, SphericalMetadata, equirect_within, marks_in_xml

_MOST_SIBLINGS = 256
_LONGEST_VALUE_BYTES = 16384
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

_EBML, _SEGMENT, _TRACKS, _TRACK, _VIDEO, _CLUSTER, _STEREO_MODE, _PROJECTION, _TYPE, _PRIVATE = map(
    bytes.fromhex,
    ("1a45dfa3", "18538067", "1654ae6b", "ae", "e0", "1f43b675", "53b8", "7670", "7671", "7672"),
)
_MATROSKA_EYES: dict[int, Eyes | str] = {
    0: Eyes(Stereo.MONO),
    1: Eyes(Stereo.LEFT_RIGHT),
    2: Eyes(Stereo.TOP_BOTTOM, swapped=True),
    3: Eyes(Stereo.TOP_BOTTOM),
    11: Eyes(Stereo.LEFT_RIGHT, swapped=True),
}
_MATROSKA_PROJECTIONS = {1: b"equi", 2: b"cbmp", 3: b"mshp"}


class _Node(NamedTuple):
    """An MP4 box or a Matroska element, whose content runs from `start` to `end`."""

    file: BinaryIO
    read_header: Callable[[BinaryIO], tuple[bytes, int | None]]
    kind: bytes
    start: int
    end: int

    def content(self) -> bytes:
        self.file.seek(self.start)
        return self.file.read(min(self.end - self.start, _LONGEST_VALUE_BYTES))

    def children(self, skip_bytes: int = 0) -> Iterator["_Node"]:
        place = self.start + skip_bytes
        for _ in range(_MOST_SIBLINGS):
            if place >= self.end:
                return
            self.file.seek(place)
            try:
                kind, size = self.read_header(self.file)
            except (struct.error, IndexError):
                return
            start = self.file.tell()
            place = self.end if size is None else min(start + size, self.end)
            if place < start or kind == _CLUSTER:
                return
            yield self._replace(kind=kind, start=start, end=place)

    def all(self, kind: bytes) -> Iterator["_Node"]:
        return (child for child in self.children() if child.kind == kind)

    def find(self, *path: bytes) -> "_Node | None":
        child = next(self.all(path[0]), None)
        return child.find(*path[1:]) if child and path[1:] else child


def _box_header(file: BinaryIO) -> tuple[bytes, int | None]:
    size, kind = struct.unpack(">I4s", file.read(8))
    if size == 1:
        return kind, struct.unpack(">Q", file.read(8))[0] - 16
    return kind, size - 8 if size else None


def _element_header(file: BinaryIO) -> tuple[bytes, int | None]:
    def variable_integer() -> bytes:
        first = file.read(1)
        return first + file.read(8 - first[0].bit_length())

    kind, coded = variable_integer(), variable_integer()
    unknown = (1 << 7 * len(coded)) - 1
    size = int.from_bytes(coded) & unknown
    return kind, None if size == unknown else size


def read_marks(file: BinaryIO) -> SphericalMetadata:
    """The marks of the first video and sound tracks. A damaged or foreign header has none."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    if file.read(4) == _EBML:
        return _matroska_marks(_Node(file, _element_header, b"", 0, size))
    return _mp4_marks(_Node(file, _box_header, b"", 0, size))


def _projection(kind: bytes, content: bytes) -> Projection | str:
    numbers = struct.unpack_from(">4I", content.ljust(20, b"\0"), 4)
    if kind == b"equi":
        return equirect_within(*(bound / 2**32 for bound in numbers))
    if kind == b"cbmp":
        return "a cube map with padding or a rare layout" if any(numbers[:2]) else Projection.CUBEMAP
    return _MESH if kind in (b"mshp", b"ytmp") else f"the projection {kind.decode('latin-1')!r}"


def _mp4_marks(root: _Node) -> SphericalMetadata:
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


def _video_track_marks(track: _Node, entry: _Node) -> SphericalMetadata:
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


def _sound_track_marks(_track: _Node, entry: _Node) -> SphericalMetadata:
    version = int.from_bytes(entry.content()[8:10])
    for box in entry.children(_SOUND_ENTRY_BYTES.get(version, _SOUND_ENTRY_BYTES[0])):
        if box.kind == b"SA3D":
            order, ordering, normalisation, _, *channels = struct.unpack_from(">2xIBBI4I", box.content())
            if order >= 1 and ordering == normalisation == 0:
                return SphericalMetadata(ambisonic_channels=tuple(channels))
    return SphericalMetadata()


def _matroska_marks(root: _Node) -> SphericalMetadata:
    tracks = root.find(_SEGMENT, _TRACKS)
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
