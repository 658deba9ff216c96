"""Keeps the workers busy with a few segments at a time, and journals them in order."""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from adaptation.catalog import BACKDROP, SegmentFacts
from player.prepare.jobs import BackdropResult, TileResult
from player.prepare.plan import EncodingPlan
from player.prepare.segmenter import cut_segments
from player.prepare.workers import Workers
from player.prepare.workspace import Workspace

# Uncompressed frames that may be held so that no worker waits. One segment is held whatever its size.
_READ_AHEAD_BYTES = 3 * 10**9


@dataclass(frozen=True)
class _Pending:
    frames: int
    tiles: list[Future[TileResult]]
    backdrop: list[Future[BackdropResult]]


def encode_segments(
    plan: EncodingPlan, workspace: Workspace, workers: Workers, on_frames: Callable[[float], None]
) -> None:
    """Encode all that the workspace lacks. `on_frames` hears how many frames are done in all."""
    enough = 1 + math.ceil(workers.threads / len(plan.tiles))
    most_pending = max(1, min(enough, _READ_AHEAD_BYTES // plan.segment_bytes))
    pending: deque[_Pending] = deque()
    done = workspace.frame_count

    def finish_oldest() -> None:
        nonlocal done
        segment = pending.popleft()
        for finished, future in enumerate(segment.tiles, 1):
            future.result()
            on_frames(done + segment.frames * finished / len(segment.tiles))
        _record(workspace, segment)
        done += segment.frames

    with closing(cut_segments(plan, workspace.segment_count)) as segments:
        for jobs in segments:
            # The backdrop goes first because its jobs are the longest.
            backdrop = [workers.executor.submit(job.run) for job in jobs.backdrop]
            pending.append(
                _Pending(jobs.frames, [workers.executor.submit(job.run) for job in jobs.tiles], backdrop)
            )
            del jobs  # Each tile's frames are freed as soon as it is encoded.
            if len(pending) == most_pending:
                finish_oldest()
    while pending:
        finish_oldest()


def _record(workspace: Workspace, segment: _Pending) -> None:
    tiles = [future.result() for future in segment.tiles]
    backdrop = [future.result() for future in segment.backdrop]
    pieces = {(BACKDROP, level): result.piece for level, result in enumerate(backdrop)}
    pieces |= {
        (tile, level): each for tile, result in enumerate(tiles) for level, each in enumerate(result.pieces)
    }
    facts = SegmentFacts(
        size_bytes=np.array([[len(piece.media) for piece in tile.pieces] for tile in tiles], np.int64),
        backdrop_size_bytes=np.array([len(level.piece.media) for level in backdrop], np.int64),
        mse=np.array([tile.mse for tile in tiles]),
        backdrop_mse=np.array([level.mse for level in backdrop]).reshape(len(backdrop), len(tiles)).T,
        blank_mse=np.array([tile.blank_mse for tile in tiles]),
        spatial_information=np.array([tile.spatial_information for tile in tiles]),
        temporal_information=np.array([tile.temporal_information for tile in tiles]),
    )
    workspace.add_segment(segment.frames, pieces, facts)
