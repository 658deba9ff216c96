"""Transitions between prediction and popularity, and its three baselines.

Koch, Rak, Zink, Steinmetz and Rizk, "Increasing the Quality of 360° Video Streaming by Transitioning between
Viewport Quality Adaptation Mechanisms", 2019.

The paper says only that tiles get levels "matching" their visibility. The rules of `matching_levels` and
`popularity_levels`, and the use of three quarters of the estimate, come from the code that its authors
published.
"""

from dataclasses import dataclass

import numpy as np

from adaptation.allocation import step_by_step
from adaptation.predictors import Predictor
from adaptation.segment_strategy import SegmentStrategy, Upcoming, check_range
from adaptation.sphere import Floats, Ints
from adaptation.throughput import Estimator

PREDICTION, POPULARITY = "prediction", "popularity"


def matching_levels(scores: Floats, level_count: int) -> Ints:
    """The top level for the highest score, level 0 for none, and in proportion between, rounded up."""
    relative = scores / max(scores.max(), 1e-300)
    # The allowance keeps rounding errors from lifting a score that lies exactly on a step.
    levels: Ints = np.ceil(relative * (level_count - 1) - 1e-6).astype(np.int64)
    return levels


def popularity_levels(popularity: Floats, level_count: int) -> Ints:
    """The range from 0 to the greatest popularity is cut into equal parts, one for each level."""
    relative = popularity / max(popularity.max(), 1e-300)
    levels: Ints = np.maximum(np.ceil(relative * level_count - 1e-6) - 1, 0).astype(np.int64)
    return levels


def within_budget(scores: Floats, cost_bytes: Ints, budget_bytes: float) -> Ints:
    """Section 4.2: raise tiles towards their matching levels, and stop before the step that is too much.

    The most visible tile takes each step, which uses up a level's worth of its score.
    """
    top = cost_bytes.shape[1] - 1
    ranks = np.arange(top) * scores.max() - scores[:, None] * top
    wanted = np.arange(top) < matching_levels(scores, top + 1)[:, None]
    return step_by_step(cost_bytes, budget_bytes, np.where(wanted, ranks, np.inf))


class _Koch(SegmentStrategy):
    """The predictor, estimator and margin that all of this paper's strategies share."""

    @dataclass(frozen=True)
    class Parameters(SegmentStrategy.Parameters):
        predictor: str | type[Predictor] = "regression"
        estimator: str | type[Estimator] = "cache-misses"
        margin: float = 0.25

    def _visibility(self, upcoming: Upcoming) -> Floats:
        return self.catalog.tiling.shares(upcoming.pose, upcoming.situation.fov)


class Prediction(_Koch):
    """Levels by predicted visibility, whatever the link can carry."""

    def choose(self, upcoming: Upcoming) -> Ints:
        return matching_levels(self._visibility(upcoming), upcoming.cost_bytes.shape[1])


class PredictionBa(_Koch):
    """Levels by predicted visibility, as far as the estimate allows."""

    def choose(self, upcoming: Upcoming) -> Ints:
        return within_budget(self._visibility(upcoming), upcoming.cost_bytes, upcoming.budget_bytes)


class Popularity(_Koch):
    """Section 4.3: levels by where earlier viewers looked, whatever the link can carry."""

    def choose(self, upcoming: Upcoming) -> Ints:
        return popularity_levels(upcoming.popularity, upcoming.cost_bytes.shape[1])


class Transitions(_Koch):
    """Prediction while the origin can deliver it; otherwise the popular tiles, which a cache may hold."""

    @dataclass(frozen=True)
    class Parameters(_Koch.Parameters):
        hysteresis: float = 0.1
        """To return to prediction, the estimate must exceed its need by this share."""

        def __post_init__(self) -> None:
            super().__post_init__()
            check_range("hysteresis", self.hysteresis, 0)

    parameters: Parameters

    def choose(self, upcoming: Upcoming) -> Ints:
        tile_count, level_count = upcoming.cost_bytes.shape
        popular = popularity_levels(upcoming.popularity, level_count)
        predicted = matching_levels(self._visibility(upcoming), level_count)
        threshold_bytes = float(upcoming.cost_bytes[np.arange(tile_count), predicted].sum())  # A, section 5.6
        if self.reason == POPULARITY:
            threshold_bytes *= 1 + self.parameters.hysteresis
        # Until a reply has come from the origin, nothing says that it is slow.
        slow = upcoming.throughput_bps > 0 and upcoming.budget_bytes < threshold_bytes
        self.reason = POPULARITY if slow else PREDICTION
        return popular if slow else predicted
