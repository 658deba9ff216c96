"""The default strategy. docs/just-in-time.md explains it and says what each part earns."""

from dataclasses import dataclass, fields
from itertools import groupby
from typing import NamedTuple

import numpy as np

from adaptation import sphere
from adaptation.catalog import BACKDROP, NOTHING, Catalog, Chunk
from adaptation.predictors import Predictor, predictor_class
from adaptation.segment_strategy import check_range
from adaptation.sphere import Bools, Floats
from adaptation.strategies.just_in_time.bandwidth_meter import BandwidthMeter
from adaptation.strategies.just_in_time.continuations import Continuations
from adaptation.strategies.just_in_time.insurance import Insurance, InsuranceTerms
from adaptation.strategies.just_in_time.rate_allocation import (
    REQUEST_BYTES,
    CandidateFinder,
    levels_within,
    sliver_prices,
)
from adaptation.strategies.just_in_time.reserve import Reserve, segments_ahead
from adaptation.strategies.just_in_time.untiled import untiled_level
from adaptation.strategies.just_in_time.viewport_forecast import ViewportForecast, forecast_viewport
from adaptation.strategy import Plan, Situation, Strategy

_OWN_PREDICTOR = "built-in"
_REASON = "expected gain"
# Gaps in the reserve this near the playhead are all requested at once; later ones, one segment at a time.
_URGENT_S = 2.0
# A request that is put off should still arrive this long before it is due.
_SPARE_S = 0.15
# The same for tiles that playback will wait for, because there is no backdrop.
_HOLE_SPARE_S = 0.25
# The shortest time that bytes are budgeted over: less would flap between fetching all and nothing.
_SHORTEST_BUDGET_S = 0.3
# From a tile's arrival to its first picture, and the wait for the next review.
_JOINING_S = 0.05
# In the order of requests, what is seen this much later counts for a third.
_URGENCY_S = 0.18
# Tiles are put off for as long as a link at this share of its rate would still bring them in time.
_CAUTIOUS_SHARE = 0.45
# The link's rate is expected to return to its usual value over about this time.
_PERSISTENCE_S = 2.0
# A reserve of tiles that takes more of the link than this is filled only while the link is idle.
_AFFORDABLE_SHARE = 0.07
# Without a backdrop a missing tile is a hole, so less likely tiles are fetched.
_LEAST_CHANCE_OF_A_HOLE = 0.15
# Where the eyes are tracked, a tile under them counts this much more, fading over this angle.
_EYE_BONUS, _EYE_REACH_RAD = 2.0, np.radians(30)
_UNTILED_REVIEW_S = 0.25
# While nothing is wanted and the head turns by less than 1°, the last decision stands for this long.
_AT_REST, _AT_REST_S = np.cos(np.radians(1) / 2), 0.1
# The moments of a segment at which the view is forecast, as shares of its length.
_MOMENTS = np.array([0.125, 0.375, 0.625, 0.875])


class _Prospects(NamedTuple):
    """What each tile of each segment is expected to be worth if it is requested now."""

    seconds: Floats
    """Its share of the view, times the time for which it is shown."""
    urgency: Floats
    """The same, with the near future counting most."""
    considered: Bools


