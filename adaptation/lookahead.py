"""What Flare and Dragonfly share: ten times a second, they plan for the views predicted over a horizon."""

import math
from dataclasses import dataclass

import numpy as np

from adaptation import sphere
from adaptation.backdrop_reserve import BackdropReserve
from adaptation.catalog import Catalog, Chunk
from adaptation.predictors import Predictor, predictor_class
from adaptation.segment_strategy import check_range
from adaptation.sphere import Floats, Ints
from adaptation.strategy import Situation, Strategy
from adaptation.throughput import Estimator, new_estimator
from adaptation.tiling import Tiling
from adaptation.view import FieldOfView, pixel_rays

REPLAN_S = 0.1
_RAYS = 233


@dataclass(frozen=True)
class Trajectory:
    """The predicted views at evenly spaced moments, from the playhead on."""

    ahead_s: Floats
    """(moments,): media time from the playhead."""
    segments: Ints
    """(moments,): the segment that plays then."""
    poses: Floats
    """(moments, 4)"""


def overlaps(tiling: Tiling, poses: Floats, fov: FieldOfView) -> Floats:
    """(poses, tiles): the share of each tile's area on the sphere that lies in view."""
    rays = pixel_rays(fov, _RAYS)
    # A ray at the angle θ from the axis stands for a solid angle in proportion to cos³θ.
    ray_shares = (fov.right - fov.left) * (fov.up - fov.down) / _RAYS * (-rays[:, 2]) ** 3 / (4 * math.pi)
    bins = len(tiling) + 1
    hits = tiling.tile_at(rays @ sphere.matrix(poses).transpose(0, 2, 1))
    hits += np.arange(len(poses))[:, None] * bins
    covered = np.bincount(hits.ravel(), np.tile(ray_shares, len(poses)), len(poses) * bins)
    shares: Floats = np.minimum(covered.reshape(-1, bins)[:, :-1] / tiling.sphere_shares, 1.0)
    return shares


class LookaheadStrategy(Strategy):
    """Holds the predictor, the throughput estimate and the optional backdrop for its subclasses."""

    @dataclass(frozen=True)
    class Parameters(Strategy.Parameters):
        buffer_s: float = 1.0
        """The horizon: how far ahead views are predicted and tiles are fetched."""
        backdrop: bool = False
        predictor: str | type[Predictor] = "half-horizon"
        estimator: str | type[Estimator] = "robust"

        def __post_init__(self) -> None:
            check_range("buffer_s", self.buffer_s, REPLAN_S, 30)

    parameters: Parameters

    def __init__(self, catalog: Catalog, parameters: Parameters | None = None) -> None:
        super().__init__(catalog, parameters)
        self._predictor = predictor_class(self.parameters.predictor)(catalog)
        self._estimator = new_estimator(self.parameters.estimator)
        self._reserve = BackdropReserve(catalog) if self.parameters.backdrop else None
        self._topped_up: int | None = None

    def _measure(self, situation: Situation) -> float:
        """The bytes that the link is expected to carry in a second of media time. Call it once a plan."""
        self._estimator.observe(situation)
        bytes_per_s = self._estimator.estimate_bps() / 8 / situation.rate
        timeline = self.catalog.timeline
        current = timeline.segment_at(situation.playhead_s)
        if self._reserve is not None and self._topped_up != current:
            self._topped_up = current
            self._reserve.top_up(situation, bytes_per_s * timeline.length_s(current))
        return bytes_per_s

    def _trajectory(self, situation: Situation, step_s: float) -> Trajectory:
        timeline = self.catalog.timeline
        horizon_s = min(self.parameters.buffer_s, timeline.ends_at_s - situation.playhead_s)
        ahead_s = np.arange(max(1, math.ceil(horizon_s / step_s - 1e-6)), dtype=np.float64) * step_s
        at_s = situation.playhead_s + ahead_s
        segments = np.array([timeline.segment_at(time_s) for time_s in at_s.tolist()])
        poses = [self._predictor.predict(situation, at_s[segments == k]) for k in np.unique(segments)]
        return Trajectory(ahead_s, segments, np.concatenate(poses))

    def _promised_levels(self, situation: Situation, segment: int) -> Ints:
        """(tiles,): the best level of each tile that is held or on its way."""
        levels = situation.levels(segment).copy()
        for chunk in situation.in_flight:
            if chunk.segment == segment and chunk.tile >= 0:
                levels[chunk.tile] = max(levels[chunk.tile], chunk.level)
        return levels

    def _bytes_before(self, situation: Situation, first: list[Chunk]) -> int:
        """What must cross the link before any new tile: the transfers in flight, and the chunks `first`."""
        size_bytes = self.catalog.size_bytes
        flying = sum(max(0, size_bytes(c) - each.received_bytes) for c, each in situation.in_flight.items())
        return flying + sum(size_bytes(chunk) for chunk in first if chunk not in situation.in_flight)
