"""The segment index box of ISO/IEC 14496-12, which says where the segments of one file lie."""

import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from adaptation.sphere import Ints

MOST_REFERENCES = 0xFFFF
_STARTS_WITH_KEY_FRAME = 0x90000000
_SIZE_BITS = 0x7FFFFFFF


class SegmentIndex(NamedTuple):
    offsets: Ints
    """(segments + 1,): where each segment starts in the file, and where the last one ends."""
    times: Ints
    """(segments + 1,): the same in ticks."""
    timescale: int
    header_bytes: int
    """How much of the file lies before the index or the first segment, whichever comes first."""


def build(sizes_bytes: Sequence[int], times: Sequence[int], timescale: int) -> bytes:
    """A box for segments that follow it at once. `times` has one more item than `sizes_bytes`."""
    count = len(sizes_bytes)
    references = np.column_stack([sizes_bytes, np.diff(times), np.full(count, _STARTS_WITH_KEY_FRAME)])
    body = (
        struct.pack(">B3xIIQQ2xH", 1, 1, timescale, times[0], 0, count) + references.astype(">u4").tobytes()
    )
    return struct.pack(">I4s", 8 + len(body), b"sidx") + body


def boxes(data: bytes) -> Iterator[tuple[bytes, int, int]]:
    """The type, start and end of each top-level box whose header is in `data`."""
    start = 0
    while start + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, start)
        if size == 1:
            size = int.from_bytes(data[start + 8 : start + 16])
        if size < 8:
            return
        yield kind, start, start + size
        start += size


def parse(data: bytes, offset_bytes: int) -> SegmentIndex:
    """Read the first box in `data`, which lies at `offset_bytes` in its file. Raises ValueError."""
    start, end = next(((start, end) for kind, start, end in boxes(data) if kind == b"sidx"), (0, 0))
    box = data[start + 8 : end]
    header = struct.Struct(">8xIQQ2xH" if box[:1] == b"\1" else ">8xIII2xH")
    if len(box) < header.size:
        raise ValueError("there is no sidx box")
    timescale, first_time, gap_bytes, count = header.unpack_from(box)
    if len(box) < header.size + 12 * count:
        raise ValueError("the sidx box is cut short")
    references = np.frombuffer(box, ">u4", 3 * count, header.size).reshape(-1, 3).astype(np.int64)
    sizes, durations = references[:, 0], references[:, 1]
    if (sizes > _SIZE_BITS).any():
        raise ValueError("Orbplay does not read a hierarchy of sidx boxes")
    first_byte = offset_bytes + end + gap_bytes
    if not (count and timescale and sizes.all() and durations.all()) or max(first_time, first_byte) >= 2**62:
        raise ValueError("the sidx box has impossible values")
    offsets, times = np.append(0, sizes.cumsum()) + first_byte, np.append(0, durations.cumsum()) + first_time
    return SegmentIndex(offsets, times, timescale, offset_bytes + start)
