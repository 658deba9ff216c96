"""Fetches the segment index stored inside a media file: an MP4's sidx box or a WebM's Cues."""

from adaptation.errors import OrbplayError
from player.manifest import limits
from player.media import matroska, mp4
from player.media.mp4 import SegmentIndex
from player.network.location import Location
from player.network.retry import read_whole
from player.network.urls import redacted

_HEAD_BYTES = 65_536


def read_sidx(location: Location) -> SegmentIndex:
    """Reads the sidx box at the location's byte range."""
    assert location.byte_range
    try:
        return mp4.parse(_read(location), location.byte_range.start)
    except ValueError as error:
        raise _unindexed(location, str(error)) from None


def read_file_index(location: Location) -> SegmentIndex:
    """Reads an MP4's or WebM's index. The location's range is the manifest's indexRange, if it has one."""
    head = _read(Location(location.urls, range(_HEAD_BYTES)))
    if head.startswith(matroska.MAGIC):
        if not location.byte_range:
            raise _unindexed(location, "the manifest gives no indexRange for this WebM file")
        try:
            return matroska.parse(head, _read(location), location.byte_range.start)
        except ValueError as error:
            raise _unindexed(location, str(error)) from None
    found = next((range(start, end) for kind, start, end in mp4.boxes(head) if kind == b"sidx"), None)
    if not (span := location.byte_range or found):
        raise _unindexed(location, "it has no sidx box")
    return read_sidx(Location(location.urls, span))


def _read(location: Location) -> bytes:
    return read_whole(location, limits.INDEX_BYTES).data


def _unindexed(location: Location, reason: str) -> OrbplayError:
    return OrbplayError(
        f"Cannot find the segments of {redacted(location.urls[0])}: {reason}",
        "Check the manifest's SegmentBase, or play that file itself",
    )
