"""OPT-1, OPT-2 and their four baselines.

Nguyen, Tran, Pham and Thang, "An Optimal Tile-Based Approach for Viewport-Adaptive 360-Degree Video
Streaming", 2019. Numbers in brackets are its equations; 6 to 8 are the predictor `SegmentSpeed`.

Where the paper leaves something open, we chose as follows.
- The viewport area is the tiles in the view that is estimated for the segment's first frame.
- Of equally good answers, we take the one that spends the rest of the budget on the rings.

The paper calls a quality level a "version".
"""

from dataclasses import dataclass

import numpy as np

from adaptation import sphere
from adaptation.allocation import region_by_region
from adaptation.knapsack import least_loss
from adaptation.predictors import Predictor
from adaptation.regions import rings
from adaptation.segment_strategy import SegmentStrategy, Upcoming, check_range
from adaptation.sphere import Floats, Ints

# Keeps the PSNR of a lossless tile finite.
_LEAST_MSE = 1e-3
# The paper has 7 versions. The sets that OPT-2 must try grow with up to the 13th power of their number.
_MOST_OPT2_LEVELS = 8
# The paper has 32 frames a segment. Longer segments are sampled.
_MOST_FRAMES = 32


class _Nguyen(SegmentStrategy):
    """The predictor and the safety margin that all of this paper's strategies share."""

    @dataclass(frozen=True)
    class Parameters(SegmentStrategy.Parameters):
        predictor: str | type[Predictor] = "segment-speed"
        margin: float = 0.2
        """α of (5)."""


class Equal(_Nguyen):
    """One level for all tiles. On an untiled stream this is ordinary rate adaptation."""

    def choose(self, upcoming: Upcoming) -> Ints:
        everything = np.ones(len(upcoming.cost_bytes), dtype=np.bool_)
        return region_by_region(upcoming.cost_bytes, upcoming.budget_bytes, [everything])


class Roi(_Nguyen):
    """The best level that fits for the tiles in view, and the lowest for the rest."""

    def choose(self, upcoming: Upcoming) -> Ints:
        return region_by_region(upcoming.cost_bytes, upcoming.budget_bytes, [upcoming.visible])


class Petrangeli(_Nguyen):
    """The present and the estimated viewport first, then the tiles next to them, then the rest."""

    def choose(self, upcoming: Upcoming) -> Ints:
        tiling, situation = self.catalog.tiling, upcoming.situation
        present = tiling.visible(situation.pose, situation.fov)
        ring = rings(tiling, present | tiling.visible(upcoming.poses(2)[-1], situation.fov), 1)
        return region_by_region(upcoming.cost_bytes, upcoming.budget_bytes, (ring == i for i in range(3)))


class Chakareski(_Nguyen):
    """The least distortion, weighted by where earlier viewers looked. The paper calls it Jacob2018."""

    def choose(self, upcoming: Upcoming) -> Ints:
        loss = upcoming.popularity[:, None] * upcoming.mse
        return least_loss(upcoming.cost_bytes, loss, upcoming.budget_bytes)


class Opt1(_Nguyen):
    """Rings round the viewport, each of one level, for the best PSNR at the first and last frames."""

    @dataclass(frozen=True)
    class Parameters(_Nguyen.Parameters):
        rings: int = 3
        """I_max: the greatest width of the extension area, in tiles."""
        fill_rings: bool = True
        """False takes the cheapest of equally good answers, which for a still head is that of `roi`."""

        def __post_init__(self) -> None:
            super().__post_init__()
            check_range("rings", self.rings, 0, 4)

    parameters: Parameters

    def choose(self, upcoming: Upcoming) -> Ints:
        ring = rings(self.catalog.tiling, upcoming.visible, self.parameters.rings)
        weights = self.catalog.tiling.shares(upcoming.poses(2), upcoming.situation.fov)  # (11)
        areas = Areas(ring, np.zeros_like(ring), self.parameters.rings)
        return self._versions(areas, weights, upcoming.cost_bytes, upcoming.mse, upcoming.budget_bytes)

    def _versions(
        self, areas: "Areas", weights: Floats, cost_bytes: Ints, mse: Floats, budget_bytes: float
    ) -> Ints:
        levels = best_versions(areas, weights, cost_bytes, mse, budget_bytes)
        if self.parameters.fill_rings:
            return with_rings_filled(levels, areas, weights, cost_bytes, budget_bytes)
        return levels


