"""Gathers segments into groups of pictures, has the workers encode them, and journals segments in order."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from adaptation.catalog import BACKDROP, CONTINUED, SegmentFacts, place_in_group
from adaptation.sphere import Floats, Ints
from player.package.distortion_grid import cell_edges
from player.prepare.encoding import EncodedSegment
from player.prepare.jobs import (
    BackdropJob,
    RawSegment,
    SegmentVersions,
    TileJob,
    TileResult,
    encode_unmeasured,
)
from player.prepare.plan import EncodingPlan
from player.prepare.segmenter import CutSegment, cut_segments
from player.prepare.workers import Workers
from player.prepare.workspace import Workspace
from player.waiting import result_of

# Uncompressed frames that may be held so that no worker waits. One group is held whatever its size.
_READ_AHEAD_BYTES = 3 * 10**9

Result = TypeVar("Result")
TileEncoder = Callable[[Sequence[RawSegment]], list[TileResult]]


@dataclass
class _GroupQueue(Generic[Result]):
    """The work on one tile, or one level of the backdrop: segments go in, and their results come out."""

    tile: int
    submit: Callable[[Sequence[RawSegment]], Future[list[Result]]]
    gathered: list[RawSegment] = field(default_factory=list)
    submitted: dict[int, tuple[Future[list[Result]], int]] = field(default_factory=dict)
    """By segment: the job that has it, and its place in that job's results."""

    def add(self, raw: RawSegment, group_segments: int, first_needed: int) -> None:
        """Segments before `first_needed` are done. They are encoded again only if their group is not."""
        if raw.segment >= first_needed - place_in_group(first_needed, self.tile, group_segments):
            self.gathered.append(raw)
        if place_in_group(raw.segment + 1, self.tile, group_segments) == 0:
            self.flush()

    def flush(self) -> None:
        group, self.gathered = self.gathered, []
        if group:
            job = self.submit(group)
            self.submitted.update({raw.segment: (job, place) for place, raw in enumerate(group)})

    def take(self, segment: int) -> Result:
        job, place = self.submitted.pop(segment)
        return result_of(job)[place]


class FinishedSegment(NamedTuple):
    """One segment of every video stream, and what the index says of it."""

    pieces: dict[tuple[int, int], EncodedSegment]
    """By tile and level."""
    facts: SegmentFacts
    mse_by_cell: Floats


class SegmentEncoder:
    """Has the workers encode every video stream of the segments that it is given."""

    def __init__(
        self, plan: EncodingPlan, workers: Workers, tile_encoders: Sequence[TileEncoder] = ()
    ) -> None:
        """`tile_encoders`, one for each tile, take the place of `TileJob`."""

        def submit_tile(tile: int, group: Sequence[RawSegment]) -> Future[list[TileResult]]:
            if tile_encoders:
                return workers.executor.submit(tile_encoders[tile], group)
            job = TileJob(group, plan.tiles[tile], plan.boxes[tile], (plan.width, plan.height), plan.layered)
            return workers.executor.submit(job.run)

        def submit_backdrop(level: int, group: Sequence[RawSegment]) -> Future[list[SegmentVersions]]:
            return workers.executor.submit(BackdropJob(group, plan.backdrop[level], plan.boxes).run)

        def submit_whole(level: int, group: Sequence[RawSegment]) -> Future[list[EncodedSegment]]:
            return workers.executor.submit(encode_unmeasured, group, plan.whole[level])

        self._plan = plan
        self._tiles = [_GroupQueue(tile, partial(submit_tile, tile)) for tile in range(len(plan.tiles))]
        self._backdrop = [
            _GroupQueue(BACKDROP, partial(submit_backdrop, k)) for k in range(len(plan.backdrop))
        ]
        self._whole = [_GroupQueue(BACKDROP, partial(submit_whole, k)) for k in range(len(plan.whole))]
        # The backdrop goes first because its jobs are the longest.
        self._grouped: list[_GroupQueue[Any]] = [*self._backdrop, *self._tiles]

    def add(self, cut: CutSegment, first_needed: int = 0) -> None:
        for whole, raw in zip(self._whole, cut.whole, strict=True):
            whole.add(raw, 1, first_needed)
        for queue, raw in zip(self._grouped, (*cut.backdrop, *cut.tiles), strict=True):
            queue.add(raw, self._plan.group_segments, first_needed)

    def flush(self) -> None:
        for queue in self._grouped:
            queue.flush()

    def take(self, segment: int, on_share: Callable[[float], None] = lambda _: None) -> FinishedSegment:
        """Waits for a segment. `on_share` hears what share of its tiles is done."""
        tiles = []
        for queue in self._tiles:
            tiles.append(queue.take(segment))
            on_share(len(tiles) / len(self._tiles))
        finished = _gathered(self._plan, segment, tiles, [each.take(segment) for each in self._backdrop])
        for level, whole in enumerate(self._whole, len(self._backdrop)):
            finished.pieces[BACKDROP, level] = whole.take(segment)
        return finished


