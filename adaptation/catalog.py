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
CONTINUED = 64
"""Added to `Chunk.level` to name a continuation: a segment with no key frame. See `Catalog.previous`."""


class Chunk(NamedTuple):
    """One download: a segment of one tile at one level. Level 0 is the lowest quality."""

    segment: int
    tile: int
    level: int

    @property
    def continues(self) -> bool:
        """Whether it is a continuation, which can be decoded only after the segment before it."""
        return self.level >= CONTINUED

    @property
    def quality(self) -> int:
        """The level that it shows: `level`, less CONTINUED for a continuation."""
        return self.level - CONTINUED if self.level >= CONTINUED else self.level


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
    continued_size_bytes: Ints | None = None
    """This and the next three describe the continuations, shaped like their namesakes above. Where a group
    of pictures begins there is no continuation, and they repeat the ordinary values."""
    continued_backdrop_size_bytes: Ints | None = None
    continued_mse: Floats | None = None
    continued_backdrop_mse: Floats | None = None

    def sizes(self, *, backdrop: bool, continued: bool) -> Ints:
        """One of the four tables of sizes. The ordinary one stands in where continuations are unknown."""
        ordinary = self.backdrop_size_bytes if backdrop else self.size_bytes
        other = self.continued_backdrop_size_bytes if backdrop else self.continued_size_bytes
        return other if continued and other is not None else ordinary


def place_in_group(stored_segment: int, tile: int, group_segments: int) -> int:
    """How many segments lie between a segment and the key frame of its long group of pictures.

    Groups are staggered by tile, so that the key frames of a view do not all fall due in the same second.
    """
    return min(stored_segment, (stored_segment + max(tile, 0)) % group_segments)


class FactTable(Protocol):
    """Facts by stored segment. A list will do; a long video's index is read a page at a time."""

    def __getitem__(self, stored_segment: int, /) -> SegmentFacts: ...


@dataclass(frozen=True)
class Catalog:
    """All that a strategy knows of a video before playing it: tiles, levels, segments, sizes, distortions."""

    tiling: Tiling
    timeline: Timeline
    table: FactTable
    levels: int
    backdrop_levels: int = 0
    layered: bool = False
    """Levels are layers that add up: one is of use only with all those beneath it."""
    group_segments: int = 1
    """Segments in a long group of pictures. With 1, the source has no continuations."""
    merged: bool = False
    """The tiles are slices of one coded picture, so a segment plays only with all of them. The engine adds
    the lowest level of each tile that a strategy leaves out."""

    def facts(self, segment: int) -> SegmentFacts:
        return self.table[self.timeline.stored(segment)]

    def size_bytes(self, chunk: Chunk) -> int:
        segment, tile, level = chunk
        backdrop, continued = tile == BACKDROP, level >= CONTINUED
        sizes = self.facts(segment).sizes(backdrop=backdrop, continued=continued)
        level -= CONTINUED * continued
        return int(sizes.item(level) if backdrop else sizes.item(tile, level))

    def group_start(self, segment: int, tile: int) -> int:
        """The segment with the key frame of the long group of pictures that a segment of a tile lies in."""
        if self.group_segments == 1:
            return segment
        return segment - place_in_group(self.timeline.stored(segment), tile, self.group_segments)

    def previous(self, chunk: Chunk) -> Chunk | None:
        """The chunk that must be held before a continuation is requested. None for any other chunk."""
        if not chunk.continues:
            return None
        first = chunk.segment - 1 == self.group_start(chunk.segment, chunk.tile)
        return Chunk(chunk.segment - 1, chunk.tile, chunk.quality if first else chunk.level)

    def continuation(self, chunk: Chunk) -> Chunk | None:
        """The smaller chunk that shows the next segment at the same level, once this chunk is held."""
        segment, tile, _ = chunk
        start = self.group_start(segment, tile)
        if (chunk.continues or segment == start) and self.group_start(segment + 1, tile) == start:
            return Chunk(segment + 1, tile, chunk.quality + CONTINUED)
        return None

    def cost_bytes(self, segment: int) -> Ints:
        """(tiles, levels): all the bytes that it takes to show a tile at a level."""
        sizes = self.facts(segment).size_bytes
        return sizes.cumsum(axis=1) if self.layered else sizes

    def chunks(self, segment: int, tile: int, level: int) -> list[Chunk]:
        """All the downloads that it takes to show a tile at a level."""
        if not self.layered:
            return [Chunk(segment, tile, level)]
        return [Chunk(segment, tile, each) for each in range(level + 1)]
