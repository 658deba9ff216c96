"""DVS1, DVS2 and their four baselines.

Yaqoob, Togou and Muntean, "Dynamic Viewport Selection-Based Prioritized Bitrate Adaptation for Tile-Based
360° Video Streaming", 2022. Numbers in brackets are its equations, and "line" counts within an algorithm.

Where the paper leaves something open, we chose as follows.
- The tile looked at always belongs to the viewport.
- Raising a region costs only its bytes above level 0, since line 9 has already paid for that level.
- The frame's spatial and temporal information (SI and TI) are pooled from those of the tiles.
- CTF and HOS raise one tile at a time, as in van der Hooft et al.'s player, on which the paper ran them.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from adaptation import sphere
from adaptation.allocation import region_by_region, step_by_step, tile_by_tile, uniform_level
from adaptation.catalog import Catalog
from adaptation.errors import OrbplayError
from adaptation.predictors import Predictor, pose_before
from adaptation.regions import distances_rad, rings, within
from adaptation.segment_strategy import SegmentStrategy, Upcoming, check_range
from adaptation.sphere import Bools, Floats, Ints

FIXED, NEIGHBOUR, EXTENDED = "fixed", "neighbour", "extended"

# Start-up must not wait for the whole index of a long video.
_SEGMENTS_SURVEYED = 600


class _Yaqoob(SegmentStrategy):
    """The viewport and the predictor that all of this paper's strategies share."""

    @dataclass(frozen=True)
    class Parameters(SegmentStrategy.Parameters):
        predictor: str | type[Predictor] = "walk"
        viewport_deg: float = 110.0
        """VS: the viewport is the tiles whose centres lie within half of this."""

        def __post_init__(self) -> None:
            super().__post_init__()
            check_range("viewport_deg", self.viewport_deg, 1, 360)

    parameters: Parameters

    def viewport(self, upcoming: Upcoming) -> Bools:
        return self._around(sphere.gaze(upcoming.pose))

    def _remoteness(self, upcoming: Upcoming) -> Floats:
        """Each tile's distance from the predicted viewpoint, in turns: below 1, so that it breaks ties."""
        return distances_rad(self.catalog.tiling, sphere.gaze(upcoming.pose)) / math.tau

    def _around(self, gaze: Floats, wider_rad: float = 0.0) -> Bools:
        return within(self.catalog.tiling, gaze, math.radians(self.parameters.viewport_deg) / 2 + wider_rad)


class Uvp(_Yaqoob):
    """Uniform viewport, as the DVS paper words it: one level for the viewport, and one for the rest."""

    def choose(self, upcoming: Upcoming) -> Ints:
        viewport = self.viewport(upcoming)
        return region_by_region(upcoming.cost_bytes, upcoming.budget_bytes, [viewport, ~viewport])


class UvpStepwise(_Yaqoob):
    """UVP as van der Hooft et al.'s player has it: a tile at a time, so a region may hold two levels."""

    def choose(self, upcoming: Upcoming) -> Ints:
        level_count = upcoming.cost_bytes.shape[1]
        turn = ~self.viewport(upcoming)[:, None] * level_count + np.arange(level_count - 1)
        ranks = turn + self._remoteness(upcoming)[:, None]
        return step_by_step(upcoming.cost_bytes, upcoming.budget_bytes, ranks)


class Ctf(_Yaqoob):
    """Centre tile first (van der Hooft et al.): raises each tile to the top, outward from the viewpoint."""

    def choose(self, upcoming: Upcoming) -> Ints:
        return tile_by_tile(upcoming.cost_bytes, upcoming.budget_bytes, self._remoteness(upcoming))


class Hos(_Yaqoob):
    """Hosseini and Swaminathan: raises the tile looked at to the top, then those around it, then the rest."""

    def choose(self, upcoming: Upcoming) -> Ints:
        tiling = self.catalog.tiling
        zone = rings(tiling, within(tiling, sphere.gaze(upcoming.pose), -1.0), 1)
        return tile_by_tile(upcoming.cost_bytes, upcoming.budget_bytes, zone + self._remoteness(upcoming))


