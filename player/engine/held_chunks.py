"""Which chunks are held, and which segments that makes playable."""

from collections.abc import Iterable

import numpy as np

from adaptation.catalog import BACKDROP, NOTHING, Catalog, Chunk
from adaptation.sphere import Ints


class HeldChunks:
    def __init__(self, catalog: Catalog) -> None:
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
        levels = self.levels.get(segment)
        if levels is None:
            levels = self.levels[segment] = np.full(self._tile_count + 1, NOTHING)
        if self._layered and tile != BACKDROP:
            level = int(levels[tile])
            while (segment, tile, level + 1) in self.chunks:
                level += 1
        if level > levels[tile]:
            levels[tile] = level
            missing = self._missing.get(segment)
            if missing and missing.get(tile, level + 1) <= level:
                del missing[tile]

    def remove(self, chunk: Chunk) -> None:
        others = [held for held in self.chunks if held.segment == chunk.segment and held != chunk]
        self.chunks.discard(chunk)
        self.levels.pop(chunk.segment, None)
        for other in others:
            self.add(other)

    def require(self, segment: int, chunks: Iterable[Chunk]) -> None:
        self.required[segment] = tuple(chunks)
        held = self.levels.get(segment)
        missing = self._missing[segment] = {}
        for _, tile, level in self.required[segment]:
            if (held is None or held[tile] < level) and missing.get(tile, NOTHING) < level:
                missing[tile] = level

    def playable(self, segment: int) -> bool:
        return segment in self._missing and not self._missing[segment]

    def forget_requirements(self) -> None:
        self.required.clear()
        self._missing.clear()

    def keep(self, first: int, last: float) -> list[Chunk]:
        """Drop all but the segments from `first` to `last`. Returns the chunks dropped."""
        dropped = [chunk for chunk in self.chunks if not first <= chunk.segment <= last]
        self.chunks.difference_update(dropped)
        for table in (self.levels, self.required, self._missing):
            for segment in [segment for segment in table if not first <= segment <= last]:
                del table[segment]
        return dropped
