"""Insurance against outages: a better backdrop than the reserve's, buffered ahead."""

from bisect import bisect_right

import numpy as np

from adaptation.catalog import BACKDROP, Catalog, Chunk
from adaptation.strategies.just_in_time.reserve import Reserve, segments_ahead
from adaptation.strategy import Situation

# A backdrop with less than this left to play is not upgraded.
_SHORTEST_USE_S = 0.15


class Insurance:
    """Upgrades the backdrop one segment at a time, the nearest first."""

    def __init__(self, catalog: Catalog, reserve: Reserve) -> None:
        self._catalog = catalog
        self._reserve = reserve
        self._rates: dict[int, list[float]] = {}

    def next_chunks(self, situation: Situation, ahead_s: float, bytes_per_s: float) -> list[Chunk]:
        """The next upgrade to the best level that takes at most `bytes_per_s` of media time."""
        catalog, timeline = self._catalog, self._catalog.timeline
        for segment in segments_ahead(timeline, situation.playhead_s + _SHORTEST_USE_S, ahead_s):
            start = catalog.group_start(segment, BACKDROP)
            level = max(0, bisect_right(self._group_rates(start), bytes_per_s) - 1)
            held = situation.backdrop_level(segment)
            if held >= level or (level - held == 1 and held > 0):
                continue  # One step up is not worth fetching a segment twice.
            before = situation.backdrop_level(segment - 1) if segment > start else 0
            if before > max(held, 0) and abs(before - level) == 1:
                level = before  # Nor is it worth a key frame.
            if chunks := self._reserve.lacking(situation, segment, level, at_least=level):
                return chunks
        return []

    def _group_rates(self, start: int) -> list[float]:
        """The mean bytes a second of each level, over the long group of pictures that begins at a segment."""
        if start not in self._rates:
            catalog, timeline = self._catalog, self._catalog.timeline
            group = [k for k in range(start, start + catalog.group_segments) if timeline.available(k)] or [
                start
            ]
            sizes = np.sum([catalog.facts(k).sizes(backdrop=True, continued=True) for k in group], axis=0)
            self._rates = {k: rates for k, rates in self._rates.items() if abs(k - start) < 256}
            self._rates[start] = (sizes / sum(map(timeline.length_s, group))).tolist()
        return self._rates[start]
