"""The bytes of downloaded chunks, written by the driver's thread and read by the decoders."""

from collections.abc import Mapping

from adaptation.catalog import Chunk
from player.network.transport import Delivery

_NO_LEVELS: Mapping[int, Delivery] = {}


class SegmentCache:
    """Downloaded chunks, by segment, tile and level.

    One thread writes. A tile's mapping of levels is replaced, never changed, so readers need no lock.
    """

    def __init__(self) -> None:
        self._tiles: dict[tuple[int, int], Mapping[int, Delivery]] = {}

    def levels(self, segment: int, tile: int) -> Mapping[int, Delivery]:
        return self._tiles.get((segment, tile), _NO_LEVELS)

    def get(self, chunk: Chunk) -> Delivery | None:
        return self.levels(chunk.segment, chunk.tile).get(chunk.level)

    def put(self, delivery: Delivery) -> None:
        segment, tile, level = delivery.download.chunk
        self._tiles[segment, tile] = {**self.levels(segment, tile), level: delivery}

    def clear(self) -> None:
        self._tiles = {}

    def forget(self, chunk: Chunk) -> None:
        segment, tile, level = chunk
        others = {each: delivery for each, delivery in self.levels(segment, tile).items() if each != level}
        if others:
            self._tiles[segment, tile] = others
        else:
            self._tiles.pop((segment, tile), None)
