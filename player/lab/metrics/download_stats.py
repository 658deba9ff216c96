"""What became of each download: on time or late, seen or wasted."""

from dataclasses import dataclass

import numpy as np

from adaptation.catalog import BACKDROP
from adaptation.sphere import Bools, Floats, Ints
from player.engine.journal import Run
from player.lab.metrics.viewport_quality import ViewportQuality

# Clock times that were computed in two ways and differ by less than this are the same moment.
SAME_MOMENT_S = 1e-6


@dataclass(frozen=True)
class DownloadStats:
    """Each is (downloads,), in the journal's order."""

    segments: Ints
    tiles: Ints
    levels: Ints
    size_bytes: Ints
    requested_s: Floats
    finished_s: Floats
    due_s: Floats
    """When the chunk's segment began to play; infinite for sound, and if it never did."""
    done: Bools
    in_view: Bools
    """Its tile was in view at some time in its segment."""
    used: Bools
    """It went into the view. All sound that arrived counts as used."""

    @property
    def whole_tiles(self) -> Bools:
        return self.done & (self.tiles >= 0)

    @property
    def late(self) -> Bools:
        return self.whole_tiles & (self.finished_s > self.due_s + SAME_MOMENT_S)


def download_stats_of(run: Run, seen: ViewportQuality) -> DownloadStats:
    downloads = run.journal.downloads
    rows = [
        (*each.chunk[:2], each.chunk.quality, each.size_bytes, each.outcome == "done") for each in downloads
    ]
    segments, tiles, levels, size_bytes, outcomes = np.array(rows, dtype=np.int64).reshape(-1, 5).T
    done = outcomes.astype(np.bool_)
    played = (tiles >= BACKDROP) & (segments < len(seen.used))
    used = tiles < BACKDROP
    used[played] = seen.used[segments[played], tiles[played], levels[played]]
    in_view = played & (tiles >= 0)
    in_view[in_view] = seen.in_view[segments[in_view], tiles[in_view]]
    due_s = np.full(len(downloads), np.inf)
    due_s[played] = _starts_clock_s(run, len(seen.used))[segments[played]]
    return DownloadStats(
        segments=segments,
        tiles=tiles,
        levels=levels,
        size_bytes=size_bytes,
        requested_s=np.array([each.requested_s for each in downloads]),
        finished_s=np.array([each.finished_s for each in downloads]),
        due_s=due_s,
        done=done,
        in_view=in_view,
        used=used & done,
    )


def _starts_clock_s(run: Run, segment_count: int) -> Floats:
    """When each segment began to play. One that playback waited for began at the end of the wait."""
    starts_s = np.array([run.catalog.timeline.start_s(segment) for segment in range(segment_count)])
    clock_s, from_s, to_s, rate = np.array([*run.journal.played_spans, (np.inf, 0.0, np.inf, 1.0)]).T
    span = np.searchsorted(to_s, starts_s + SAME_MOMENT_S)
    began_s: Floats = clock_s[span] + np.maximum(starts_s - from_s[span], 0) / rate[span]
    return began_s
