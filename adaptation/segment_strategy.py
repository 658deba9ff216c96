"""The base of strategies that choose once a segment: it does all but the choosing."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adaptation import sphere
from adaptation.backdrop_reserve import BackdropReserve
from adaptation.catalog import NOTHING, Catalog, Chunk, SegmentFacts
from adaptation.errors import OrbplayError, UsageError
from adaptation.predictors import Predictor, predictor_class
from adaptation.sphere import Bools, Floats, Ints
from adaptation.strategy import Plan, Situation, Strategy
from adaptation.throughput import Estimator, new_estimator

# Over a backdrop a late tile stalls nothing, so a segment's tiles may come in this far into it.
_LATE_SHARE = 0.25
_SOONEST_REVIEW_S, _LATEST_REVIEW_S = 0.001, 1.0


@dataclass(frozen=True)
class Upcoming:
    """The segment to choose for.

    With `backdrop=true`, `cost_bytes` and `mse` gain a level 0 that costs nothing and stands for the
    backdrop, and the package's levels move up by one. A strategy need not know.
    """

    segment: int
    situation: Situation
    catalog: Catalog
    predictor: Predictor
    throughput_bps: float
    """0 before anything is measured."""
    budget_bytes: float
    """What the link is expected to carry for this segment's tiles."""
    cost_bytes: Ints
    """(tiles, levels): all the bytes that it takes to show a tile at a level."""
    backdrop_level: int = NOTHING

    @property
    def facts(self) -> SegmentFacts:
        return self.catalog.facts(self.segment)

    @property
    def buffered_s(self) -> float:
        """The video between the playhead and this segment."""
        return max(0.0, self.catalog.timeline.start_s(self.segment) - self.situation.playhead_s)

    @cached_property
    def mse(self) -> Floats:
        """(tiles, levels)"""
        facts = self.facts
        if facts.mse is None:
            raise lacking("each tile's distortion")
        if self.backdrop_level == NOTHING:
            return facts.mse
        if facts.backdrop_mse is None:
            raise lacking("the backdrop's distortion")
        return np.column_stack([facts.backdrop_mse[:, self.backdrop_level], facts.mse])

    @cached_property
    def popularity(self) -> Floats:
        """(tiles,): each tile's mean share of earlier viewers' viewports."""
        if self.facts.popularity is None:
            raise OrbplayError(
                "This strategy needs to know where earlier viewers looked, and the source does not say",
                "Add their traces with `orbplay popularity PACKAGE TRACE...`",
            )
        return self.facts.popularity

    def poses(self, count: int) -> Floats:
        """(count, 4): the predicted orientations at even steps from the first frame to the last."""
        timeline = self.catalog.timeline
        first, last = timeline.first_frame(self.segment), timeline.first_frame(self.segment + 1) - 1
        frames = first + np.arange(count) * ((last - first) / max(count - 1, 1))
        return self.predictor.predict(self.situation, frames / timeline.fps)

    @cached_property
    def pose(self) -> Floats:
        """The predicted orientation at the first frame."""
        first: Floats = self.poses(1)[0]
        return first

    @cached_property
    def visible(self) -> Bools:
        """(tiles,): those in view at `pose`."""
        return self.catalog.tiling.visible(self.pose, self.situation.fov)

    def fits(self, levels: Ints) -> bool:
        """Whether a level for each tile, or NOTHING, keeps to the budget."""
        sizes = self.cost_bytes[np.arange(len(levels)), levels]
        return bool(sizes[levels != NOTHING].sum() <= self.budget_bytes)


def lacking(what: str) -> OrbplayError:
    return OrbplayError(
        f"This strategy needs {what}, and the source has no index that gives it",
        "Make a package with `orbplay prepare VIDEO OUT`, or choose a strategy such as roi",
    )


def check_range(name: str, value: float, low: float, high: float = math.inf) -> None:
    if not (low <= value <= high and math.isfinite(value)):
        allowed = f"{low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
        raise UsageError(f"{name}={value:g} is out of range", f"Give a number, {allowed}")


