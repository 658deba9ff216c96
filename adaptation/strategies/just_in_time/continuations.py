"""Keeps track of the continuations that can be requested: segments without a key frame, and so smaller."""

import numpy as np

from adaptation.catalog import CONTINUED, Catalog, Chunk
from adaptation.sphere import Bools
from adaptation.strategy import Situation


class Continuations:
    """A continuation is on offer once the segment before it, at the same level, is held or on its way."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._none = np.zeros((len(catalog.tiling), catalog.levels), np.bool_)
        self._offered: dict[int, Bools] = {}

    def observe(self, situation: Situation) -> None:
        if self._catalog.group_segments == 1:
            return
        playing = self._catalog.timeline.segment_at(situation.playhead_s)
        self._offered = {segment: mask for segment, mask in self._offered.items() if segment >= playing}
        for chunk in (*situation.in_flight, *(download.chunk for download in situation.downloads)):
            if chunk.tile >= 0 and (after := self._catalog.continuation(chunk)):
                if after.segment not in self._offered:
                    self._offered[after.segment] = self._none.copy()
                self._offered[after.segment][after.tile, after.quality] = True

    def offered(self, segment: int) -> Bools:
        """(tiles, levels)"""
        return self._offered.get(segment, self._none)

    def cheapest(self, situation: Situation, chunk: Chunk) -> Chunk | None:
        """The continuation if it can be requested, or else the chunk. None while it pays to wait for that."""
        segment, tile, level = chunk
        if self._catalog.group_start(segment, tile) == segment:
            return chunk
        continuation = Chunk(segment, tile, level + CONTINUED)
        previous = self._catalog.previous(continuation)
        if continuation not in situation.unavailable:
            if previous in situation.held:
                return continuation
            if previous in situation.in_flight:
                return None
        if tile >= 0 and segment in self._offered:
            self._offered[segment][tile, level] = False
        return chunk
