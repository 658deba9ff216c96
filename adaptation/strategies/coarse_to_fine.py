"""Coarse-to-fine bit allocation, its first stage alone, and its three baselines.

Yuan, Zhao, Hou, Wei and Kwong, "Spatial and Temporal Consistency-aware Dynamic Adaptive Streaming for
360-degree Videos", 2019. Numbers in brackets are its equations.

Where the paper leaves something open, we chose as follows.
- Its four priorities, which it calls colours, are the tiles in view, the two rings around them, and the rest.
- The predicted view is the last known one. The paper's Gaussian model draws views, and does not predict them.
- (9) is solved with each rate held between those of the tile's lowest and highest level.
- The search of Algorithm 2 stops after a set number of candidates.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from adaptation.allocation import region_by_region
from adaptation.catalog import NOTHING, Catalog
from adaptation.errors import UsageError
from adaptation.predictors import Predictor
from adaptation.regions import rings
from adaptation.segment_strategy import SegmentStrategy, Upcoming, check_range
from adaptation.sphere import Floats, Ints

_RATE_RULES = ("bqa", "qfa", "bfa")
# Keep (7) defined and convex for a tile that is lossless, or no better for more bytes.
_LEAST_MSE, _LEAST_BETA = 1e-3, 1e-3


def buffer_factor(buffer_s: float, low_s: float, high_s: float) -> float:
    """ε of (3)."""
    if buffer_s < low_s:
        return buffer_s / low_s
    return max(1.0, buffer_s / high_s)


def zipf_priorities(colour: Ints) -> Floats:
    """(4) and (5), for colours from 0 (red) to 3 (blue)."""
    inverse_distances = 1 / (colour + 1)
    priorities: Floats = inverse_distances / inverse_distances.sum()
    return priorities


def fit_rate_distortion(cost_bytes: Ints, mse: Floats) -> tuple[Floats, Floats]:
    """Each tile's α and β of (7), by least squares on the logarithms."""
    x, y = np.log(np.maximum(cost_bytes, 1)), np.log(np.maximum(mse, _LEAST_MSE))
    centred = x - x.mean(axis=1, keepdims=True)
    slope = (centred * y).sum(axis=1) / np.maximum((centred**2).sum(axis=1), 1e-12)
    beta = np.clip(-slope, _LEAST_BETA, 20.0)
    return np.exp(y.mean(axis=1) + beta * x.mean(axis=1)), beta


def coarse_rates(weights: Floats, beta: Floats, cost_bytes: Ints, budget_bytes: float) -> Floats:
    """Solves (6), where `weights` is p α. By (9) each rate is (p α β / λ) ^ (1 / (1 + β))."""
    least, most = cost_bytes[:, 0], cost_bytes.max(axis=1)
    log_gain = np.log(weights * beta)
    low = (log_gain - (1 + beta) * np.log(most + 1)).min()
    high = (log_gain - (1 + beta) * np.log(np.maximum(least, 1) / 2)).max()
    rates: Floats = least.astype(np.float64)
    for _ in range(5):
        log_lambdas = np.linspace(low, high, 17)
        trials = np.clip(np.exp((log_gain - log_lambdas[:, None]) / (1 + beta)), least, most)
        fitting = np.flatnonzero(trials.sum(axis=1) <= budget_bytes)
        if not len(fitting):
            break
        rates = trials[fitting[0]]
        low, high = log_lambdas[max(fitting[0] - 1, 0)], log_lambdas[fitting[0]]
    return rates


def levels_within(cost_bytes: Ints, rates: Floats) -> Ints:
    """Each tile's best level that is no larger than its rate; level 0 if none is."""
    levels: Ints = ((cost_bytes <= rates[:, None]) * np.arange(cost_bytes.shape[1])).max(axis=1)
    return levels