class Pet(_Yaqoob):
    """Petrangeli et al., as this paper has them: the viewport, the tiles next to it, then the rest."""

    def choose(self, upcoming: Upcoming) -> Ints:
        ring = rings(self.catalog.tiling, self.viewport(upcoming), 1)
        return region_by_region(upcoming.cost_bytes, upcoming.budget_bytes, (ring == i for i in range(3)))


class ContentComplexity:
    """CC of (2), from 0 to 1. In a very long video the maximum is that of the part met so far."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        surveyed = range(min(catalog.timeline.segment_count, _SEGMENTS_SURVEYED))
        self._greatest = max(self._variation(segment) for segment in surveyed)

    def of(self, segment: int) -> float:
        variation = self._variation(self._catalog.timeline.stored(segment))
        self._greatest = max(self._greatest, variation)
        return variation / self._greatest if variation else 0.0  # (2)

    def _variation(self, segment: int) -> float:
        """(1). The standard deviation of two values is half their distance."""
        return abs(self._product(segment) - self._product(max(segment - 1, 0))) / 2

    def _product(self, segment: int) -> float:
        facts, shares = self._catalog.facts(segment), self._catalog.tiling.frame_shares
        if facts.spatial_information is None or facts.temporal_information is None:
            raise OrbplayError(
                "DVS needs each segment's SI and TI, and the source has no index that gives them",
                "Make a package with `orbplay prepare VIDEO OUT`, or add --set content=false",
            )
        # SI and TI are standard deviations, so it is their squares that average.
        return math.sqrt((shares @ facts.spatial_information**2) * (shares @ facts.temporal_information**2))


@dataclass(frozen=True)
class TileSets:
    """What Algorithms 1 and 2 give. Tiles in neither set are the background."""

    case: str
    viewpoint: Floats
    viewport: Bools
    neighbours: Bools


def allocate(selection: TileSets, distances: Floats, cost_bytes: Ints, budget_bytes: float) -> Ints:
    """Algorithm 3. `distances` are those of the tiles from the viewpoint."""
    viewport, neighbours = selection.viewport, selection.neighbours
    levels = np.zeros(len(cost_bytes), dtype=np.int64)
    if budget_bytes <= cost_bytes[:, 0].sum():  # line 1
        return levels
    if budget_bytes >= cost_bytes[:, -1].sum():  # line 4
        return np.full_like(levels, cost_bytes.shape[1] - 1)
    if selection.case == EXTENDED:  # line 12
        return tile_by_tile(cost_bytes, budget_bytes, distances)
    if not neighbours.any():  # lines 15 to 18
        return region_by_region(cost_bytes, budget_bytes, [viewport, ~viewport])
    spare_bytes = budget_bytes - cost_bytes[:, 0].sum()  # line 9
    weight = neighbours.sum() / (2 * viewport.sum() + neighbours.sum())  # line 22
    levels[viewport], viewport_bytes = uniform_level(cost_bytes[viewport], spare_bytes * (1 - weight))
    levels[neighbours], neighbour_bytes = uniform_level(cost_bytes[neighbours], spare_bytes * weight)
    rest = ~(viewport | neighbours)
    levels[rest], _ = uniform_level(cost_bytes[rest], spare_bytes - viewport_bytes - neighbour_bytes)
    return levels


class _Dvs(_Yaqoob):
    """Selects tiles by one of three cases, and then allocates levels with Algorithm 3."""

    @dataclass(frozen=True)
    class Parameters(_Yaqoob.Parameters):
        """`predictor` is the secondary mechanism; the primary is always the last known viewpoint."""

        neighbour_from: float = 1 / 3
        """Ω1, as a share of VS."""
        extended_from: float = 1 / 2
        """Ω2, as a share of VS."""
        content: bool = True
        """Whether content complexity scales up the distance that decides the case."""

        def __post_init__(self) -> None:
            super().__post_init__()
            check_range("extended_from", self.extended_from, 0, 1)
            check_range("neighbour_from", self.neighbour_from, 0, self.extended_from)

    parameters: Parameters
    selection: TileSets
    """For the segment chosen last."""

    def __init__(self, catalog: Catalog, parameters: Parameters | None = None) -> None:
        super().__init__(catalog, parameters)
        self._complexity = ContentComplexity(catalog) if self.parameters.content else None

    @abstractmethod
    def select(self, upcoming: Upcoming) -> TileSets: ...

    def choose(self, upcoming: Upcoming) -> Ints:
        selection = self.selection = self.select(upcoming)
        self.reason = selection.case
        distances = distances_rad(self.catalog.tiling, selection.viewpoint)
        return allocate(selection, distances, upcoming.cost_bytes, upcoming.budget_bytes)

    def viewport(self, upcoming: Upcoming) -> Bools:
        return self.selection.viewport

    def case(self, segment: int, distance_rad: float) -> str:
        complexity = self._complexity.of(segment) if self._complexity else 0.0
        adjusted = math.degrees(distance_rad * (1 + complexity)) / self.parameters.viewport_deg
        if adjusted <= self.parameters.neighbour_from:
            return FIXED
        return NEIGHBOUR if adjusted <= self.parameters.extended_from else EXTENDED


class Dvs1(_Dvs):
    """Algorithm 1: the further two predictions lie apart, the more is fetched round the view."""

    def select(self, upcoming: Upcoming) -> TileSets:
        primary, secondary = sphere.gaze(upcoming.situation.pose), sphere.gaze(upcoming.pose)
        distance_rad = float(sphere.angle_between(primary, secondary))  # line 2
        case = self.case(upcoming.segment, distance_rad)  # lines 3, 4, 8
        viewport = self._around(primary, distance_rad / 2 if case == EXTENDED else 0.0)  # lines 1, 14, 15
        neighbours = self._around(secondary) & ~viewport & (case == NEIGHBOUR)  # line 10
        return TileSets(case, primary, viewport, neighbours)


class Dvs2(_Dvs):
    """Algorithm 2: the further off the last prediction was, the more is fetched round the view."""

    def __init__(self, catalog: Catalog, parameters: _Dvs.Parameters | None = None) -> None:
        super().__init__(catalog, parameters)
        self._viewpoints: dict[tuple[int, int], Floats] = {}
        """By the count of seeks and the segment."""

    def select(self, upcoming: Upcoming) -> TileSets:
        situation, timeline = upcoming.situation, self.catalog.timeline
        primary, secondary = sphere.gaze(situation.pose), sphere.gaze(upcoming.pose)
        between = primary + secondary
        viewpoint = sphere.normalised(between) if between @ between > 1e-12 else primary  # line 1

        # The latest segment whose true viewpoint is known is the one now playing.
        playing = timeline.segment_at(situation.playhead_s)
        last = (situation.seeks, playing)
        self._viewpoints = {key: point for key, point in self._viewpoints.items() if key >= last}
        actual = sphere.gaze(pose_before(situation, situation.playhead_s - timeline.start_s(playing)))
        error_rad = float(sphere.angle_between(actual, self._viewpoints.get(last, actual)))  # line 17
        self._viewpoints[situation.seeks, upcoming.segment] = viewpoint

        case = self.case(upcoming.segment, error_rad)  # lines 2, 3, 7
        viewport = self._around(viewpoint, error_rad / 2 if case == EXTENDED else 0.0)  # lines 4, 13, 14
        neighbours = self._around(viewpoint, error_rad) & ~viewport & (case == NEIGHBOUR)  # line 9
        return TileSets(case, viewpoint, viewport, neighbours)