def encode_segments(
    plan: EncodingPlan, workspace: Workspace, workers: Workers, on_frames: Callable[[float], None]
) -> None:
    """Encode all that the workspace lacks. `on_frames` hears how many frames are done in all."""

    encoder = SegmentEncoder(plan, workers)
    enough = 1 + math.ceil(workers.threads / len(plan.tiles))
    most_pending = plan.group_segments - 1 + max(1, min(enough, _READ_AHEAD_BYTES // plan.segment_bytes))
    pending: deque[tuple[int, int]] = deque()
    first_needed, done = workspace.segment_count, workspace.frame_count

    def finish_oldest() -> None:
        nonlocal done
        segment, frames = pending.popleft()
        workspace.add_segment(frames, *encoder.take(segment, lambda share: on_frames(done + frames * share)))
        done += frames

    with closing(cut_segments(plan, max(0, first_needed - plan.group_segments + 1))) as segments:
        for cut in segments:
            encoder.add(cut, first_needed)
            if cut.segment >= first_needed:
                pending.append((cut.segment, cut.frames))
            del cut  # Each tile's frames are freed as soon as it is encoded.
            if len(pending) == most_pending:
                finish_oldest()
    if pending:
        encoder.flush()
    while pending:
        finish_oldest()


def _gathered(
    plan: EncodingPlan,
    segment: int,
    tiles: Sequence[TileResult],
    backdrop: Sequence[SegmentVersions],
) -> FinishedSegment:
    pieces = {}
    for tile, ladder in [(BACKDROP, backdrop), *enumerate(each.levels for each in tiles)]:
        for level, versions in enumerate(ladder):
            pieces[tile, level] = versions.ordinary.piece
            if place_in_group(segment, tile, plan.group_segments):
                pieces[tile, level + CONTINUED] = versions.continued.piece
    columns = _columns(tiles, backdrop, version=0)
    if plan.group_segments > 1:
        columns |= {f"continued_{name}": each for name, each in _columns(tiles, backdrop, version=1).items()}
    facts = SegmentFacts(
        blank_mse=np.array([tile.blank_mse for tile in tiles]),
        spatial_information=np.array([tile.spatial_information for tile in tiles]),
        temporal_information=np.array([tile.temporal_information for tile in tiles]),
        **columns,
    )
    return FinishedSegment(pieces, facts, _mse_by_cell(plan, tiles, backdrop))


def _columns(
    tiles: Sequence[TileResult], backdrop: Sequence[SegmentVersions], version: int
) -> dict[str, Any]:
    """The index's sizes and distortions for one of the two `SegmentVersions`."""

    def sizes(ladder: Sequence[SegmentVersions]) -> Ints:
        return np.array([len(level[version].piece.media) for level in ladder], np.int64)

    def errors(ladder: Sequence[SegmentVersions]) -> Floats:
        return np.array([level[version].mse for level in ladder])

    return {
        "size_bytes": np.array([sizes(tile.levels) for tile in tiles]),
        "backdrop_size_bytes": sizes(backdrop),
        "mse": np.array([errors(tile.levels) for tile in tiles]),
        "backdrop_mse": errors(backdrop).reshape(len(backdrop), len(tiles)).T,
    }


def _mse_by_cell(
    plan: EncodingPlan, tiles: Sequence[TileResult], backdrop: Sequence[SegmentVersions]
) -> Floats:
    blank = np.sum([tile.blank_cell_errors for tile in tiles], axis=0)
    errors = [
        [
            blank,
            *(level[version].cell_errors for level in backdrop),
            *np.sum([[level[version].cell_errors for level in tile.levels] for tile in tiles], axis=0),
        ]
        for version in range(2)
    ]
    pixels = np.outer(*map(np.diff, cell_edges(plan.width, plan.height)))
    mse: Floats = (np.array(errors) / np.maximum(pixels, 1)).reshape(2, -1, pixels.size)
    return mse
