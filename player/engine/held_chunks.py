"""Which chunks are held, and which segments that makes playable."""

from collections.abc import Iterable

import numpy as np

from adaptation.catalog import BACKDROP, CONTINUED, NOTHING, Catalog, Chunk
from adaptation.sphere import Ints


class HeldChunks:
    """The downloaded video chunks. A continuation is held only together with the chunk before it."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._layered = catalog.layered
        self._tile_count = len(catalog.tiling)
        self.chunks: set[Chunk] = set()
        self.levels: dict[int, Ints] = {}
        """By segment: the best level that each tile can be shown at, then the backdrop's."""
        self.required: dict[int, tuple[Chunk, ...]] = {}
        self._missing: dict[int, dict[int, int]] = {}

    def add(self, chunk: Chunk) -> None:
        self.chunks.add(chunk)
        segment, tile, level = chunk
        level %= CONTINUED
        levels = self.levels.get(segment)
        if levels is None:
            levels = self.levels[segment] = np.full(self._tile_count + 1, NOTHING)
        if self._layered and tile != BACKDROP:
            level = int(levels[tile])
            while (segment, tile, level + 1) in self.chunks:
                level += 1
        if level > levels.item(tile):
            levels[tile] = level
            missing = self._missing.get(segment)
            if missing and missing.get(tile, level + 1) <= level:
                del missing[tile]

    def decodable(self, chunk: Chunk) -> bool:
        """Whether all that must be decoded before a chunk is held."""
        return not chunk.continues or self._catalog.previous(chunk) in self.chunks

    def remove(self, chunks: Iterable[Chunk]) -> list[Chunk]:
        """Drop chunks, and the continuations that depend on them. Returns all that were dropped."""
        dropped = []
        for first in chunks:
            chunk: Chunk | None = first
            while chunk and chunk in self.chunks:
                self.chunks.remove(chunk)
                dropped.append(chunk)
                chunk = self._catalog.continuation(chunk) if self._catalog.group_segments > 1 else None
        segments = {chunk.segment for chunk in dropped}
        for segment in segments:
            del self.levels[segment]
        for other in [held for held in self.chunks if held.segment in segments]:
            self.add(other)
        return dropped

    def require(self, segment: int, chunks: Iterable[Chunk]) -> None:
        self.required[segment] = tuple(chunks)
        held = self.levels.get(segment)
        missing = self._missing[segment] = {}
        for tile, level in ((chunk.tile, chunk.quality) for chunk in self.required[segment]):
            if (held is None or held[tile] < level) and missing.get(tile, NOTHING) < level:
                missing[tile] = level

    def missing_count(self, segment: int) -> int:
        """How many tiles a segment still waits for."""
        return len(self._missing.get(segment, ()))

    def playable(self, segment: int) -> bool:
        return segment in self._missing and not self._missing[segment]

    def forget_requirements(self) -> None:
        self.required.clear()
        self._missing.clear()

    def keep(self, first: int, last: float) -> list[Chunk]:
        """Drop all but the segments from `first` to `last`, and those that their continuations may need.

        Returns the chunks dropped.
        """
        first -= self._catalog.group_segments - 1
        dropped = self.remove([chunk for chunk in self.chunks if not first <= chunk.segment <= last])
        for table in (self.required, self._missing):
            for segment in [segment for segment in table if not first <= segment <= last]:
                del table[segment]
        return dropped
