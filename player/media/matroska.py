"""The Cues of a WebM file, which say where its clusters lie."""

import struct
from collections.abc import Iterator

import numpy as np

from player.media.mp4 import SegmentIndex

MAGIC = bytes.fromhex("1a45dfa3")
_SEGMENT, _INFO, _TIMESTAMP_SCALE, _DURATION = 0x18538067, 0x1549A966, 0x2AD7B1, 0x4489
_CUES, _POINT, _TIME, _POSITIONS, _CLUSTER_POSITION = 0x1C53BB6B, 0xBB, 0xB3, 0xB7, 0xF1
_NANOSECONDS = 10**9
_MOST_FIELDS = 64


def parse(header: bytes, cues: bytes, cues_offset_bytes: int) -> SegmentIndex:
    """`header` is the file's beginning, up to its tracks at least. Raises ValueError."""
    _, body_start, body_end = _find(header, _SEGMENT)
    info = _content(header[body_start:], _INFO)
    tick_ns = int.from_bytes(_content(info, _TIMESTAMP_SCALE)[:8]) or 10**6
    duration = _content(info, _DURATION)
    if len(duration) not in (4, 8) or _NANOSECONDS % tick_ns:
        raise ValueError("its header gives no usable duration")
    (end_time,) = struct.unpack(">f" if len(duration) == 4 else ">d", duration)
    starts: dict[int, int] = {}
    points = _content(cues, _CUES)
    for kind, start, end in _elements(points):
        if kind != _POINT:
            break
        position = _content(_content(points[start:end], _POSITIONS), _CLUSTER_POSITION)
        time = _content(points[start:end], _TIME)
        if not position or not time:
            raise ValueError("a cue lacks its time or place")
        # Key frames within one cluster have cues too, but only a whole cluster can be decoded.
        starts.setdefault(body_start + int.from_bytes(position[-6:]), int.from_bytes(time[-6:]))
    if not starts or not 0 < end_time < 2**48:
        raise ValueError("it has no Cues there")
    offsets = np.array([*starts, cues_offset_bytes if cues_offset_bytes > max(starts) else body_end])
    times = np.array([*starts.values(), max(round(end_time), max(starts.values()) + 1)])
    if np.diff(offsets).min() <= 0 or np.diff(times).min() <= 0:
        raise ValueError("its Cues are out of order")
    return SegmentIndex(offsets, times, _NANOSECONDS // tick_ns, min(int(offsets[0]), cues_offset_bytes))


def _elements(data: bytes) -> Iterator[tuple[int, int, int]]:
    """The id of each element, and where its content starts and ends. A CRC and padding are skipped."""
    place = 0
    while place < len(data) and data[place]:
        size_at = place + 9 - data[place].bit_length()
        if size_at >= len(data) or not data[size_at]:
            return
        size_bytes = 9 - data[size_at].bit_length()
        start = size_at + size_bytes
        kind = int.from_bytes(data[place:size_at])
        place = start + (int.from_bytes(data[size_at:start]) & ((1 << 7 * size_bytes) - 1))
        if kind not in (0xBF, 0xEC):
            yield kind, start, place


def _find(data: bytes, kind: int) -> tuple[int, int, int]:
    fields = zip(range(_MOST_FIELDS), _elements(data), strict=False)
    return next((element for _, element in fields if element[0] == kind), (kind, 0, 0))


def _content(data: bytes, kind: int) -> bytes:
    _, start, end = _find(data, kind)
    return data[start:end]
