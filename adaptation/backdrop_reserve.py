"""The backdrop, kept well ahead for a strategy that was not designed with one."""

from adaptation.catalog import BACKDROP, NOTHING, Catalog, Chunk
from adaptation.errors import OrbplayError
from adaptation.strategy import Situation

# Long enough for the outages of mobile links, and it costs little.
_AHEAD_S = 20.0
# What lies this near the playhead goes before any tile.
_URGENT_S = 2.0
# The backdrop's level is the best that takes no more than this share of the link. It is seldom seen.
_LEVEL_SHARE = 0.04
# While the reserve is short, it may take this share of the link, and at least two segments for one played.
_FILLING_SHARE = 0.1


class BackdropReserve:
    """Decides which segments of the backdrop to fetch, at what level, and where they go in the queue."""

    def __init__(self, catalog: Catalog) -> None:
        if not catalog.backdrop_levels:
            raise OrbplayError(
                "backdrop=true needs a backdrop, and this source has none",
                "Leave the setting out, or make a package with `orbplay prepare VIDEO OUT`",
            )
        self._catalog = catalog
        self._levels: dict[int, int] = {}

    def top_up(self, situation: Situation, link_bytes: float) -> int:
        """Order more, given what the link carries in one segment's time. Returns the bytes ordered.

        Call it once a segment. The backdrop then travels with the tiles: alone, its small requests would
        measure the round trip and not the link.
        """
        span = self._span(situation, _AHEAD_S)
        self._levels = {segment: level for segment, level in self._levels.items() if segment in span}
        ordered_bytes = count = 0
        for segment in span:
            if segment in self._levels or situation.backdrop_level(segment) != NOTHING:
                continue
            sizes = self._catalog.facts(segment).backdrop_size_bytes.tolist()
            level = max((i for i, size in enumerate(sizes) if size <= _LEVEL_SHARE * link_bytes), default=0)
            if count >= 2 and ordered_bytes + sizes[level] > _FILLING_SHARE * link_bytes:
                break
            self._levels[segment] = level
            ordered_bytes += sizes[level]
            count += 1
        return ordered_bytes

    def level(self, segment: int) -> int:
        return self._levels.get(segment, 0)

    def around(self, situation: Situation, tiles: list[Chunk]) -> list[Chunk]:
        """The whole queue: the backdrop that is needed soon, the tiles, and the rest of what is ordered."""
        urgent = self._span(situation, _URGENT_S)
        later = [segment for segment in sorted(self._levels) if segment >= urgent.stop]
        return self._missing(situation, list(urgent)) + tiles + self._missing(situation, later)

    def required(self, situation: Situation) -> dict[int, list[Chunk]]:
        return {segment: [Chunk(segment, BACKDROP, 0)] for segment in self._span(situation, 2 * _URGENT_S)}

    def _missing(self, situation: Situation, segments: list[int]) -> list[Chunk]:
        return [Chunk(k, BACKDROP, self.level(k)) for k in segments if situation.backdrop_level(k) == NOTHING]

    def _span(self, situation: Situation, ahead_s: float) -> range:
        return self._catalog.timeline.segments(situation.playhead_s, situation.playhead_s + ahead_s)
