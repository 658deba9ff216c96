"""Where bytes are."""

from typing import NamedTuple, Protocol

OPEN_END = 2**62
"""The `stop` of a byte range that runs to the end of its file."""


class Cipher(Protocol):
    """Undoes the encryption of one segment."""

    def decrypt(self, data: bytes) -> bytes: ...

    def __hash__(self) -> int: ...


class Location(NamedTuple):
    """A file, or a byte range of one, that may be on several servers."""

    urls: tuple[str, ...]
    """Absolute http, https, file or data URLs of the same resource, the preferred one first."""
    byte_range: range | None = None
    cipher: Cipher | None = None


class SegmentAddress(NamedTuple):
    """All that it takes to fetch a media segment and place it in time."""

    init: Location | None
    media: Location
    origin_s: float | None = None
    """The timestamp of the video's time 0, where that differs from one segment of a stream to another."""
