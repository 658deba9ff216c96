"""What there is to fetch, what it costs and what it is worth."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from adaptation.sphere import Floats, Ints
from adaptation.tiling import Tiling
from adaptation.timeline import Timeline

BACKDROP = -1
"""Stands in `Chunk.tile` for the small stream of the whole sphere."""
NOTHING = -1
"""The level of a tile that is not there."""


class Chunk(NamedTuple):
    """One download: a segment of one tile at one level. Level 0 is the lowest quality."""

    segment: int
    tile: int
    level: int


@dataclass(frozen=True)
class SegmentFacts:
    """Sizes and distortions of one segment. MSE is of 8-bit luma against the source.

    A foreign manifest has no index: its sizes are estimates, and all that may be None is None.
    """

    size_bytes: Ints
    """(tiles, levels). In a layered package, of that layer alone."""
    backdrop_size_bytes: Ints
    """(backdrop levels,)"""
    mse: Floats | None = None
    """(tiles, levels). In a layered package, with all layers up to that one added."""
    backdrop_mse: Floats | None = None
    """(tiles, backdrop levels): of the enlarged backdrop, in each tile's place."""
    blank_mse: Floats | None = None
    """(tiles,): of black in each tile's place."""
    spatial_information: Floats | None = None
    """(tiles,): SI of ITU-T P.910."""
    temporal_information: Floats | None = None
    """(tiles,): TI of ITU-T P.910."""
    popularity: Floats | None = None
    """(tiles,): each tile's mean share of earlier viewers' viewports. It sums to 1."""


class FactTable(Protocol):
    """Facts by stored segment. A list will do; a long video's index is read a page at a time."""

    def __getitem__(self, stored_segment: int, /) -> SegmentFacts: ...


@dataclass(frozen=True)
class Catalog:
    tiling: Tiling
    timeline: Timeline
    table: FactTable
    levels: int
    backdrop_levels: int = 0
    layered: bool = False
    """Levels are layers that add up: one is of use only with all those beneath it."""

    def facts(self, segment: int) -> SegmentFacts:
        return self.table[self.timeline.stored(segment)]

    def size_bytes(self, chunk: Chunk) -> int:
        facts = self.facts(chunk.segment)
        sizes = facts.backdrop_size_bytes if chunk.tile == BACKDROP else facts.size_bytes[chunk.tile]
        return int(sizes[chunk.level])

    def cost_bytes(self, segment: int) -> Ints:
        """(tiles, levels): all the bytes that it takes to show a tile at a level."""
        sizes = self.facts(segment).size_bytes
        return sizes.cumsum(axis=1) if self.layered else sizes

    def chunks(self, segment: int, tile: int, level: int) -> list[Chunk]:
        """All the downloads that it takes to show a tile at a level."""
        return [Chunk(segment, tile, each) for each in range(0 if self.layered else level, level + 1)]
