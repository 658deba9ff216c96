"""Matroska and WebM: walks EBML elements, and reads the Cues, which say where the clusters lie."""

import struct
from typing import BinaryIO

import numpy as np

from player.media.mp4 import SegmentIndex
from player.media.nodes import Node

MAGIC = bytes.fromhex("1a45dfa3")
SEGMENT = bytes.fromhex("18538067")
_INFO, _TIMESTAMP_SCALE, _DURATION, _CLUSTER = map(bytes.fromhex, ("1549a966", "2ad7b1", "4489", "1f43b675"))
_CUES, _POINT, _TIME, _POSITIONS, _CLUSTER_POSITION = map(bytes.fromhex, ("1c53bb6b", "bb", "b3", "b7", "f1"))
_NANOSECONDS = 10**9


def root(source: BinaryIO | bytes, *, partial: bool = False) -> Node:
    """The parent of the top-level elements. A walk ends at the first cluster, where the media begins."""
    return Node.root(source, _header, partial=partial)


def _header(file: BinaryIO) -> tuple[bytes, int | None] | None:
    kind, coded = _variable_integer(file), _variable_integer(file)
    if not kind or not coded or kind == _CLUSTER:
        return None
    unknown = (1 << 7 * len(coded)) - 1
    size = int.from_bytes(coded) & unknown
    return kind, None if size == unknown else size


def _variable_integer(file: BinaryIO) -> bytes:
    """The leading zeros of its first byte count the bytes that follow. Empty if it is invalid or cut off."""
    first = file.read(1)
    length = 9 - int.from_bytes(first).bit_length()
    whole = first + file.read(length - 1)
    return whole if len(whole) == length <= 8 else b""


def parse(header: bytes, cues: bytes, cues_offset_bytes: int) -> SegmentIndex:
    """`header` is the file's beginning, up to its tracks at least. Raises ValueError."""
    segment = root(header, partial=True).find(SEGMENT)
    if segment is None:
        raise ValueError("its header gives no usable duration")
    tick_ns = int.from_bytes(segment.value(_INFO, _TIMESTAMP_SCALE)[:8]) or 10**6
    duration = segment.value(_INFO, _DURATION)
    if len(duration) not in (4, 8) or _NANOSECONDS % tick_ns:
        raise ValueError("its header gives no usable duration")
    (end_time,) = struct.unpack(">f" if len(duration) == 4 else ">d", duration)
    starts: dict[int, int] = {}
    points = root(cues).find(_CUES)
    for point in points.children(most=len(cues)) if points else ():
        if point.kind != _POINT:
            continue
        position, time = point.value(_POSITIONS, _CLUSTER_POSITION), point.value(_TIME)
        if not position or not time:
            raise ValueError("a cue lacks its time or place")
        # Key frames within one cluster have cues too, but only a whole cluster can be decoded.
        starts.setdefault(segment.start + int.from_bytes(position[-6:]), int.from_bytes(time[-6:]))
    if not starts or not 0 < end_time < 2**48:
        raise ValueError("it has no Cues there")
    offsets = np.array([*starts, cues_offset_bytes if cues_offset_bytes > max(starts) else segment.end])
    times = np.array([*starts.values(), max(round(end_time), max(starts.values()) + 1)])
    if np.diff(offsets).min() <= 0 or np.diff(times).min() <= 0:
        raise ValueError("its Cues are out of order")
    return SegmentIndex(offsets, times, _NANOSECONDS // tick_ns, min(int(offsets[0]), cues_offset_bytes))
