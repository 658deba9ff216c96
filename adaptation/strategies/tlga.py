"""Tile-layering based gaze adaptation, and the whole sphere at top quality to compare it with.

Polakovič, Rozinaj and Muntean, "User Gaze-Driven Adaptation of Omnidirectional Video Delivery Using Spatial
Tiling and Scalable Video Encoding", 2022. Numbers in brackets are its equations. The paper mentions a patent
application on the method.

Where the paper leaves something open, we chose as follows.
- The inequality of (7) is reversed, to agree with the paper's prose.
- The buffer length BL, which the paper does not give, is one segment.
- With more than two layers, the radii of the others lie evenly between the base's and the top's.
- A segment waits for the base layer of the tile looked at, and after a stall for that of the whole view.
"""

from dataclasses import dataclass

import numpy as np

from adaptation import sphere
from adaptation.backdrop_reserve import BackdropReserve
from adaptation.catalog import BACKDROP, Catalog, Chunk
from adaptation.errors import OrbplayError
from adaptation.predictors import Predictor, predictor_class
from adaptation.regions import distances_rad, tile_under
from adaptation.segment_strategy import SegmentStrategy, Upcoming, check_range
from adaptation.sphere import Floats, Ints
from adaptation.strategy import Plan, Situation, Strategy
from adaptation.throughput import Estimator

_P_MAX, _ALPHA, _BETA, _GAMMA = 1000.0, 100.0, 10.0, 1.0


def priority(segments_ahead: int, distance_rad: float, layer: int) -> float:
    return _P_MAX - _ALPHA * segments_ahead - _BETA * distance_rad - _GAMMA * layer  # (5)


class Naive(SegmentStrategy):
    """Every tile at the top level, with all its layers."""

    def choose(self, upcoming: Upcoming) -> Ints:
        tile_count, level_count = upcoming.cost_bytes.shape
        return np.full(tile_count, level_count - 1)


class Tlga(Strategy):
    """Algorithm 1. It has no estimate of throughput: on a weak link the end of the queue is never reached."""

    @dataclass(frozen=True)
    class Parameters(Strategy.Parameters):
        buffer_s: float = 0.0
        """BL: a segment is queued no sooner than this long before it plays. 0 stands for one segment."""
        backdrop: bool = False
        """The backdrop takes the place of the base layer wherever no enhancement is fetched."""
        predictor: str | type[Predictor] = "still"
        base_radius_rad: float = 1.8
        enhancement_radius_rad: float = 0.9
        transfers: int = 2
        """BV_max: the most downloads at once."""
        enhancement_level: int = 0
        """In a package without layers, the level that stands in for the enhancement layer."""

        def __post_init__(self) -> None:
            check_range("buffer_s", self.buffer_s, 0)
            check_range("base_radius_rad", self.base_radius_rad, 0)
            check_range("enhancement_radius_rad", self.enhancement_radius_rad, 0, self.base_radius_rad)
            check_range("transfers", self.transfers, 1)

    parameters: Parameters

    def __init__(self, catalog: Catalog, parameters: Parameters | None = None) -> None:
        super().__init__(catalog, parameters)
        parameters = self.parameters
        check_range("enhancement_level", parameters.enhancement_level, 0, catalog.levels - 1)
        if catalog.layered or catalog.levels == 1:
            self._levels = list(range(catalog.levels))
        elif parameters.enhancement_level:
            self._levels = [0, parameters.enhancement_level]
        else:
            raise OrbplayError(
                "tlga needs layers that add up, and this source has none",
                "Make a package with `orbplay prepare VIDEO OUT --layered`, or let a level stand in for the "
                f"enhancement layer with --set enhancement_level={catalog.levels - 1}",
            )
        self._radii_rad = np.linspace(
            parameters.base_radius_rad, parameters.enhancement_radius_rad, len(self._levels)
        )
        self._reserve = BackdropReserve(catalog) if parameters.backdrop else None
        if self._reserve is not None and len(self._levels) > 1:
            self._radii_rad[0] = self._radii_rad[1]
        self._predictor = predictor_class(parameters.predictor)(catalog)
        self._estimator = Estimator()
        self._topped_up: int | None = None
        self._prepared = 0
        self._mean_prepare_s = 0.0

    def plan(self, situation: Situation) -> Plan:
        timeline = self.catalog.timeline
        self._time_downloads(situation)
        current = timeline.segment_at(situation.playhead_s)
        buffer_s = self.parameters.buffer_s or max(timeline.length_s(current), timeline.length_s(0))
        too_late = timeline.end_s(current) - situation.playhead_s < 2 * self._mean_prepare_s  # (7)

        queue: list[tuple[float, Chunk]] = []
        required: dict[int, list[Chunk]] = {}
        predicted: dict[int, list[int]] = {}
        for segment in timeline.segments(situation.playhead_s, situation.playhead_s + buffer_s):  # (2), (6)
            under_way = segment == current and situation.playing
            if under_way and too_late:
                continue
            pose = self._pose(situation, segment)
            gaze = sphere.gaze(pose) if situation.eye_gaze is None else situation.eye_gaze
            distances = distances_rad(self.catalog.tiling, gaze)  # (1)
            near = distances[:, None] < self._radii_rad  # (3), (4)
            looked_at = tile_under(self.catalog.tiling, gaze)
            near[looked_at] = True
            awaited = [] if under_way else [looked_at]
            if not situation.playing and segment == current and self._reserve is None:
                awaited = np.flatnonzero(self.catalog.tiling.visible(pose, situation.fov)).tolist()
                near[awaited, 0] = True
            required[segment] = [Chunk(segment, tile, 0) for tile in awaited]
            if segment != current:
                predicted[segment] = np.flatnonzero(near[:, -1]).tolist()
            if self._reserve is not None and not self.catalog.layered:
                near[:, :-1] = False
            lacking = near & (situation.levels(segment)[:, None] < self._levels)
            for tile, layer in np.argwhere(lacking).tolist():
                chunk = Chunk(segment, tile, self._levels[layer])
                queue.append((priority(segment - current, float(distances[tile]), layer), chunk))

        wanted = [chunk for _, chunk in sorted(queue, key=lambda entry: -entry[0])]
        if self._reserve is not None:
            if self._topped_up != current:
                self._topped_up = current
                self._reserve.top_up(
                    situation, self._estimator.estimate_bps() / 8 * timeline.length_s(current)
                )
            # A queue that never empties would keep the backdrop waiting, so it all goes first.
            wanted, required = self._reserve.around(situation, []) + wanted, self._reserve.required(situation)
        return Plan(
            wanted=wanted,
            required=required,
            predicted=predicted,
            review_in_s=1 / timeline.fps,
            max_transfers=self.parameters.transfers,
        )

    def _pose(self, situation: Situation, segment: int) -> Floats:
        at_s = max(self.catalog.timeline.start_s(segment), situation.playhead_s)
        pose: Floats = self._predictor.predict(situation, np.array([at_s]))[0]
        return pose

    def _time_downloads(self, situation: Situation) -> None:
        """(8). A strategy is not told of decoding, so the time to prepare is the time to download."""
        self._estimator.observe(situation)
        for download in situation.downloads:
            if download.outcome == "done" and download.chunk.tile != BACKDROP:
                prepare_s = download.finished_s - download.requested_s
                self._mean_prepare_s = (self._prepared * self._mean_prepare_s + prepare_s) / (
                    self._prepared + 1
                )
                self._prepared += 1
