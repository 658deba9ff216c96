"""The whole sphere at its lowest level, buffered far ahead, so that playback survives turns and outages."""

from adaptation.catalog import BACKDROP, NOTHING, Catalog, Chunk
from adaptation.strategies.just_in_time.continuations import Continuations
from adaptation.strategy import Situation
from adaptation.timeline import Timeline

# Keeps the buffer of a high-rate untiled video within reason.
_MOST_BYTES = 64e6


def segments_ahead(timeline: Timeline, playhead_s: float, ahead_s: float) -> range:
    """The segments from the playhead on that can be fetched now, which a live stream limits."""
    segments = timeline.segments(playhead_s, playhead_s + ahead_s)
    window = timeline.window.segments if timeline.window else segments
    return range(max(segments.start, window.start), min(segments.stop, window.stop))


class Reserve:
    """The reserve is the backdrop. A source without one has all its tiles there; an untiled one, itself."""

    def __init__(self, catalog: Catalog, continuations: Continuations) -> None:
        self._catalog = catalog
        self._continuations = continuations
        self.is_all = len(catalog.tiling) == 1 and not catalog.layered
        self.is_backdrop = catalog.backdrop_levels > 0 and not self.is_all
        self._tiles = [BACKDROP] if self.is_backdrop else list(range(len(catalog.tiling)))
        self._seeks = self._required_to = self._filled_to = -1

    def span(self, playhead_s: float, ahead_s: float) -> range:
        """The segments that the reserve should hold now."""
        timeline = self._catalog.timeline
        if not (first := segments_ahead(timeline, playhead_s, ahead_s)):
            return first
        fits_s = _MOST_BYTES / max(self.sizes_bytes(first.start)[-1], 1) * timeline.length_s(first.start)
        return segments_ahead(timeline, playhead_s, min(ahead_s, max(fits_s, 2.0)))

    def newly_required(self, situation: Situation, span: range) -> dict[int, list[Chunk]]:
        """What playback must wait for, in the segments that the engine has not yet been told of."""
        if situation.seeks != self._seeks:
            self._seeks, self._required_to, self._filled_to = situation.seeks, 0, 0
        segments = range(max(span.start, self._required_to), span.stop)
        self._required_to = max(self._required_to, span.stop)
        return {segment: [Chunk(segment, tile, 0) for tile in self._tiles] for segment in segments}

    def gaps(self, situation: Situation, span: range) -> range:
        """The segments from the first that is not wholly held."""
        self._filled_to = max(self._filled_to, span.start)
        while self._filled_to < span.stop:
            held = situation.held_levels.get(self._filled_to)
            if held is None or any(held[tile] == NOTHING for tile in self._tiles):
                break
            self._filled_to += 1
        return range(self._filled_to, span.stop)

    def lacking(self, situation: Situation, segment: int, level: int, *, at_least: int) -> list[Chunk]:
        """The chunks at `level`, for tiles that have less than `at_least` held, and nothing on its way."""
        held = situation.held_levels.get(segment)
        coming = {chunk.tile for chunk in situation.in_flight if chunk.segment == segment}
        chunks = [
            Chunk(segment, tile, level)
            for tile in self._tiles
            if (held is None or held[tile] < at_least) and tile not in coming
        ]
        return [
            self._continuations.cheapest(situation, chunk) or chunk
            for chunk in chunks
            if chunk not in situation.unavailable
        ]

    def sizes_bytes(self, segment: int) -> list[int]:
        """By level. A reserve of tiles has only its lowest."""
        facts = self._catalog.facts(segment)
        by_level = facts.backdrop_size_bytes if self.is_backdrop else facts.size_bytes.sum(axis=0)
        sizes: list[int] = by_level.tolist()
        return sizes if self.is_backdrop or self.is_all else sizes[:1]