class JustInTime(Strategy):
    """Buffers a backdrop far ahead, and requests the tiles of the predicted view as late as is safe."""

    @dataclass(frozen=True)
    class Parameters(Strategy.Parameters):
        reserve_s: float = 30.0
        """The lowest backdrop is buffered this far ahead. It costs next to nothing, and outlasts a tunnel."""
        sharp_s: float = 20.0
        """A better backdrop is buffered this far ahead."""
        backdrop_share: float = 0.015
        """The better backdrop may always take this share of the link and of the whole sphere's top level."""
        insurance_share: float = 1.5
        """Where it improves the expected picture, it may take up to this share of the link's usual rate."""
        reach_s: float = 2.0
        """No tile is considered for a segment that begins later than this."""
        least_chance: float = 0.5
        """A tile less likely than this to be seen is left until the head has moved further."""
        predictor: str | type[Predictor] = _OWN_PREDICTOR
        """Predicts the head's path. The spread around that path is always the strategy's own."""
        fade_s: float = 0.35
        """The built-in predictor lets head speed decay over this time."""
        spread_deg_per_s: float = 6.0
        """How fast the expected error of prediction grows for a head at rest."""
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
            for name in (each.name for each in fields(self) if each.name != "predictor"):
                check_range(name, getattr(self, name), 1e-3 if name == "memory_s" else 0, 600)

    parameters: Parameters

    def __init__(self, catalog: Catalog, parameters: Parameters | None = None) -> None:
        super().__init__(catalog, parameters)
        choice, timeline = self.parameters.predictor, catalog.timeline
        self._predictor = None if choice == _OWN_PREDICTOR else predictor_class(choice)(catalog)
        self._continuations = Continuations(catalog)
        self._candidates = CandidateFinder(catalog, self._continuations.offered)
        self._reserve = Reserve(catalog, self._continuations)
        self._at_rest: tuple[float, int, Floats] | None = None
        """When nothing was last wanted: the clock, the count of seeks and the pose."""
        # Until something is measured, the link is taken to carry the lowest level of the whole sphere.
        first = timeline.window.segments.start if timeline.window else 0
        lowest_bytes_per_s = catalog.facts(first).size_bytes[:, 0].sum() / timeline.length_s(first)
        self._link = BandwidthMeter(self.parameters.memory_s, float(lowest_bytes_per_s))
        terms = InsuranceTerms(
            self.parameters.sharp_s, self.parameters.backdrop_share, self.parameters.insurance_share
        )
        self._insurance = Insurance(catalog, self._reserve, self._link, terms)

    def plan(self, situation: Situation) -> Plan:
        self._link.observe(situation)
        self._continuations.observe(situation)
        reserve, review_s = self._reserve, self.parameters.review_s
        span = reserve.span(situation.playhead_s, self.parameters.reserve_s)
        required = reserve.newly_required(situation, span)
        if not span:
            return Plan()
        if reserve.is_all:
            return Plan(
                self._untiled(situation, span),
                required,
                review_in_s=_UNTILED_REVIEW_S,
                max_transfers=1,
                reason="rate",
            )
        if self._still_at_rest(situation):
            return Plan((), required, review_in_s=review_s, reason=_REASON)
        tiles = self._tiles(situation)
        if reserve.is_backdrop:
            idle = not tiles and not situation.in_flight
            sphere_chunks = self._lowest(situation, span) or self._insurance.next_chunks(situation, idle=idle)
        elif self._affords_reserve(situation, span.start):
            sphere_chunks = self._lowest(situation, span)
        else:
            sphere_chunks = self._lowest_in_view(situation, span, required)
            if not tiles and not situation.in_flight:
                tiles = self._lowest(situation, span)
        busy = sphere_chunks or tiles or situation.in_flight
        self._at_rest = None if busy else (situation.clock_s, situation.seeks, situation.pose.copy())
        return Plan(sphere_chunks + tiles, required, review_in_s=review_s, reason=_REASON)

    def _still_at_rest(self, situation: Situation) -> bool:
        if self._at_rest is None:
            return False
        since_s, seeks, pose = self._at_rest
        recent = situation.clock_s < since_s + _AT_REST_S and situation.seeks == seeks
        return recent and bool(abs(pose @ situation.pose) > _AT_REST)

    def foresee(self, situation: Situation, ahead_s: Floats) -> ViewportForecast:
        """The view at rising clock times from now."""
        predicted = None
        if self._predictor:
            at_s = (situation.playhead_s + ahead_s * situation.rate).tolist()
            by_segment = groupby(at_s, self.catalog.timeline.segment_at)
            predicted = np.vstack(
                [self._predictor.predict(situation, np.array(list(each))) for _, each in by_segment]
            )
        return forecast_viewport(
            self.catalog.tiling,
            situation,
            ahead_s,
            fade_s=self.parameters.fade_s,
            spread_deg_per_s=self.parameters.spread_deg_per_s,
            predicted=predicted,
        )

    def _per_clock_second(self, situation: Situation, segment: int, size_bytes: float) -> float:
        return float(size_bytes / self.catalog.timeline.length_s(segment) * situation.rate)

    def _untiled(self, situation: Situation, span: range) -> list[Chunk]:
        timeline, reserve = self.catalog.timeline, self._reserve
        # What a live stream has not yet published cannot be buffered, so it does not count as room.
        room_s = (
            self.parameters.reserve_s if timeline.live else timeline.start_s(span[-1]) - situation.playhead_s
        )
        for segment in reserve.gaps(situation, span):
            buffer_s = max(0.0, timeline.start_s(segment) - situation.playhead_s)
            level = untiled_level(
                reserve.sizes_bytes(segment),
                self._link,
                length_s=timeline.length_s(segment) / situation.rate,
                buffer_s=buffer_s / situation.rate,
                fullness=min(1.0, buffer_s / max(room_s, 1e-3)),
            )
            if chunks := reserve.lacking(situation, segment, level, at_least=0):
                return chunks
        return []

    def _lowest(self, situation: Situation, span: range) -> list[Chunk]:
        """The next requests for the reserve."""
        timeline, reserve = self.catalog.timeline, self._reserve
        under_way = any(chunk.tile == BACKDROP for chunk in situation.in_flight)
        wanted = []
        for segment in reserve.gaps(situation, span):
            chunks = reserve.lacking(situation, segment, 0, at_least=0)
            if timeline.start_s(segment) - situation.playhead_s < _URGENT_S * situation.rate:
                wanted += chunks
            elif chunks:
                return wanted if under_way else wanted + chunks
        return wanted

    def _affords_reserve(self, situation: Situation, segment: int) -> bool:
        needed = self._per_clock_second(situation, segment, self._reserve.sizes_bytes(segment)[0])
        return needed <= _AFFORDABLE_SHARE * self._link.steady_bytes_per_s

    def _lowest_in_view(
        self, situation: Situation, span: range, required: dict[int, list[Chunk]]
    ) -> list[Chunk]:
        """Let the next segment to begin wait only for the tiles in view. Returns those that are overdue."""
        segment = span.start + situation.playing
        if segment not in span:
            return []
        in_view = np.flatnonzero(self.catalog.tiling.visible(situation.pose, situation.fov)).tolist()
        required[segment] = [Chunk(segment, tile, 0) for tile in in_view]
        due_s = (self.catalog.timeline.start_s(segment) - situation.playhead_s) / situation.rate
        if due_s > _HOLE_SPARE_S + self._link.rtt_s:
            return []
        # A better level that is on its way will do, if it is expected in time.
        size_bytes = self.catalog.size_bytes
        backlog_bytes = sum(size_bytes(c) - each.received_bytes for c, each in situation.in_flight.items())
        in_time = backlog_bytes < _CAUTIOUS_SHARE * self._link.bytes_per_s * due_s
        coming = {chunk.tile for chunk in situation.in_flight if in_time and chunk.segment == segment}
        held = situation.levels(segment)
        return [c for c in required[segment] if held[c.tile] == NOTHING and c.tile not in coming]

    def _tiles(self, situation: Situation) -> list[Chunk]:
        catalog, link, parameters = self.catalog, self._link, self.parameters
        # The backdrop flows beside the tiles, in what they leave of the link.
        flying = [each for each in situation.in_flight.items() if each[0].tile != BACKDROP]
        backlog_bytes = sum(catalog.size_bytes(chunk) - each.received_bytes for chunk, each in flying)
        room_bytes = link.bytes_per_s * (link.rtt_s + parameters.window_s) - backlog_bytes
        if room_bytes <= 0 and flying:
            return []
        reach_s = parameters.reach_s * situation.rate
        segments = segments_ahead(catalog.timeline, situation.playhead_s, reach_s)
        if not segments:
            return []
        edges_s = np.array([catalog.timeline.start_s(k) for k in range(segments.start, segments.stop + 1)])
        edges_s = (edges_s - situation.playhead_s) / situation.rate
        prospects = self._prospects(situation, edges_s)
        candidates = self._candidates.find(situation, segments)
        row, tile = np.nonzero(prospects.considered & candidates.removed_mse.any(axis=2))
        if not len(row):
            return []
        removed_mse, size_bytes, charged_bytes = (each[row, tile] for each in candidates)
        gain = prospects.seconds[row, tile, None] * removed_mse
        charged_bytes = charged_bytes + REQUEST_BYTES
        least_price = None
        if self._reserve.is_backdrop:
            share = prospects.seconds[row, tile] / prospects.seconds.sum(axis=1)[row]
            least_price = sliver_prices(gain, charged_bytes, share, row)
        budgets_bytes = self._budgets_bytes(edges_s) - backlog_bytes
        level = levels_within(gain, size_bytes, row, budgets_bytes, charged_bytes, least_price)
        unaffordable = level.max() == NOTHING and (size_bytes[:, 0] > budgets_bytes[row]).any()
        if unaffordable and not situation.in_flight:
            # An idle link is not measured: after an outage, it would be taken for dead for good.
            best, best_level = divmod(int((gain / size_bytes).argmax()), catalog.levels)
            level[best] = best_level
        offers = np.arange(len(row))
        cost_bytes, bought = size_bytes[offers, level], level != NOTHING
        if parameters.wait:
            load_bytes = np.bincount(row, cost_bytes * bought, len(segments)).cumsum() + backlog_bytes
            cautious = _CAUTIOUS_SHARE * min(
                link.bytes_per_s, link.dip_bytes_per_s if link.unsteady else np.inf
            )
            pressing = np.flatnonzero(load_bytes / max(cautious, 1.0) + link.rtt_s + _SPARE_S >= edges_s[:-1])
            bought &= row <= pressing.max(initial=0)

        wanted = []
        urgency = prospects.urgency[row, tile] * removed_mse[offers, level] / cost_bytes
        order = np.argsort(-urgency, kind="stable")
        for offer in order[bought[order]].tolist():
            *layers, chunk = catalog.chunks(segments[row[offer]], int(tile[offer]), int(level[offer]))
            if cheapest := self._continuations.cheapest(situation, chunk):
                wanted += [*layers, cheapest]
                room_bytes -= cost_bytes[offer]
            if room_bytes <= 0:
                break
        return wanted

    def _budgets_bytes(self, edges_s: Floats) -> Floats:
        """What the link is expected to carry by the time that each segment is due.

        A segment is due at its start; the one that is playing, halfway through what is left of it.
        """
        due_s = np.maximum([edges_s[1] / 2, *edges_s[1:-1]], _SHORTEST_BUDGET_S)
        now = min(self._link.bytes_per_s, self._insurance.tile_bytes_per_s)
        usual = min(now, self._link.usual_bytes_per_s)
        budgets: Floats = usual * due_s + (now - usual) * _PERSISTENCE_S * (
            1 - np.exp(-due_s / _PERSISTENCE_S)
        )
        return budgets

    def _prospects(self, situation: Situation, edges_s: Floats) -> _Prospects:
        tiling = self.catalog.tiling
        edges_s = np.maximum(edges_s, self._link.rtt_s + _JOINING_S if situation.playing else 0.0)
        lengths_s = np.diff(edges_s)[:, None]
        ahead_s = edges_s[:-1, None] + lengths_s * _MOMENTS
        share, chance = (
            each.reshape(*ahead_s.shape, -1) for each in self.foresee(situation, ahead_s.ravel())
        )
        moments = share * (lengths_s / len(_MOMENTS))[:, :, None]
        if situation.eye_gaze is not None:
            off_rad = sphere.angle_between(tiling.centres, situation.eye_gaze)
            moments *= 1 + _EYE_BONUS * np.exp(-((off_rad / _EYE_REACH_RAD) ** 2))
        seconds, best_chance = moments.sum(axis=1), chance.max(axis=1)
        least_chance = self.parameters.least_chance
        if not self._reserve.is_backdrop:
            least_chance = min(least_chance, _LEAST_CHANCE_OF_A_HOLE)
        considered = (best_chance >= least_chance) & (seconds > 0)
        considered[0] &= self.parameters.late_tiles or not situation.playing
        if situation.decodable_share < 1 and self._reserve.is_backdrop:
            # What cannot be decoded in time is better left to the backdrop than shown at a stutter.
            best_first = np.argsort(-seconds / tiling.frame_shares, axis=1)
            load = np.take_along_axis(chance.mean(axis=1) * tiling.frame_shares, best_first, axis=1)
            fits = np.empty_like(considered)
            np.put_along_axis(fits, best_first, load.cumsum(axis=1) <= situation.decodable_share, axis=1)
            considered &= fits
        urgency = (moments * np.exp(-ahead_s / _URGENCY_S)[:, :, None]).sum(axis=1)
        return _Prospects(seconds, urgency, considered)