class Opt2(Opt1):
    """Each ring in four parts (left, right, top, bottom), for the best mean PSNR over all frames."""

    def choose(self, upcoming: Upcoming) -> Ints:
        tiling, timeline = self.catalog.tiling, self.catalog.timeline
        ring = rings(tiling, upcoming.visible, self.parameters.rings)
        x, y, _ = (tiling.centres @ sphere.matrix(upcoming.pose)).T
        side = np.where(np.abs(x) >= np.abs(y), x > 0, 2 + (y > 0))
        areas = Areas(ring, np.where(ring == 0, 0, side), self.parameters.rings)

        frames = timeline.first_frame(upcoming.segment + 1) - timeline.first_frame(upcoming.segment)
        weights = tiling.shares(upcoming.poses(min(frames, _MOST_FRAMES)), upcoming.situation.fov)  # (14)
        count = upcoming.cost_bytes.shape[1]
        ladder = np.linspace(0, count - 1, min(count, _MOST_OPT2_LEVELS)).round().astype(np.int64)
        cost_bytes, mse = upcoming.cost_bytes[:, ladder], upcoming.mse[:, ladder]
        levels: Ints = ladder[self._versions(areas, weights, cost_bytes, mse, upcoming.budget_bytes)]
        return levels


@dataclass(frozen=True)
class Areas:
    """Tiles with the same ring and side share a version. Ring 0 is the viewport."""

    ring: Ints
    side: Ints
    last_ring: int
    """Beyond it lies the background, at the lowest version."""


def best_versions(areas: Areas, weights: Floats, cost_bytes: Ints, mse: Floats, budget_bytes: float) -> Ints:
    """Steps 2 and 3 of both options. `weights` is w of (9), shaped (frames, tiles).

    The sets of versions are built from the outermost ring inward. An area that no frame takes in adds no
    quality, so only the lowest version that (13) allows is tried for it.
    """
    level_count = cost_bytes.shape[1]
    background = areas.ring > areas.last_ring
    members = []
    sets = np.zeros((1, 0), dtype=np.int64)
    spent = np.array([cost_bytes[background, 0].sum()])
    for ring in range(areas.last_ring, -1, -1):
        floor = sets.max(axis=1, initial=0)  # (12), (13)
        for side in sorted(set(areas.side[areas.ring == ring].tolist())):
            area = (areas.ring == ring) & (areas.side == side)
            members.append(area)
            allowed = np.arange(level_count) >= floor[:, None]
            if not weights[:, area].any():
                allowed &= np.arange(level_count) == floor[:, None]
            totals = spent[:, None] + cost_bytes[area].sum(axis=0)
            # The rings further in will cost no less than their cheapest from this version up.
            inner = np.minimum.accumulate(cost_bytes[areas.ring < ring].sum(axis=0)[::-1])[::-1]
            parent, level = np.nonzero(allowed & (totals + inner <= budget_bytes))  # (4)
            sets, spent, floor = np.column_stack([sets[parent], level]), totals[parent, level], floor[parent]

    levels = np.zeros(len(cost_bytes), dtype=np.int64)
    if len(sets):
        distortion = np.tile(weights[:, background] @ mse[background, 0], (len(sets), 1))
        for area, versions in zip(members, sets.T, strict=True):
            if weights[:, area].any():
                distortion += (weights[:, area] @ mse[area]).T[versions]  # (9)
        quality = 10 * np.log10(255**2 / np.maximum(distortion, _LEAST_MSE)).mean(axis=1)  # (10), (11), (14)
        best = np.where(quality >= quality.max() - 1e-9, spent, np.inf).argmin()
        for area, version in zip(members, sets[best], strict=True):
            levels[area] = version
    return levels


def with_rings_filled(
    levels: Ints, areas: Areas, weights: Floats, cost_bytes: Ints, budget_bytes: float
) -> Ints:
    """Spend what is left on the areas that no predicted frame takes in, from the innermost ring outward.

    The objective stays the same and (12) and (13) still hold, but a wrong prediction costs less.
    """
    levels = levels.copy()
    spare_bytes = budget_bytes - cost_bytes[np.arange(len(levels)), levels].sum()
    for ring in range(1, areas.last_ring + 1):
        in_ring = areas.ring == ring
        parts = [in_ring & (areas.side == side) for side in sorted(set(areas.side[in_ring].tolist()))]
        unseen = [area for area in parts if not weights[:, area].any()]
        for version in range(1, levels[areas.ring < ring].min(initial=cost_bytes.shape[1] - 1) + 1):
            for area in unseen:
                extra_bytes = (cost_bytes[area, version] - cost_bytes[area, version - 1]).sum()
                if levels[area][0] == version - 1 and extra_bytes <= spare_bytes:
                    levels[area] = version
                    spare_bytes -= extra_bytes
    return levels
