"""What client and server say over a WebSocket opened at the manifest's URL. docs/delivery.md lays it out."""

import json
import math
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from adaptation.errors import OrbplayError
from player.engine.delivery_mode import MOST_BUFFER_FRAMES

VERSION = 1
MOST_REPORT_BYTES = 4096
MOST_FRAME_BYTES = 64 * 2**20
INIT = 0xFFFF
"""Stands in `FramePart.frame` for an initialisation segment."""

_PART = struct.Struct(">HHI")
PART_HEADER_BYTES = _PART.size


class Hello(NamedTuple):
    """The client's first message."""

    strategy: str
    settings: dict[str, str]
    buffer_frames: int
    loop: bool


class Report(NamedTuple):
    """From the client, for each frame that it shows, and as often while it waits."""

    seeks: int
    clock_s: float
    playhead_s: float
    playing: bool
    paused: bool
    throughput_bps: float
    pose: Sequence[float]
    fov: Sequence[float]


class SegmentChoice(NamedTuple):
    """What the server has decided for a segment."""

    chunks: Sequence[Sequence[int]]
    """For each: tile, level, and the number of its initialisation segment, counted since the last seek."""
    reason: str
    took_s: float


class FrameHeader(NamedTuple):
    """From the server, as it begins to send a frame. The next message is the frame's parts."""

    seeks: int
    frame: int
    choice: SegmentChoice | None
    """With the first frame of each segment."""


class FramePart(NamedTuple):
    """One tile's coded data for one frame, or its initialisation segment."""

    chunk: int
    """A place in the segment's `SegmentChoice.chunks`."""
    frame: int
    """Counted from the segment's first, in the order of display."""
    data: bytes


def encode(message: Hello | Report | FrameHeader | OrbplayError) -> str:
    if isinstance(message, OrbplayError):
        fields: dict[str, Any] = {"error": message.cause, "remedy": message.remedy}
    else:
        fields = message._asdict()
    if isinstance(message, FrameHeader) and message.choice:
        fields["choice"] = message.choice._asdict()
    return json.dumps({"version": VERSION, **fields}, separators=(",", ":"))


def hello_from(text: object) -> Hello:
    with _fields(text) as fields:
        return Hello(
            str(fields["strategy"]),
            {str(name): str(value) for name, value in fields["settings"].items()},
            int(_number(fields["buffer_frames"], 1, MOST_BUFFER_FRAMES)),
            bool(fields["loop"]),
        )


def report_from(text: object) -> Report:
    with _fields(text) as fields:
        pose = [_number(each, -2, 2) for each in fields["pose"]]
        left, right, down, up = (_number(each, -1000, 1000) for each in fields["fov"])
        if len(pose) != 4 or abs(math.hypot(*pose) - 1) > 0.01 or left >= right or down >= up:
            raise ValueError
        return Report(
            int(_number(fields["seeks"])),
            _number(fields["clock_s"]),
            _number(fields["playhead_s"]),
            bool(fields["playing"]),
            bool(fields["paused"]),
            _number(fields["throughput_bps"], 0, 1e12),
            pose,
            (left, right, down, up),
        )


def header_from(text: object) -> FrameHeader:
    """Raises the server's error, if that is what it has sent."""
    with _fields(text) as fields:
        if "error" in fields:
            cause, remedy = (
                "".join(filter(str.isprintable, fields[key][:600])) for key in ("error", "remedy")
            )
            raise OrbplayError(f"The server says: {cause}", remedy)
        if choice := fields["choice"]:
            chunks = [(int(tile), int(level), int(init)) for tile, level, init in choice["chunks"]]
            choice = SegmentChoice(chunks, str(choice["reason"])[:80], _number(choice["took_s"]))
        return FrameHeader(int(_number(fields["seeks"])), int(_number(fields["frame"])), choice or None)


def pack(parts: Sequence[FramePart]) -> bytes:
    return b"".join(_PART.pack(chunk, frame, len(data)) + data for chunk, frame, data in parts)


def unpack(body: bytes) -> Iterator[FramePart]:
    start = 0
    while start < len(body):
        if start + _PART.size > len(body):
            raise malformed()
        chunk, frame, size_bytes = _PART.unpack_from(body, start)
        start += _PART.size + size_bytes
        if start > len(body):
            raise malformed()
        yield FramePart(chunk, frame, body[start - size_bytes : start])


def malformed() -> OrbplayError:
    return OrbplayError(
        "A message of server-driven delivery is malformed", "Run the same Orbplay at both ends"
    )


@contextmanager
def _fields(text: Any) -> Iterator[Any]:
    try:
        fields = json.loads(text)
        if (version := int(fields["version"])) != VERSION:
            raise OrbplayError(
                f"Version {version} of server-driven delivery has met an Orbplay that knows {VERSION}",
                "Upgrade the older end",
            )
        yield fields
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        raise malformed() from None


def _number(value: float, low: float = 0, high: float = 1e9) -> float:
    if not low <= value <= high:
        raise ValueError(value)
    return float(value)
