"""BOLA360: each tile's level follows from the buffer and the chance that the tile is seen.

Zeynali, Hajiesmaili and Sitaraman, "BOLA360: Near-optimal View and Bitrate Adaptation for 360-degree Video
Streaming", 2023. It does not estimate the throughput. For the next segment, each tile gets the level m with
the greatest score

    (V (v_m p + γδ) - Q) / S_m,

or is left out if no score is above 0. Here p is the chance that the tile is in view, S_m its size, v_m the
utility of the level, δ the length of a segment, and Q the buffer in tile-segments. If every tile is left out,
the player waits. V = c (Q_max - D) / (v_M + γδ), for D tiles and the top level M.

The method takes the following as given, and we chose them.
- v_m = ln(2 S_m / S_0), with the sizes of the whole sphere.
- Q_max holds all tiles for `buffer_s` and one segment more.
- The chances come from the predictor, with a normally distributed error of yaw.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from adaptation import sphere
from adaptation.catalog import NOTHING
from adaptation.lookahead import REPLAN_S, overlaps
from adaptation.segment_strategy import SegmentStrategy, Upcoming, check_range
from adaptation.sphere import Floats, Ints
from adaptation.strategy import Situation

# Equally likely errors, in standard deviations.
_ERRORS = np.array([NormalDist().inv_cdf((index + 0.5) / 15) for index in range(15)])


def level_utilities(cost_bytes: Ints) -> Floats:
    """(levels,): v_m."""
    totals = np.maximum(cost_bytes.sum(axis=0), 1)
    utilities: Floats = np.log(2 * totals / totals[0])
    return utilities


def best_levels(chances: Floats, cost_bytes: Ints, buffered: float, v: float, gamma_delta: float) -> Ints:
    """(tiles,): the level with the greatest score, or NOTHING. `buffered` is Q."""
    reward = v * (level_utilities(cost_bytes) * chances[:, None] + gamma_delta)
    scores = (reward - buffered) / np.maximum(cost_bytes, 1)
    return np.where(scores.max(axis=1) > 0, scores.argmax(axis=1), NOTHING)


class Bola360(SegmentStrategy):
    """The basic algorithm, without the paper's heuristics for start-up and for replacing tiles."""

    @dataclass(frozen=True)
    class Parameters(SegmentStrategy.Parameters):
        buffer_s: float = 4.0
        gamma: float = 0.2
        """γ: the weight of playing without a stall against the utility of what is seen."""
        v_share: float = 0.5
        """c: V as a share of the greatest value that keeps the buffer within Q_max."""
        spread_deg_per_s: float = 20.0
        """The standard deviation of the predicted yaw, for each second ahead."""

        def __post_init__(self) -> None:
            super().__post_init__()
            check_range("gamma", self.gamma, 0.001)
            check_range("v_share", self.v_share, 0.001, 1)
            check_range("spread_deg_per_s", self.spread_deg_per_s, 0, 360)

    parameters: Parameters

    def choose(self, upcoming: Upcoming) -> Ints:
        levels = self._levels(upcoming.situation, upcoming.segment)
        # Over a backdrop, the package's levels are numbered from 1.
        shift = upcoming.cost_bytes.shape[1] - self.catalog.levels
        return np.where(levels == NOTHING, NOTHING, levels + shift)

    def _due_in_s(self, situation: Situation) -> float:
        due_in_s = super()._due_in_s(situation)
        if due_in_s <= 1e-9 and situation.playing and (self._levels(situation, self._next) == NOTHING).all():
            return REPLAN_S
        return due_in_s

    def _levels(self, situation: Situation, segment: int) -> Ints:
        length_s = self.catalog.timeline.length_s(segment)
        cost_bytes = self.catalog.cost_bytes(segment)
        gamma_delta = self.parameters.gamma * length_s
        room = len(cost_bytes) * self.lead_s(segment) / length_s  # Q_max - D
        v = self.parameters.v_share * room / (level_utilities(cost_bytes).max() + gamma_delta)
        buffered = self._buffered(situation, segment)
        return best_levels(self._chances(situation, segment), cost_bytes, buffered, v, gamma_delta)

    def _buffered(self, situation: Situation, before: int) -> float:
        """Q. The tiles of the segment that is playing count by the share of it that is left."""
        timeline = self.catalog.timeline
        return sum(
            int((situation.levels(k) != NOTHING).sum())
            * min(1.0, (timeline.end_s(k) - situation.playhead_s) / timeline.length_s(k))
            for k in range(timeline.segment_at(situation.playhead_s), before)
        )

    def _chances(self, situation: Situation, segment: int) -> Floats:
        """(tiles,): p, for the middle of the segment."""
        timeline = self.catalog.timeline
        middle_s = max((timeline.start_s(segment) + timeline.end_s(segment)) / 2, situation.playhead_s)
        pose = self.predictor.predict(situation, np.array([middle_s]))[0]
        spread_rad = math.radians(self.parameters.spread_deg_per_s) * (middle_s - situation.playhead_s)
        poses = sphere.compose(sphere.orientation(_ERRORS * spread_rad), pose)
        chances: Floats = (overlaps(self.catalog.tiling, poses, situation.fov) > 0).mean(axis=0)
        return chances
