"""Cuts segments of fragmented MP4 (ISO/IEC 14496-12) into what is sent with each frame.

FFmpeg could, but takes a millisecond a tile, and a server opens hundreds of tiles a second.
"""

import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from player.manifest.model import Manifest
from player.media import mp4
from player.network.fetcher import INIT_LIMIT_BYTES, SEGMENT_LIMIT_BYTES
from player.network.location import Location
from player.network.reading import Reader
from player.push.protocol import INIT, FramePart

# With B-frames, x264 and x265 tell decoders to hold back two pictures, however few the stream needs.
_DECLARED_REORDERING = 2
_BASE_OFFSET, _DESCRIPTION, _DEFAULT_DURATION, _DEFAULT_SIZE = 0x1, 0x2, 0x8, 0x10
_DATA_OFFSET, _FIRST_FLAGS, _DURATION, _SIZE, _FLAGS, _TIME_OFFSET = 0x1, 0x4, 0x100, 0x200, 0x400, 0x800


class SplitSegment(NamedTuple):
    """A segment's chunks, ready to send."""

    inits: list[int]
    """By chunk: the number of its initialisation segment."""
    frames: list[list[FramePart]]
    """By frame: all that it takes to show it, beyond what came with earlier ones."""


class FrameSplitter:
    """Reads a segment's chunks, and regroups their samples by the frame that they are sent with."""

    def __init__(self, manifest: Manifest) -> None:
        self._manifest = manifest
        self._reader = Reader()

    def cut(self, chunks: Sequence[Chunk], frame_count: int, sent_inits: dict[Location, int]) -> SplitSegment:
        """Initialisation segments that are not in `sent_inits` go with the first frame, and are entered."""
        cut = SplitSegment([], [[] for _ in range(frame_count)])
        for place, chunk in enumerate(chunks):
            init = self._manifest.stream(chunk).init
            if init is None:
                raise _not_fragmented(chunk)
            if init not in sent_inits:
                cut.frames[0].append(FramePart(place, INIT, self._reader.read(init, INIT_LIMIT_BYTES).data))
                sent_inits[init] = len(sent_inits)
            cut.inits.append(sent_inits[init])
            data = self._reader.read(self._manifest.location(chunk), SEGMENT_LIMIT_BYTES).data
            samples = fragment_samples(data, frame_count)
            if len(samples) != frame_count:
                raise _not_fragmented(chunk)
            lead = max(order - frame for order, (frame, _) in enumerate(samples))
            lead = lead and max(lead, _DECLARED_REORDERING)
            for order, (frame, sample) in enumerate(samples):
                cut.frames[max(0, order - lead)].append(FramePart(place, frame, sample))
        return cut

    def close(self) -> None:
        self._reader.close()


def fragment_samples(segment: bytes, most: int) -> list[tuple[int, bytes]]:
    """In the order of decoding, each with its place in the order of display. None at all if it is damaged."""
    times: list[int] = []
    samples: list[bytes] = []
    decode_time = 0
    try:
        for start, size_bytes, duration, time_offset in _rows(segment):
            if len(samples) == most or not 0 <= start < start + size_bytes <= len(segment):
                return []
            samples.append(segment[start : start + size_bytes])
            times.append(decode_time + time_offset)
            decode_time += duration
    except (struct.error, ValueError):
        return []
    shown = {order: place for place, order in enumerate(sorted(range(len(times)), key=times.__getitem__))}
    return [(shown[order], sample) for order, sample in enumerate(samples)]


def _rows(segment: bytes) -> Iterator[tuple[int, int, int, int]]:
    """Each sample's start, size, duration and composition offset."""
    for moof in mp4.root(segment).children(most=len(segment)):
        for track in moof.all(b"traf") if moof.kind == b"moof" else ():
            defaults, start = _defaults(track.value(b"tfhd")), moof.offset
            for run in (box.content(len(segment)) for box in track.all(b"trun")):
                flags, count = struct.unpack_from(">II", run)
                if flags & _DATA_OFFSET:
                    start = moof.offset + struct.unpack_from(">i", run, 8)[0]
                first = 8 + 4 * (flags & (_DATA_OFFSET | _FIRST_FLAGS)).bit_count()
                columns = [column for column in (_DURATION, _SIZE, _FLAGS, _TIME_OFFSET) if flags & column]
                layout = struct.Struct(">" + "i" * len(columns))
                for index in range(count):
                    values = layout.unpack_from(run, first + index * layout.size)
                    row = defaults | dict(zip(columns, values, strict=True))
                    yield start, row[_SIZE], row[_DURATION], row[_TIME_OFFSET]
                    start += row[_SIZE]


def _defaults(header: bytes) -> dict[int, int]:
    (flags,) = struct.unpack_from(">I", header)
    if flags & _BASE_OFFSET:
        raise ValueError("offsets count from the start of a file that we do not have")
    defaults = {_DURATION: 0, _SIZE: 0, _TIME_OFFSET: 0}
    at = 12 if flags & _DESCRIPTION else 8
    for flag, column in ((_DEFAULT_DURATION, _DURATION), (_DEFAULT_SIZE, _SIZE)):
        if flags & flag:
            (defaults[column],) = struct.unpack_from(">I", header, at)
            at += 4
    return defaults


def _not_fragmented(chunk: Chunk) -> OrbplayError:
    return OrbplayError(
        f"Segment {chunk.segment + 1} of tile {chunk.tile} cannot be sent frame by frame: it is damaged, "
        "or is not fragmented MP4",
        "Make a package with `orbplay prepare VIDEO OUT --low-delay`",
    )
