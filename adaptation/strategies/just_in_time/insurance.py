"""Insurance against dips and outages: a better backdrop than the reserve's, buffered ahead."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from adaptation.catalog import BACKDROP, CONTINUED, Catalog, Chunk
from adaptation.strategies.just_in_time.bandwidth_meter import BandwidthMeter
from adaptation.strategies.just_in_time.link_split import Costs, best_split, costs_of
from adaptation.strategies.just_in_time.reserve import Reserve, segments_ahead
from adaptation.strategy import Situation

# A backdrop with less than this left to play is not upgraded.
_SHORTEST_USE_S = 0.15
_REVIEW_S = 0.3
# A large backdrop is costly to decode, so it needs a machine that can decode this share of the frame.
_LEAST_DECODABLE_SHARE = 0.6
# While none of the backdrop is buffered its rate counts this many times, so that a level is chosen whose
# buffer will fill.
_EMPTY_FACTOR = 2.0
# A link that cannot always carry the whole sphere's top level is expected to be down for this share of the
# time, even if it has not yet been.
_OUTAGE_SHARE = 0.05
# Below this share of its usual rate, the view needs all that the link has.
_DEEP_DIP = 0.4
# Tiles keep this share of the link for as long as the segments that they are for have no insurance.
_UNINSURED_SHARE = 0.6


class InsuranceTerms(NamedTuple):
    """The strategy's parameters `sharp_s`, `backdrop_share` and `insurance_share`."""

    ahead_s: float
    least_share: float
    most_share: float


class Insurance:
    """Chooses the backdrop's level, and upgrades one segment at a time to it, the nearest first."""

    def __init__(
        self, catalog: Catalog, reserve: Reserve, link: BandwidthMeter, terms: InsuranceTerms
    ) -> None:
        self._catalog, self._reserve, self._link, self._terms = catalog, reserve, link, terms
        self._review_s = 0.0
        self._costs: tuple[object, tuple[Costs, Costs] | None] = (None, None)
        self._rates: dict[int, list[float]] = {}
        self._least_level = self._level = 0
        self._least_bytes_per_s = 0.0
        """While the link is slower than this, the backdrop is fetched only if nothing else is."""
        self.tile_bytes_per_s = math.inf
        """What tiles may take of the link. It is infinite while the backdrop needs nothing."""

    def next_chunks(self, situation: Situation, *, idle: bool) -> list[Chunk]:
        """`idle` says that tiles have no use for the link now."""
        if any(chunk.tile == BACKDROP for chunk in situation.in_flight):
            return []
        if situation.clock_s >= self._review_s:
            self._review_s = situation.clock_s + _REVIEW_S
            self._review(situation)
        elif self.tile_bytes_per_s == math.inf:
            return []
        if not idle and self._link.bytes_per_s < self._least_bytes_per_s:
            return []
        chunks = self._next_upgrade(situation)
        if not chunks:
            self.tile_bytes_per_s = math.inf
        return chunks

    def _review(self, situation: Situation) -> None:
        """Choose the level, and how to share the link with tiles."""
        catalog, link, terms = self._catalog, self._link, self._terms
        if not (horizon := segments_ahead(catalog.timeline, situation.playhead_s, terms.ahead_s)):
            return
        start, present = catalog.group_start(horizon[-1], BACKDROP), self._level
        # Rates are in bytes for each second of media, which differs from the clock at another speed.
        usual = link.usual_bytes_per_s / situation.rate
        top = catalog.cost_bytes(horizon[-1])[:, -1].sum() / catalog.timeline.length_s(horizon[-1])
        self._least_level = self._level = self._level_within(start, terms.least_share * min(usual, top))
        self.tile_bytes_per_s, self._least_bytes_per_s = link.bytes_per_s, _DEEP_DIP * link.usual_bytes_per_s
        if self._costs[0] != (start, situation.fov):
            self._costs = ((start, situation.fov), costs_of(catalog, self._group(start), situation.fov))
        if self._costs[1] is None or situation.decodable_share < _LEAST_DECODABLE_SHARE:
            return
        insured = [
            situation.backdrop_level(each) >= max(present - 1, self._least_level + 1) for each in horizon
        ]
        fullness = sum(insured) / len(horizon)
        backdrop, tiles = self._costs[1]
        allowed = slice(self._level_within(start, terms.most_share * usual) + 1)
        needed = backdrop.bytes_per_s[allowed] * (_EMPTY_FACTOR + (1 - _EMPTY_FACTOR) * fullness)
        rates = np.array(link.samples_bytes_per_s) / situation.rate
        if link.dip_bytes_per_s / situation.rate < top:
            rates = np.append(rates, np.zeros(math.ceil(_OUTAGE_SHARE * len(rates))))
        split = best_split(Costs(needed, backdrop.mse[allowed]), tiles, rates, present)
        if split.level > self._level:
            self._level = split.level
            levy = min(1.0, needed[split.level] / max(usual, 1.0))
            self._share_link(split.tile_bytes_per_s * situation.rate, levy, fullness, all(insured[:2]))

    def _share_link(self, ceiling: float, levy: float, fullness: float, insured_now: bool) -> None:
        """A full buffer waits for the rates above `ceiling`. An empty one takes a `levy` of any rate."""
        rate = self._link.bytes_per_s
        self.tile_bytes_per_s = min(ceiling, (1 - levy * (1 - fullness)) * rate)
        if not insured_now:
            self.tile_bytes_per_s = max(self.tile_bytes_per_s, _UNINSURED_SHARE * rate)
        self._least_bytes_per_s = max(self._least_bytes_per_s, ceiling * fullness)

    def _next_upgrade(self, situation: Situation) -> list[Chunk]:
        catalog, timeline = self._catalog, self._catalog.timeline
        for segment in segments_ahead(timeline, situation.playhead_s + _SHORTEST_USE_S, self._terms.ahead_s):
            level, held = self._level, situation.backdrop_level(segment)
            if held >= level or (level - held == 1 and held > 0):
                continue  # One step up is not worth fetching a segment twice.
            if segment > catalog.group_start(segment, BACKDROP):
                # Nor is a change of level worth a key frame: a large level waits for the next group.
                before = situation.backdrop_level(segment - 1)
                continues = (
                    catalog.previous(Chunk(segment, BACKDROP, max(before, 0) + CONTINUED)) in situation.held
                )
                level = before if continues and max(held, 0) < before <= level + 1 else self._least_level
            if level <= max(held, 0):
                continue
            chunks = self._reserve.lacking(situation, segment, level, at_least=level)
            left_s = (timeline.end_s(segment) - situation.playhead_s) / situation.rate
            if chunks and 2 * catalog.size_bytes(chunks[0]) < self._link.bytes_per_s * left_s:
                return chunks
        return []

    def _level_within(self, start: int, bytes_per_s: float) -> int:
        return max(0, bisect_right(self._group_rates(start), bytes_per_s) - 1)

    def _group(self, start: int) -> list[int]:
        segments = range(start, start + self._catalog.group_segments)
        return [each for each in segments if self._catalog.timeline.available(each)] or [start]

    def _group_rates(self, start: int) -> list[float]:
        """The mean bytes a second of each level, over the long group of pictures that begins at a segment."""
        if start not in self._rates:
            catalog, group = self._catalog, self._group(start)
            sizes = np.sum([catalog.facts(k).sizes(backdrop=True, continued=True) for k in group], axis=0)
            self._rates = {k: rates for k, rates in self._rates.items() if abs(k - start) < 256}
            self._rates[start] = (sizes / sum(map(catalog.timeline.length_s, group))).tolist()
        return self._rates[start]