class SegmentStrategy(Strategy):
    """Override `choose`. Segments are fetched in order, each when the one before has come."""

    @dataclass(frozen=True)
    class Parameters(Strategy.Parameters):
        buffer_s: float = 0.0
        """A segment is chosen no sooner than this long before it plays. 0 stands for one segment."""
        backdrop: bool = False
        """Keep the backdrop far ahead, and let it stand in for tiles that are late or not fetched."""
        predictor: str | type[Predictor] = "damped"
        estimator: str | type[Estimator] = "last"
        margin: float = 0.0
        """The share of the estimated throughput that is left unused."""

        def __post_init__(self) -> None:
            check_range("buffer_s", self.buffer_s, 0)
            check_range("margin", self.margin, 0, 1)

    parameters: Parameters
    reason = ""
    """`choose` may say here why it chose as it did. The lab counts the reasons."""
    start_buffer_s = 0.0

    def __init__(self, catalog: Catalog, parameters: Parameters | None = None) -> None:
        super().__init__(catalog, parameters)
        self.predictor = predictor_class(self.parameters.predictor)(catalog)
        self._estimator = new_estimator(self.parameters.estimator)
        self._reserve = BackdropReserve(catalog) if self.parameters.backdrop else None
        self._chosen: dict[int, list[Chunk]] = {}
        self._next = 0
        self._seeks = 0

    @abstractmethod
    def choose(self, upcoming: Upcoming) -> Ints:
        """(tiles,): a level for each tile, or NOTHING to leave it out."""

    def viewport(self, upcoming: Upcoming) -> Bools:
        """The tiles that `choose` has just expected in view. The lab sets them against those seen."""
        return upcoming.visible

    def decide(self, situation: Situation, segment: int, throughput_bps: float) -> Ints:
        """The package's level for each tile of a segment. A server that sets the pace calls only this."""
        return self._decide(situation, segment, throughput_bps)[0]

    def plan(self, situation: Situation) -> Plan:
        timeline = self.catalog.timeline
        self._estimator.observe(situation)
        playing = timeline.segment_at(situation.playhead_s)
        if situation.seeks != self._seeks:
            self._seeks, self._chosen, self._next = situation.seeks, {}, playing
        self._next = max(self._next, playing)
        self._chosen = {
            segment: awaited
            for segment, chunks in self._chosen.items()
            if segment >= playing and (awaited := _awaited(situation, chunks))
        }

        required: dict[int, list[Chunk]] = {}
        predicted: dict[int, list[int]] = {}
        if self._due_in_s(situation) <= 1e-9:
            segment = self._next
            levels, upcoming = self._decide(situation, segment, self._estimator.estimate_bps())
            required[segment] = self._chunks(upcoming, levels)
            predicted[segment] = np.flatnonzero(self.viewport(upcoming)).tolist()
            if awaited := _awaited(situation, required[segment]):
                self._chosen[segment] = awaited
            self._next += 1

        wanted = [chunk for chunks in self._chosen.values() for chunk in chunks]
        if self._reserve is not None:
            wanted, required = self._reserve.around(situation, wanted), self._reserve.required(situation)
        soonest_s = _SOONEST_REVIEW_S if situation.playing or not self._chosen else 0.05
        return Plan(
            wanted=wanted,
            required=required,
            predicted=predicted,
            review_in_s=min(max(self._due_in_s(situation), soonest_s), _LATEST_REVIEW_S),
            start_buffer_s=min(self.start_buffer_s, self.lead_s(self._next)),
            reason=self.reason,
        )

    def lead_s(self, segment: int) -> float:
        """How long before it plays a segment may be chosen."""
        timeline = self.catalog.timeline
        return self.parameters.buffer_s or max(timeline.length_s(segment), timeline.length_s(0))

    def _due_in_s(self, situation: Situation) -> float:
        """How long until the next segment is to be chosen, if nothing arrives before."""
        timeline = self.catalog.timeline
        if not timeline.has(self._next) or (self._chosen and self._reserve is None):
            return math.inf
        lead_s = self.lead_s(self._next)
        if self._chosen:
            # Playback does not wait for tiles over a backdrop, so neither may the next choice.
            lead_s = min(lead_s, timeline.length_s(self._next)) / 2
        return timeline.start_s(self._next) - situation.playhead_s - lead_s

    def _chunks(self, upcoming: Upcoming, levels: Ints) -> list[Chunk]:
        nearest_first = _nearest_first(upcoming)
        held = upcoming.situation.levels(upcoming.segment)
        tiles = nearest_first[(levels > held)[nearest_first]]
        if self._reserve is not None and not len(tiles) and not self._reserve.around(upcoming.situation, []):
            # With nothing to fetch nothing is measured, and the estimate of an outage would stand for ever.
            return [Chunk(upcoming.segment, int(nearest_first[0]), 0)]
        return [
            chunk
            for tile, level in zip(tiles.tolist(), levels[tiles].tolist(), strict=True)
            for chunk in self.catalog.chunks(upcoming.segment, tile, level)
        ]

    def _decide(self, situation: Situation, segment: int, throughput_bps: float) -> tuple[Ints, Upcoming]:
        bytes_per_s = throughput_bps * (1 - self.parameters.margin) / 8
        cost_bytes, backdrop_level = self.catalog.cost_bytes(segment), NOTHING
        if self._reserve is None:
            # With a buffer shorter than the segment, a full segment's bytes would stall every time.
            budget_bytes = bytes_per_s * min(self.catalog.timeline.length_s(segment), self.lead_s(segment))
        else:
            budget_bytes = self._budget_over_backdrop(self._reserve, situation, segment, bytes_per_s)
            cost_bytes = np.column_stack([np.zeros_like(cost_bytes[:, 0]), cost_bytes])
            backdrop_level = max(situation.backdrop_level(segment), self._reserve.level(segment))
        upcoming = Upcoming(
            segment,
            situation,
            self.catalog,
            self.predictor,
            throughput_bps,
            budget_bytes,
            cost_bytes,
            backdrop_level,
        )
        levels = self._checked(self.choose(upcoming), cost_bytes.shape)
        return (levels if self._reserve is None else _over_backdrop(upcoming, levels)), upcoming

    def _budget_over_backdrop(
        self, reserve: BackdropReserve, situation: Situation, segment: int, bytes_per_s: float
    ) -> float:
        """A segment's share of the link, or what can still come in time if that is less."""
        timeline = self.catalog.timeline
        length_s = timeline.length_s(segment)
        until_s = timeline.start_s(segment) - situation.playhead_s
        in_time_s = max(until_s, 0.0) + _LATE_SHARE * (length_s + min(until_s, 0.0))
        backlog_bytes = sum(
            self.catalog.size_bytes(chunk)
            - (situation.in_flight[chunk].received_bytes if chunk in situation.in_flight else 0)
            for chunks in self._chosen.values()
            for chunk in chunks
        )
        backdrop_bytes = reserve.top_up(situation, bytes_per_s * length_s)
        return max(0.0, min(bytes_per_s * length_s - backdrop_bytes, bytes_per_s * in_time_s - backlog_bytes))

    def _checked(self, answer: Ints, shape: tuple[int, ...]) -> Ints:
        levels = np.asarray(answer)
        if levels.shape != shape[:1] or not set(levels.tolist()) <= set(range(NOTHING, shape[1])):
            raise OrbplayError(
                f"{type(self).__name__}.choose returned {np.array2string(levels, threshold=8)}",
                f"Return {shape[0]} whole numbers, one for each tile, from {NOTHING} to {shape[1] - 1}",
            )
        return levels.astype(np.int64)