@dataclass(frozen=True)
class Refinement:
    """The problem (14), on the tiles in view. Arrays are (tiles in view, levels)."""

    cost_bytes: Ints
    mse: Floats
    thetas: tuple[float, float, float]
    previous_mse: float | None
    mse_bound: float
    bytes_bound: float
    spare_bytes: float

    def objective(self, candidates: Ints) -> Floats:
        mse = self.mse[np.arange(len(self.mse)), candidates]
        average, spatial = mse.mean(axis=1), mse.std(axis=1)  # (11), (12)
        temporal = 0.0 if self.previous_mse is None else np.abs(self.previous_mse - average) / 2  # (13)
        value: Floats = (
            self.thetas[0] * average + self.thetas[1] * spatial + self.thetas[2] * temporal
        )  # (10)
        return value

    def solve(self, start: Ints, most_candidates: int) -> Ints:
        """Stage 2 of Algorithm 2: breadth first over changes of one tile that keep within (14)."""
        tiles = np.arange(len(start))
        more_mse = self.mse - self.mse[tiles, start, None]
        more_bytes = self.cost_bytes - self.cost_bytes[tiles, start, None]
        # A candidate is known by a sum of one large number for each tile's level, which one change updates.
        marks = np.random.default_rng(0).integers(1 << 52, size=self.mse.shape)

        def after_each_change(values: Floats | Ints, candidates: Ints) -> Floats | Ints:
            own = values[tiles, candidates]
            sums: Floats | Ints = (own.sum(axis=1, keepdims=True) - own)[:, :, None] + values
            return sums

        found = frontier = start[None]
        known = marks[tiles, found].sum(axis=1)
        while len(frontier) and len(found) < most_candidates:
            extra_bytes = after_each_change(more_bytes, frontier)
            allowed = np.abs(after_each_change(more_mse, frontier)) <= self.mse_bound
            allowed &= (np.abs(extra_bytes) <= self.bytes_bound) & (extra_bytes <= self.spare_bytes)
            keys = np.concatenate([known, after_each_change(marks, frontier)[allowed]])
            firsts = np.sort(np.unique(keys, return_index=True)[1])[:most_candidates]
            parent, tile, level = (axis[firsts[len(known) :] - len(known)] for axis in np.nonzero(allowed))
            frontier = frontier[parent]
            frontier[np.arange(len(frontier)), tile] = level
            found, known = np.concatenate([found, frontier]), keys[firsts]
        best: Ints = found[self.objective(found).argmin()]
        return best


class _Yuan(SegmentStrategy):
    """Algorithm 1: the buffer and the throughput give a bitrate, which a subclass shares out."""

    @dataclass(frozen=True)
    class Parameters(SegmentStrategy.Parameters):
        buffer_s: float = 60.0
        """The paper sets no limit. A short one lowers the two thresholds to its half and its whole."""
        predictor: str | type[Predictor] = "still"
        rate_rule: str = "bqa"
        low_buffer_s: float = 10.0
        high_buffer_s: float = 20.0

        def __post_init__(self) -> None:
            super().__post_init__()
            check_range("low_buffer_s", self.low_buffer_s, 0.01)
            check_range("high_buffer_s", self.high_buffer_s, self.low_buffer_s)
            if self.rate_rule not in _RATE_RULES:
                raise UsageError(
                    f"There is no rate rule named {self.rate_rule!r}",
                    f"Choose one of {', '.join(_RATE_RULES)}",
                )

    parameters: Parameters
    start_buffer_s = 2.0
    """b0: the buffer that playback starts with."""
    _rung = 0
    """The quality of the whole sphere that BFA has climbed to."""

    @abstractmethod
    def allocate(self, upcoming: Upcoming, colour: Ints) -> Ints:
        """Here the budget is the requested bitrate of (2)."""

    def choose(self, upcoming: Upcoming) -> Ints:
        requested = replace(upcoming, budget_bytes=self._requested_bytes(upcoming))
        return self.allocate(requested, rings(self.catalog.tiling, upcoming.visible, 2))

    def _requested_bytes(self, upcoming: Upcoming) -> float:
        parameters, buffer_s = self.parameters, upcoming.buffered_s
        limit_s = self.lead_s(upcoming.segment)
        low_s, high_s = min(parameters.low_buffer_s, limit_s / 2), min(parameters.high_buffer_s, limit_s)
        if not upcoming.situation.playing and buffer_s < min(self.start_buffer_s, limit_s) - 1e-6:
            return 0.0  # Algorithm 1, line 1
        if parameters.rate_rule == "qfa":
            return upcoming.budget_bytes
        if parameters.rate_rule == "bfa":
            ladder = upcoming.cost_bytes.sum(axis=0)
            self._rung = min(self._rung + 1, len(ladder) - 1) if buffer_s > low_s else 0
            return float(ladder[self._rung])
        return buffer_factor(buffer_s, low_s, high_s) * upcoming.budget_bytes  # (2)


