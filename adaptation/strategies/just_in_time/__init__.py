"""The default strategy. docs/just-in-time.md explains it and says what each idea earns."""

from dataclasses import dataclass, fields

import numpy as np

from adaptation import sphere
from adaptation.catalog import BACKDROP, NOTHING, Catalog, Chunk
from adaptation.segment_strategy import check_range
from adaptation.sphere import Bools, Floats
from adaptation.strategies.just_in_time.bandwidth_meter import BandwidthMeter
from adaptation.strategies.just_in_time.rate_allocation import candidates_for, levels_within
from adaptation.strategies.just_in_time.reserve import Reserve
from adaptation.strategies.just_in_time.viewport_forecast import ViewportForecast, forecast_viewport
from adaptation.strategy import Plan, Situation, Strategy

# Gaps in the reserve this near the playhead are all asked for at once; later ones, one at a time.
_URGENT_S = 2.0
# What is put off is to come this long before it is due; a backdrop with less left to play is not bettered.
_SPARE_S = 0.15
# The shortest time that bytes are budgeted over: less would flap between buying all and nothing.
_SHORTEST_BUDGET_S = 0.3
# From a tile's arrival to its first picture, and the wait for the next review.
_JOINING_S = 0.05
# In the queue's order, what is seen this much later counts for a third.
_URGENCY_S = 0.18
# Tiles are put off for as long as a link at this share of its present rate would still bring them in time.
_CAUTIOUS_SHARE = 0.45
# Where the eyes are tracked, a tile under them counts this much more, fading over this angle.
_EYE_BONUS, _EYE_REACH_RAD = 2.0, np.radians(30)
# An untiled stream takes this share of the link: less while its buffer is short.
_UNTILED_SHARES, _UNTILED_SAFE_S = (0.6, 0.9), 4.0
_MOMENTS = np.array([0.125, 0.375, 0.625, 0.875])