def _nearest_first(upcoming: Upcoming) -> Ints:
    return np.argsort(-(upcoming.catalog.tiling.centres @ sphere.gaze(upcoming.pose)), kind="stable")


def _over_backdrop(upcoming: Upcoming, chosen: Ints) -> Ints:
    """The package's levels, for a choice in which level 0 was the backdrop.

    Alone, the strategy would have had its lowest level there. It gets that back as far as the budget goes.
    """
    tiles, facts, cost_bytes = np.arange(len(chosen)), upcoming.facts, upcoming.cost_bytes
    useful = cost_bytes > 0
    if facts.mse is not None and facts.backdrop_mse is not None:
        useful = upcoming.mse < upcoming.mse[:, :1]
    levels = np.where((chosen != NOTHING) & useful[tiles, chosen], chosen, 0)
    order = _nearest_first(upcoming)
    bare = order[((chosen == 0) & useful[:, 1])[order]]
    totals = cost_bytes[tiles, levels].sum() + cost_bytes[bare, 1].cumsum()
    # Before anything is measured there is no budget, but the view is worth its lowest level on any link.
    affordable = totals <= upcoming.budget_bytes if upcoming.throughput_bps else upcoming.visible[bare]
    levels[bare[affordable]] = 1
    package_levels: Ints = levels - 1
    return package_levels


def _awaited(situation: Situation, chunks: list[Chunk]) -> list[Chunk]:
    return [chunk for chunk in chunks if chunk not in situation.held and chunk not in situation.unavailable]
