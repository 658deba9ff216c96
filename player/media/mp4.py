"""MP4 (ISO/IEC 14496-12): walks and writes boxes, and reads and writes the segment index box, `sidx`."""

import struct
from collections.abc import Iterator, Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from adaptation.sphere import Ints
from player.media.nodes import Node

MOST_REFERENCES = 0xFFFF
_STARTS_WITH_KEY_FRAME = 0x90000000
_VISUAL_ENTRY_BYTES = 78
_SIZE_BITS = 0x7FFFFFFF


class SegmentIndex(NamedTuple):
    """Where and when the segments of a single file lie."""

    offsets: Ints
    """(segments + 1,): where each segment starts in the file, and where the last one ends."""
    times: Ints
    """(segments + 1,): the same in ticks."""
    timescale: int
    header_bytes: int
    """How much of the file lies before the index or the first segment, whichever comes first."""


def root(source: BinaryIO | bytes, *, partial: bool = False) -> Node:
    """The parent of the top-level boxes. If `source` is `partial`, they may end beyond it."""
    return Node.root(source, _header, partial=partial)


def _header(file: BinaryIO) -> tuple[bytes, int | None] | None:
    head = file.read(8)
    size = int.from_bytes(head[:4])
    if size == 1:  # A 64-bit size follows the type.
        head += file.read(8)
        size = int.from_bytes(head[8:])
        return (head[4:8], size - 16) if len(head) == 16 and size >= 16 else None
    if len(head) < 8 or 0 < size < 8:
        return None
    return head[4:], size - 8 if size else None


def boxes(data: bytes) -> Iterator[tuple[bytes, int, int]]:
    """The type, start and end of each top-level box whose header is in `data`."""
    return ((each.kind, each.offset, each.end) for each in root(data, partial=True).children(most=len(data)))


def sample_entries(top: Node, handler: bytes) -> Iterator[tuple[Node, Node]]:
    """Each track of a kind (`vide` or `soun`) with its first sample entry, which describes its codec."""
    movie = top.find(b"moov")
    for track in movie.all(b"trak") if movie else ():
        table = track.find(b"mdia", b"minf", b"stbl", b"stsd")
        entry = next(table.after(8).children(), None) if table else None
        if entry and track.value(b"mdia", b"hdlr")[8:12] == handler:
            yield track, entry


def visual_boxes(entry: Node) -> Node:
    """The parent of the boxes in a video track's sample entry."""
    return entry.after(_VISUAL_ENTRY_BYTES)


def box(kind: bytes, *parts: bytes) -> bytes:
    return b"".join((struct.pack(">I4s", 8 + sum(map(len, parts)), kind), *parts))


def build(sizes_bytes: Sequence[int], times: Sequence[int], timescale: int) -> bytes:
    """A `sidx` box for segments that follow it directly. `times` has one more item than `sizes_bytes`."""
    count = len(sizes_bytes)
    references = np.column_stack([sizes_bytes, np.diff(times), np.full(count, _STARTS_WITH_KEY_FRAME)])
    body = (
        struct.pack(">B3xIIQQ2xH", 1, 1, timescale, times[0], 0, count) + references.astype(">u4").tobytes()
    )
    return box(b"sidx", body)


def parse(data: bytes, offset_bytes: int) -> SegmentIndex:
    """Read the first `sidx` box in `data`, which lies at `offset_bytes` in its file. Raises ValueError."""
    start, end = next(((start, end) for kind, start, end in boxes(data) if kind == b"sidx"), (0, 0))
    body = data[start + 8 : end]
    header = struct.Struct(">8xIQQ2xH" if body[:1] == b"\1" else ">8xIII2xH")
    if len(body) < header.size:
        raise ValueError("there is no sidx box")
    timescale, first_time, gap_bytes, count = header.unpack_from(body)
    if len(body) < header.size + 12 * count:
        raise ValueError("the sidx box is cut short")
    references = np.frombuffer(body, ">u4", 3 * count, header.size).reshape(-1, 3).astype(np.int64)
    sizes, durations = references[:, 0], references[:, 1]
    if (sizes > _SIZE_BITS).any():
        raise ValueError("Orbplay does not read a hierarchy of sidx boxes")
    first_byte = offset_bytes + end + gap_bytes
    if not (count and timescale and sizes.all() and durations.all()) or max(first_time, first_byte) >= 2**62:
        raise ValueError("the sidx box has impossible values")
    offsets, times = np.append(0, sizes.cumsum()) + first_byte, np.append(0, durations.cumsum()) + first_time
    return SegmentIndex(offsets, times, timescale, offset_bytes + start)
