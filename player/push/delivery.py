"""What the engine is told of server-driven delivery."""

from collections.abc import Sequence
from typing import NamedTuple

from adaptation.strategy import Download
from player.network.transport import Delivery
from player.push.protocol import SegmentChoice


class Push(NamedTuple):
    """One video frame has arrived, with the data of all its tiles."""

    seeks: int
    """It is of no use if the playhead has jumped since."""
    until_s: float
    """The media time at which the frame ends."""
    size_bytes: int
    took_s: float
    downloads: Sequence[Download]
    """Its segment's chunks with their bytes so far. Each counts as finished when it could begin to play."""
    choice: SegmentChoice | None = None
    deliveries: Sequence[Delivery] = ()
    """With `choice`, at a segment's first frame: its chunks, whose samples are still arriving."""