class Aa(_Yuan):
    """Average allocation: the same bitrate for every tile."""

    def allocate(self, upcoming: Upcoming, colour: Ints) -> Ints:
        # Tiles whose lowest level is above the equal share take the difference from the others.
        lowest = np.sort(upcoming.cost_bytes[:, 0])
        left_bytes = upcoming.budget_bytes - (lowest.sum() - lowest.cumsum())
        share_bytes = (left_bytes / np.arange(1, len(lowest) + 1)).min()
        return levels_within(upcoming.cost_bytes, np.full(len(lowest), share_bytes))


class AdapA(_Yuan):
    """Adaptive allocation (Carlsson et al.): colour by colour; what the bytes do not reach is left out."""

    colours = 4

    def allocate(self, upcoming: Upcoming, colour: Ints) -> Ints:
        # Out of view, the cheapest choice is not to fetch: it takes the place of level 0.
        in_view = colour == 0
        costs = np.column_stack([upcoming.cost_bytes[:, 0] * in_view, upcoming.cost_bytes])
        levels = region_by_region(costs, upcoming.budget_bytes, [in_view])
        for index in range(1, self.colours):
            spare_bytes = upcoming.budget_bytes - costs[np.arange(len(costs)), levels].sum()
            region = colour == index
            levels[region] = region_by_region(costs[region], spare_bytes, [region[region]])
            if not levels[region].all():
                break
        return np.where(levels == 0, NOTHING, levels - 1)


class Pd(AdapA):
    """Partial delivery (Graf et al.): the tiles in view at the best level that fits, and no others."""

    colours = 1


class Coarse(_Yuan):
    """Stage 1: the least distortion, weighted by priority. The paper's "Proposed w/o ST"."""

    def allocate(self, upcoming: Upcoming, colour: Ints) -> Ints:
        encoded = slice(-self.catalog.levels, None)
        alpha, beta = fit_rate_distortion(upcoming.cost_bytes[:, encoded], upcoming.mse[:, encoded])
        rates = coarse_rates(
            zipf_priorities(colour) * alpha, beta, upcoming.cost_bytes, upcoming.budget_bytes
        )
        return levels_within(upcoming.cost_bytes, rates)


class CoarseToFine(Coarse):
    """Both stages: the tiles in view are then evened out, among themselves and with the segment before."""

    @dataclass(frozen=True)
    class Parameters(_Yuan.Parameters):
        spatial_weight: float = 0.3
        """θ2 of (10). θ1 is what the other two leave of 1."""
        temporal_weight: float = 0.5
        """θ3 of (10)."""
        mse_bound: float = 0.4
        """D_th of (14)."""
        rate_bound_bps: float = 2e6
        """R_th of (14)."""
        candidates: int = 1000

        def __post_init__(self) -> None:
            super().__post_init__()
            check_range("spatial_weight", self.spatial_weight, 0, 1)
            check_range("temporal_weight", self.temporal_weight, 0, 1 - self.spatial_weight + 1e-9)
            check_range("mse_bound", self.mse_bound, 0)
            check_range("rate_bound_bps", self.rate_bound_bps, 0)
            check_range("candidates", self.candidates, 1, 100_000)

    parameters: Parameters

    def __init__(self, catalog: Catalog, parameters: Parameters | None = None) -> None:
        super().__init__(catalog, parameters)
        self._previous_mse: dict[int, float] = {}

    def allocate(self, upcoming: Upcoming, colour: Ints) -> Ints:
        levels, in_view, parameters = super().allocate(upcoming, colour), colour == 0, self.parameters
        if not in_view.any():
            return levels
        spatial, temporal = parameters.spatial_weight, parameters.temporal_weight
        refinement = Refinement(
            cost_bytes=upcoming.cost_bytes[in_view],
            mse=upcoming.mse[in_view],
            thetas=(1 - spatial - temporal, spatial, temporal),
            previous_mse=self._previous_mse.get(upcoming.segment - 1),
            mse_bound=parameters.mse_bound,
            bytes_bound=parameters.rate_bound_bps / 8 * self.catalog.timeline.length_s(upcoming.segment),
            spare_bytes=upcoming.budget_bytes - upcoming.cost_bytes[np.arange(len(levels)), levels].sum(),
        )
        levels[in_view] = refinement.solve(levels[in_view], parameters.candidates)
        self._previous_mse = {upcoming.segment: float(upcoming.mse[in_view, levels[in_view]].mean())}
        return levels
