"""A strategy whose choices come from a learned policy, with the observations that it was trained on."""

import math
from abc import abstractmethod
from collections import deque

import numpy as np
from numpy.typing import ArrayLike, NDArray

from adaptation import sphere
from adaptation.catalog import Catalog
from adaptation.errors import OrbplayError
from adaptation.predictors import pose_before
from adaptation.regions import rings
from adaptation.segment_strategy import SegmentStrategy, Upcoming
from adaptation.sphere import Ints

Observation = dict[str, NDArray[np.float32]]

REGIONS = 3
"""The tiles predicted in view, the ring of tiles that touch them, and the rest."""
GREATEST_OBSERVED = 1e6
"""Every observed value lies between 0 and this."""
_THROUGHPUT_SAMPLES = 5
_SPEED_WINDOW_S = 0.5


def observation_shapes(tiles: int, levels: int) -> dict[str, tuple[int, ...]]:
    return {
        "buffer_s": (1,),
        "throughput_mbps": (_THROUGHPUT_SAMPLES,),
        "head_speed_deg_per_s": (1,),
        "last_level": (1,),
        "view_share": (tiles,),
        "tile_mbit": (tiles, levels),
        "region_mbit": (REGIONS, levels),
    }


def checked_action(action: ArrayLike, count: int, levels: int) -> Ints:
    chosen = np.asarray(action)
    if chosen.shape != (count,) or not set(chosen.tolist()) <= set(range(levels)):
        raise OrbplayError(
            f"{np.array2string(chosen, threshold=8)} is not an action",
            f"Give {count} whole numbers, each from 0 to {levels - 1}",
        )
    return chosen.astype(np.int64)


class Policy(SegmentStrategy):
    """Override `act`. It gets the observations of `StreamingEnv`, and returns that environment's actions."""

    per_tile = False
    """Whether an action is a level for each tile, and not for each of the three regions."""

    def __init__(self, catalog: Catalog, parameters: SegmentStrategy.Parameters | None = None) -> None:
        super().__init__(catalog, parameters)
        self._throughputs_bps = deque([0.0] * _THROUGHPUT_SAMPLES, maxlen=_THROUGHPUT_SAMPLES)
        self._last_level = 0.0

    @abstractmethod
    def act(self, observation: Observation) -> ArrayLike: ...

    def choose(self, upcoming: Upcoming) -> Ints:
        tiling, situation, level_count = self.catalog.tiling, upcoming.situation, self.catalog.levels
        region = rings(tiling, upcoming.visible, REGIONS - 2)
        tile_mbit = self.catalog.cost_bytes(upcoming.segment) * 8e-6
        view_share = tiling.shares(upcoming.pose, situation.fov)
        gazes = sphere.gaze(np.array([pose_before(situation, _SPEED_WINDOW_S), situation.pose]))
        self._throughputs_bps.append(upcoming.throughput_bps)
        values = {
            "buffer_s": [upcoming.buffered_s],
            "throughput_mbps": np.array(self._throughputs_bps) / 1e6,
            "head_speed_deg_per_s": [math.degrees(sphere.angle_between(*gazes)) / _SPEED_WINDOW_S],
            "last_level": [self._last_level],
            "view_share": view_share,
            "tile_mbit": tile_mbit,
            "region_mbit": (region == np.arange(REGIONS)[:, None]) @ tile_mbit,
        }
        action = self.act(
            {
                name: np.minimum(np.asarray(each, np.float32), GREATEST_OBSERVED)
                for name, each in values.items()
            }
        )
        chosen = checked_action(action, len(tiling) if self.per_tile else REGIONS, level_count)
        levels = chosen if self.per_tile else chosen[region]
        self._last_level = float(view_share @ levels)
        # Over a backdrop, the package's levels are numbered from 1.
        shifted: Ints = levels + upcoming.cost_bytes.shape[1] - level_count
        return shifted