class JustInTime(Strategy):
    @dataclass(frozen=True)
    class Parameters(Strategy.Parameters):
        reserve_s: float = 30.0
        """The lowest backdrop is kept this far ahead. It costs next to nothing, and outlasts a tunnel."""
        sharp_s: float = 4.0
        """A better backdrop is kept this far ahead."""
        backdrop_share: float = 0.025
        """The most of the link that the better backdrop may take."""
        reach_s: float = 2.0
        """No tile is considered for a segment that begins later than this."""
        least_chance: float = 0.25
        """A tile less likely than this to be seen is left until the head says more."""
        fade_s: float = 0.35
        """Head speed is taken to fade out over this time."""
        spread_deg_per_s: float = 6.0
        """How fast the doubt about a resting head grows."""
        window_s: float = 0.04
        """Only this much beyond a round trip is requested at once, so that the rest can be reconsidered."""
        memory_s: float = 0.25
        """The link's rate is averaged over about this time."""
        late_tiles: bool = True
        """Fetch and upgrade tiles of the segment that is playing."""
        wait: bool = True
        """With bytes to spare, put a segment's tiles off until they are due."""
        review_s: float = 0.04

        def __post_init__(self) -> None:
            for each in fields(self):
                check_range(each.name, getattr(self, each.name), 1e-3 if each.name == "memory_s" else 0, 600)

    parameters: Parameters

    def __init__(self, catalog: Catalog, parameters: Parameters | None = None) -> None:
        super().__init__(catalog, parameters)
        self._reserve = Reserve(catalog)
        # Until something is measured, the link is taken to carry the lowest level of the whole sphere.
        lowest_bytes_per_s = catalog.facts(0).size_bytes[:, 0].sum() / catalog.timeline.length_s(0)
        self._link = BandwidthMeter(self.parameters.memory_s, float(lowest_bytes_per_s))

    def plan(self, situation: Situation) -> Plan:
        self._link.observe(situation)
        span = self._reserve.span(situation.playhead_s, self.parameters.reserve_s)
        required = self._reserve.newly_required(situation, span)
        if self._reserve.is_all:
            return Plan(self._untiled(situation, span), required, max_transfers=1, reason="rate")
        wanted = self._whole_sphere(situation, span) + self._tiles(situation)
        return Plan(wanted, required, review_in_s=self.parameters.review_s, reason="expected gain")

    def foresee(self, situation: Situation, ahead_s: Floats) -> ViewportForecast:
        fade_s, spread = self.parameters.fade_s, self.parameters.spread_deg_per_s
        return forecast_viewport(
            self.catalog.tiling, situation, ahead_s, fade_s=fade_s, spread_deg_per_s=spread
        )

    def _untiled(self, situation: Situation, span: range) -> list[Chunk]:
        timeline, link = self.catalog.timeline, self._link
        for segment in self._reserve.gaps(situation, span):
            share = _UNTILED_SHARES[timeline.start_s(segment) - situation.playhead_s > _UNTILED_SAFE_S]
            allowed_bytes = share * link.steady_bytes_per_s * (timeline.length_s(segment) - link.rtt_s)
            level = self._reserve.level_within(segment, allowed_bytes)
            if chunks := self._reserve.lacking(situation, segment, level, at_least=0):
                return chunks
        return []

    def _whole_sphere(self, situation: Situation, span: range) -> list[Chunk]:
        timeline, reserve, playhead_s = self.catalog.timeline, self._reserve, situation.playhead_s
        under_way = any(chunk.tile == BACKDROP for chunk in situation.in_flight)
        wanted = []
        for segment in reserve.gaps(situation, span):
            chunks = reserve.lacking(situation, segment, 0, at_least=0)
            if timeline.start_s(segment) - playhead_s < _URGENT_S:
                wanted += chunks
            elif chunks:
                wanted += [] if under_way else chunks
                break
        if reserve.is_backdrop and not under_way:
            bytes_per_s = self.parameters.backdrop_share * self._link.steady_bytes_per_s
            for segment in timeline.segments(playhead_s, playhead_s + self.parameters.sharp_s):
                if situation.backdrop_level(segment) == 0 and timeline.end_s(segment) > playhead_s + _SPARE_S:
                    level = reserve.level_within(segment, bytes_per_s * timeline.length_s(segment))
                    if chunks := reserve.lacking(situation, segment, level, at_least=level):
                        return wanted + chunks
        return wanted

    def _tiles(self, situation: Situation) -> list[Chunk]:
        catalog, link, playhead_s = self.catalog, self._link, situation.playhead_s
        backlog_bytes = sum(catalog.size_bytes(c) - t.received_bytes for c, t in situation.in_flight.items())
        room_bytes = link.bytes_per_s * (link.rtt_s + self.parameters.window_s) - backlog_bytes
        if room_bytes <= 0 and situation.in_flight:
            return []
        segments = catalog.timeline.segments(playhead_s, playhead_s + self.parameters.reach_s)
        edges_s = np.array([catalog.timeline.start_s(k) for k in range(segments.start, segments.stop + 1)])
        edges_s -= playhead_s
        worth, urgency, likely = self._prospects(situation, edges_s)
        removed_mse, size_bytes = candidates_for(catalog, situation, segments)
        row, tile = np.nonzero(likely & (worth > 0) & removed_mse.any(axis=2))
        if not len(row):
            return []
        removed_mse, size_bytes = removed_mse[row, tile], size_bytes[row, tile]

        # Each segment is due at its start; the one that is playing, halfway through what is left of it.
        due_s = np.maximum([edges_s[1] / 2, *edges_s[1:-1]], _SHORTEST_BUDGET_S)
        budget_bytes = link.bytes_per_s * due_s - backlog_bytes
        gain = worth[row, tile, None] * removed_mse
        level = levels_within(gain, size_bytes, row, budget_bytes)
        if not situation.in_flight and level.max() == NOTHING:
            # An idle link is not measured: after an outage, it would be taken for dead for good.
            best, best_level = divmod(int((gain / size_bytes).argmax()), catalog.levels)
            level[best] = best_level
        offers = np.arange(len(row))
        cost_bytes, bought = size_bytes[offers, level], level != NOTHING
        if self.parameters.wait:
            load_bytes = np.bincount(row, cost_bytes * bought, len(segments)).cumsum() + backlog_bytes
            takes_s = load_bytes / max(link.bytes_per_s * _CAUTIOUS_SHARE, 1.0) + link.rtt_s + _SPARE_S
            pressing = np.flatnonzero(takes_s >= edges_s[:-1])
            bought &= row <= pressing[-1]

        wanted = []
        order = np.argsort(-urgency[row, tile] * removed_mse[offers, level] / cost_bytes, kind="stable")
        for offer in order[bought[order]].tolist():
            wanted += catalog.chunks(segments[row[offer]], int(tile[offer]), int(level[offer]))
            room_bytes -= cost_bytes[offer]
            if room_bytes <= 0:
                break
        return wanted

    def _prospects(self, situation: Situation, edges_s: Floats) -> tuple[Floats, Floats, Bools]:
        """By segment and tile: the seconds of a full view that it is expected to fill if asked for now, the
        same with the near future counting most, and whether it is worth considering at all."""
        tiling = self.catalog.tiling
        edges_s = np.maximum(edges_s, self._link.rtt_s + _JOINING_S if situation.playing else 0.0)
        lengths_s = np.diff(edges_s)[:, None]
        ahead_s = edges_s[:-1, None] + lengths_s * _MOMENTS
        share, chance = (
            each.reshape(*ahead_s.shape, -1) for each in self.foresee(situation, ahead_s.ravel())
        )
        seconds = share * (lengths_s / len(_MOMENTS))[:, :, None]
        if situation.eye_gaze is not None:
            off_rad = sphere.angle_between(tiling.centres, situation.eye_gaze)
            seconds *= 1 + _EYE_BONUS * np.exp(-((off_rad / _EYE_REACH_RAD) ** 2))
        worth = seconds.sum(axis=1)
        likely = chance.max(axis=1) >= self.parameters.least_chance
        likely[0] &= self.parameters.late_tiles or not situation.playing
        if situation.decodable_share < 1 and self._reserve.is_backdrop:
            # What cannot be decoded in time is better left to the backdrop than shown at a stutter.
            best_first = np.argsort(-worth / tiling.frame_shares, axis=1)
            load = np.take_along_axis(chance.mean(axis=1) * tiling.frame_shares, best_first, axis=1)
            fits = np.empty_like(likely)
            np.put_along_axis(fits, best_first, load.cumsum(axis=1) <= situation.decodable_share, axis=1)
            likely &= fits
        return worth, (seconds * np.exp(-ahead_s / _URGENCY_S)[:, :, None]).sum(axis=1), likely
