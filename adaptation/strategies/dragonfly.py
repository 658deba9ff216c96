"""Dragonfly: never stall, and fetch the tiles that add the most quality to the frames that they can reach.

Ghabashneh, Bothra, Govindan, Ortega and Rao, "Dragonfly: Higher Perceptual Quality For Continuous 360° Video
Playback", 2023. This follows the code that its authors published.

A masking stream of low quality is fetched three seconds ahead, and hides the tiles that are skipped. Tiles of
the primary stream are fetched within one second of playing, in the order that gives the greatest utility.

Here the masking stream is the whole sphere at level 0, or the backdrop with `backdrop=true`. On a source
without distortions, a tile's level stands in for its PSNR.
"""

from dataclasses import dataclass

import numpy as np

from adaptation.catalog import NOTHING, Chunk
from adaptation.lookahead import REPLAN_S, LookaheadStrategy, overlaps
from adaptation.regions import distances_rad
from adaptation.segment_strategy import check_range
from adaptation.sphere import Floats, Ints, gaze
from adaptation.strategy import Plan, Situation

# The path of the view is sampled at every frame, but no more often than this.
_SHORTEST_STEP_S = 1 / 30
# Keeps the PSNR of a lossless tile finite.
_LEAST_MSE = 1e-3


class UtilityScheduler:
    """Orders tiles and picks their levels, for the greatest total utility.

    A tile's utility is its gain in quality over the masking stream, times its overlap with the view, summed
    over the frames after it arrives. Rows are tiles, and times are counted in frames from now.
    """

    def __init__(
        self, overlap: Floats, gain_db: Floats, download_frames: Floats, start_frames: float
    ) -> None:
        """`overlap` is (tiles, frames). `gain_db` and `download_frames` are (tiles, levels)."""
        self._overlap_from = np.pad(overlap[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
        self._gain_db = gain_db
        self._download_frames = download_frames
        self._start_frames = start_frames
        self._tiles: Ints = np.zeros(0, dtype=np.int64)
        self._levels: Ints = np.zeros(0, dtype=np.int64)
        self._total = 0.0

    def schedule(self) -> list[tuple[int, int]]:
        """Pairs of tile and level, in the order of fetching. Tiles that are left out are skipped.

        There is one round for each level, from the lowest. In a round, the tile with most to gain goes first.
        """
        for level in range(self._gain_db.shape[1]):
            step_db = self._gain_db[:, level].copy()
            step_db[self._tiles] -= self._gain_db[self._tiles, self._levels]
            worth = step_db * self._overlap_from[:, 0]
            for tile in np.argsort(-worth, kind="stable")[: (worth > 0).sum()].tolist():
                self._promote(tile, level)
        return list(zip(self._tiles.tolist(), self._levels.tolist(), strict=True))

    def _promote(self, tile: int, level: int) -> None:
        """Put a tile at a level into its best place in the list, if that raises the total utility."""
        others = self._tiles != tile
        tiles, levels = self._tiles[others], self._levels[others]
        takes = self._download_frames[tile, level]
        starts = np.concatenate(([self._start_frames], self._download_frames[tiles, levels])).cumsum()
        undelayed = self._utility(tiles, levels, starts[1:])
        loss = undelayed - self._utility(tiles, levels, starts[1:] + takes)
        by_place = self._utility(tile, level, starts + takes)
        by_place[:-1] -= loss[::-1].cumsum()[::-1]
        place = len(tiles) - int(by_place[::-1].argmax())
        total = float(undelayed.sum() + by_place[place])
        if total > self._total + 1e-9:
            self._tiles = np.concatenate((tiles[:place], [tile], tiles[place:]))
            self._levels = np.concatenate((levels[:place], [level], levels[place:]))
            self._demote_late_tiles()

    def _demote_late_tiles(self) -> None:
        """A tile that now comes too late to be seen drops by a level, and from the lowest out of the list."""
        while True:
            arrivals = self._start_frames + self._download_frames[self._tiles, self._levels].cumsum()
            utility = self._utility(self._tiles, self._levels, arrivals)
            if (utility > 0).all():
                self._total = float(utility.sum())
                return
            self._levels[(utility <= 0).argmax()] -= 1
            kept = self._levels >= 0
            self._tiles, self._levels = self._tiles[kept], self._levels[kept]

    def _utility(self, tiles: Ints | int, levels: Ints | int, arrival_frames: Floats) -> Floats:
        first_frames = np.minimum(np.ceil(arrival_frames), self._overlap_from.shape[1] - 1).astype(np.int64)
        utility: Floats = self._gain_db[tiles, levels] * self._overlap_from[tiles, first_frames]
        return utility


class Dragonfly(LookaheadStrategy):
    """Playback waits only at the start and after a seek. A tile of the primary stream is fetched once."""

    @dataclass(frozen=True)
    class Parameters(LookaheadStrategy.Parameters):
        masking_s: float = 3.0
        """How far ahead level 0 is fetched. With `backdrop=true` the backdrop takes its place."""

        def __post_init__(self) -> None:
            super().__post_init__()
            check_range("masking_s", self.masking_s, 0, 60)

    parameters: Parameters

    def plan(self, situation: Situation) -> Plan:
        bytes_per_s = self._measure(situation)
        masking = self._reserve.around(situation, []) if self._reserve else self._masking_tiles(situation)
        timeline = self.catalog.timeline
        current = timeline.segment_at(situation.playhead_s)
        required: dict[int, list[Chunk]] = {k: [] for k in (current, current + 1)}
        if not situation.playing:
            required[current] = [chunk for chunk in masking if chunk.segment == current]
        primary, predicted = self._primary(situation, bytes_per_s, self._bytes_before(situation, masking))
        return Plan(wanted=masking + primary, required=required, predicted=predicted, review_in_s=REPLAN_S)

    def _masking_tiles(self, situation: Situation) -> list[Chunk]:
        now_s = situation.playhead_s
        nearest_first = distances_rad(self.catalog.tiling, gaze(situation.pose)).argsort(kind="stable")
        return [
            Chunk(segment, tile, 0)
            for segment in self.catalog.timeline.segments(now_s, now_s + self.parameters.masking_s)
            for tile in nearest_first[situation.levels(segment)[nearest_first] == NOTHING].tolist()
        ]

    def _primary(
        self, situation: Situation, bytes_per_s: float, waiting_bytes: int
    ) -> tuple[list[Chunk], dict[int, list[int]]]:
        """The tiles to fetch after the masking stream, and by segment the tiles predicted in view."""
        catalog = self.catalog
        step_s = max(1 / catalog.timeline.fps, _SHORTEST_STEP_S)
        path = self._trajectory(situation, step_s)
        overlap = overlaps(catalog.tiling, path.poses, situation.fov)
        lowest = 0 if self._reserve else 1
        places: list[tuple[int, int]] = []
        overlap_rows, gain_rows, size_rows, predicted = [], [], [], {}
        for segment in np.unique(path.segments).tolist():
            during = overlap * (path.segments == segment)[:, None]
            seen = during.any(axis=0)
            if segment > path.segments[0]:
                predicted[segment] = np.flatnonzero(seen).tolist()
            tiles = np.flatnonzero(seen & (self._promised_levels(situation, segment) < lowest))
            places += [(segment, tile) for tile in tiles.tolist()]
            overlap_rows.append(during.T[tiles])
            gain_rows.append(self._gain_db(situation, segment)[tiles, lowest:])
            size_rows.append(catalog.cost_bytes(segment)[tiles, lowest:])
        if not bytes_per_s or not places:
            return [], predicted
        frame_bytes = bytes_per_s * step_s
        scheduled = UtilityScheduler(
            np.concatenate(overlap_rows),
            np.concatenate(gain_rows),
            np.concatenate(size_rows) / frame_bytes,
            waiting_bytes / frame_bytes,
        ).schedule()
        if not scheduled and self._reserve and not situation.in_flight:
            # The backdrop alone gives too few samples to undo the estimate of an outage.
            scheduled = [(row, 0) for row, (segment, _) in enumerate(places) if segment == path.segments[-1]]
        chunks = [chunk for row, level in scheduled for chunk in catalog.chunks(*places[row], lowest + level)]
        return chunks, predicted

    def _gain_db(self, situation: Situation, segment: int) -> Floats:
        """(tiles, levels): the PSNR of each level, less that of the masking stream."""
        facts = self.catalog.facts(segment)
        if facts.mse is None or (self._reserve and facts.backdrop_mse is None):
            steps: Floats = np.ones(facts.size_bytes.shape).cumsum(axis=1) - (0 if self._reserve else 1)
            return steps
        masking_mse = facts.mse[:, 0]
        if self._reserve and facts.backdrop_mse is not None:
            masking_mse = facts.backdrop_mse[:, max(situation.backdrop_level(segment), 0)]
        ratio = np.maximum(masking_mse, _LEAST_MSE)[:, None] / np.maximum(facts.mse, _LEAST_MSE)
        gain_db: Floats = 10 * np.log10(ratio)
        return gain_db
