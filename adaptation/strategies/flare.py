"""Flare: fetch the tiles along the predicted path of the view, at the best levels that arrive in time.

Qian, Han, Xiao and Gopalakrishnan, "Flare: Practical Viewport-Adaptive 360-Degree Video Streaming for Mobile
Devices", 2018. Flare's own code is not public. This follows the version that the authors of Dragonfly
published as their baseline, which has two classes of tiles and takes the best levels that are feasible.

We differ from that code in two ways.
- The path is sampled every 0.1 s, and not at every frame.
- A tile that would be late even at the lowest level does not constrain the search. Otherwise one missing tile
  would force the whole horizon to the lowest level.
"""

import math
from dataclasses import dataclass

import numpy as np

from adaptation.catalog import NOTHING, Chunk
from adaptation.lookahead import REPLAN_S, LookaheadStrategy, Trajectory, overlaps
from adaptation.segment_strategy import check_range
from adaptation.sphere import Bools, Floats, Ints
from adaptation.strategy import Plan, Situation

VIEWPORT, OUT_OF_SIGHT = 0, 1
"""The two classes of tiles."""


def class_levels(cost_bytes: Ints, classes: Ints, deliverable_bytes: Floats) -> tuple[int, int]:
    """The levels of the two classes: the first pair, from the top, with which every tile meets its deadline.

    Rows are tiles in the order of fetching. `deliverable_bytes` is what the link carries by each deadline.
    The viewport's level is never below that of the tiles out of sight.
    """
    viewport_bytes = (cost_bytes * (classes == VIEWPORT)[:, None]).cumsum(axis=0)
    other_bytes = (cost_bytes * (classes == OUT_OF_SIGHT)[:, None]).cumsum(axis=0)
    attainable = viewport_bytes[:, 0] + other_bytes[:, 0] <= deliverable_bytes
    if attainable.any():
        for viewport in reversed(range(cost_bytes.shape[1])):
            for other in reversed(range(viewport + 1)):
                in_time = viewport_bytes[:, viewport] + other_bytes[:, other] <= deliverable_bytes
                if in_time[attainable].all():
                    return viewport, other
    return 0, 0


class Flare(LookaheadStrategy):
    """Fetches each tile once, and stalls while a tile in view is missing."""

    @dataclass(frozen=True)
    class Parameters(LookaheadStrategy.Parameters):
        buffer_s: float = 3.0
        out_of_sight_deg: float = 10.0
        """The second class lies within this margin of the view: 120° round a view of 100°."""

        def __post_init__(self) -> None:
            super().__post_init__()
            check_range("out_of_sight_deg", self.out_of_sight_deg, 0, 90)

    parameters: Parameters

    def plan(self, situation: Situation) -> Plan:
        catalog = self.catalog
        bytes_per_s = self._measure(situation)
        path = self._trajectory(situation, REPLAN_S)
        in_view = overlaps(catalog.tiling, path.poses, situation.fov) > 0
        in_view[0] = catalog.tiling.visible(situation.pose, situation.fov)
        tiles = self._schedule(situation, path, in_view)

        backdrop = self._reserve.around(situation, []) if self._reserve else []
        wanted: list[Chunk] = []
        if len(tiles):
            moments, classes, numbers = tiles.T
            segments = path.segments[moments]
            cost_bytes = np.concatenate(
                [catalog.cost_bytes(k)[numbers[segments == k]] for k in np.unique(segments).tolist()]
            )
            deliverable_bytes = path.ahead_s[moments] * bytes_per_s - self._bytes_before(situation, backdrop)
            levels = class_levels(cost_bytes, classes, deliverable_bytes)
            for segment, kind, tile in zip(segments.tolist(), classes, numbers.tolist(), strict=True):
                wanted += catalog.chunks(segment, tile, levels[kind])

        # Each segment is judged by the view at its first predicted moment: for the one that plays, now.
        firsts = np.unique(path.segments, return_index=True)[1]
        views = {int(path.segments[i]): np.flatnonzero(in_view[i]).tolist() for i in firsts}
        required = {k: [Chunk(k, tile, 0) for tile in view] for k, view in views.items()}
        return Plan(
            wanted=backdrop + wanted,
            required=self._reserve.required(situation) if self._reserve else required,
            predicted={k: view for k, view in views.items() if k > path.segments[0]},
            review_in_s=REPLAN_S,
        )

    def _schedule(self, situation: Situation, path: Trajectory, in_view: Bools) -> Ints:
        """Rows of (moment, class, tile) for the missing tiles, by the moment when each is first needed."""
        wider = situation.fov.widened(math.radians(self.parameters.out_of_sight_deg))
        near = in_view | (overlaps(self.catalog.tiling, path.poses, wider) > 0)
        rows = []
        for segment in np.unique(path.segments).tolist():
            moments = np.flatnonzero(path.segments == segment)
            missing = self._promised_levels(situation, segment) == NOTHING
            tiles = np.flatnonzero(missing & near[moments].any(axis=0))
            first = moments[near[moments][:, tiles].argmax(axis=0)]
            classes = np.where(in_view[moments][:, tiles].any(axis=0), VIEWPORT, OUT_OF_SIGHT)
            rows.append(np.column_stack([first, classes, tiles])[np.lexsort((classes, first))])
        return np.concatenate(rows)
