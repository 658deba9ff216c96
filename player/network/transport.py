"""What carries chunks for the engine, in real time."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from adaptation.strategy import Download, Transfer

Clock = Callable[[], float]

CONNECTIONS = 12
"""Transfers at once, the same for every strategy. A view's tiles then take one or two round trips."""


class Delivery(NamedTuple):
    """How a transfer ended. One that was started ends in exactly one of these."""

    download: Download
    init: bytes = b""
    """The stream's initialisation segment: the same object for all chunks that share it."""
    data: bytes = b""
    error: OrbplayError | None = None
    """Why it failed."""
    permanent: bool = False
    """The server has answered that it has no such thing: asking again will not help."""
    arriving: Sequence[tuple[int, bytes]] | None = None
    """In place of `data`, when a server sends frame by frame: a list that grows by one coded frame at a
    time, each with its place in the order of display."""
    origin_s: float | None = None
    """See `SegmentAddress.origin_s`."""


class Transport(Protocol):
    """No method blocks. Ends are reported, from any thread, to a callback given at construction."""

    def start(self, chunk: Chunk) -> None: ...

    def cancel(self, chunk: Chunk) -> None: ...

    def progress(self) -> Mapping[Chunk, Transfer]: ...

    def close(self) -> None: ...
