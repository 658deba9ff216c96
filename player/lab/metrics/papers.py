"""The measures that the published systems are judged by in their own papers.

Yaqoob and Muntean (DVS) and Yuan et al. (coarse to fine) take one viewport for each segment. Real heads move
within a segment, so here a segment's value is the mean over its frames.
"""

import math
from collections import Counter

import numpy as np

from adaptation import sphere
from adaptation.catalog import BACKDROP
from adaptation.sphere import Floats
from player.engine.journal import Journal, Run
from player.lab.metrics.download_stats import SAME_MOMENT_S, DownloadStats
from player.lab.metrics.viewport_quality import ViewportQuality

_F_WEIGHTS = (0.2, 0.3, 0.5)
_QOE_CHANGE, _QOE_STALL, _QOE_BUFFER = 6.0, 500.0, 0.1
_QOE_BUFFER_S = 15.0


def changes(by_segment: Floats) -> Floats:
    """How far each segment's value lies from the one before; 0 for the first."""
    return np.abs(np.diff(by_segment, prepend=by_segment[:1]))


def fluctuations(seen: ViewportQuality) -> Floats:
    """DVS: variation of level within the view and between segments, in equal parts."""
    within = seen.by_segment(seen.series.tile_level_std)
    return 0.5 * within + 0.5 * changes(seen.by_segment(seen.series.tile_level))


def viewport_bandwidth_shares(seen: ViewportQuality, download_stats: DownloadStats) -> Floats:
    """DVS: the share of each played segment's video bytes that went to tiles in view."""
    played = (download_stats.tiles >= BACKDROP) & (download_stats.segments < len(seen.used))
    total = np.bincount(download_stats.segments[played], download_stats.size_bytes[played])
    in_view = np.bincount(
        download_stats.segments[played], (download_stats.size_bytes * download_stats.in_view)[played]
    )
    shares: Floats = in_view[total > 0] / total[total > 0]
    return shares


def reason_shares(journal: Journal) -> dict[str, float]:
    """A reason counts once for each segment that it fetched tiles for: DVS's share of its three cases."""
    pairs = {(each.chunk.segment, each.reason) for each in journal.requests if each.chunk.tile >= 0}
    counts = Counter(reason for _, reason in pairs if reason)
    return {reason: counts[reason] / counts.total() for reason in sorted(counts)}


def f_values(seen: ViewportQuality) -> Floats:
    """Yuan et al., for each segment."""
    average = seen.by_segment(seen.series.tile_mse)  # (11)
    spatial = seen.by_segment(seen.series.tile_mse_std)  # (12)
    temporal = changes(average) / 2  # (13)
    return _F_WEIGHTS[0] * average + _F_WEIGHTS[1] * spatial + _F_WEIGHTS[2] * temporal  # (10)


def qoe(
    seen: ViewportQuality, download_stats: DownloadStats, journal: Journal, stall_s: float
) -> float | None:
    """Yuan et al., equation 16. Its downloads that outlast the buffer are our stalls."""
    quality_db = seen.by_segment(seen.series.tile_psnr_db)
    if not len(quality_db):
        return None
    shortfall_s = np.maximum(
        _QOE_BUFFER_S - _buffers_on_arrival_s(len(seen.used), download_stats, journal)[1:], 0
    )
    return float(
        quality_db.sum()
        - _QOE_CHANGE * changes(quality_db).sum()
        - _QOE_STALL * stall_s
        - _QOE_BUFFER * (shortfall_s**2).sum()
    )


def _buffers_on_arrival_s(segment_count: int, download_stats: DownloadStats, journal: Journal) -> Floats:
    """The buffer at the first decision after each segment's last download."""
    arrived_s = np.zeros(segment_count)
    counted = (
        download_stats.done & (download_stats.tiles >= BACKDROP) & (download_stats.segments < segment_count)
    )
    np.maximum.at(arrived_s, download_stats.segments[counted], download_stats.finished_s[counted])
    clock_s = [each.clock_s for each in journal.decisions]
    buffer_s = np.array([*(each.buffer_s for each in journal.decisions), 0.0])
    return buffer_s[np.searchsorted(clock_s, arrived_s - SAME_MOMENT_S)]


def levels_in_view(run: Run) -> Floats:
    """Sabre360's score for each frame: the mean level of the tiles in view, a missing one counting as -1.

    Its view is a rectangle of the equirectangular frame around the gaze, as many degrees wide and high as
    the field of view. Each tile that the rectangle touches counts once.
    """
    yaw, pitch = sphere.yaw_pitch(sphere.gaze(run.shown.poses))
    u, v = (0.5 + yaw / math.tau)[:, None], (0.5 - pitch / math.pi)[:, None]
    width = run.fov.horizontal_rad / math.tau
    height = (math.atan(run.fov.up) - math.atan(run.fov.down)) / math.pi
    left, top, right, bottom = np.array(run.catalog.tiling.rects).T
    across = np.abs((u - (left + right) / 2 + 0.5) % 1 - 0.5) <= (width + right - left) / 2
    touched = across & (np.abs(v - (top + bottom) / 2) <= (height + bottom - top) / 2)
    some = touched.any(axis=1)
    levels: Floats = (run.shown.levels * touched).sum(axis=1)[some] / touched.sum(axis=1)[some]
    return levels


def cache_hit_rates(journal: Journal) -> tuple[float | None, float | None]:
    """Koch et al.: by replies and by bytes. None without a cache."""
    replies = [each for each in journal.downloads if each.cache_hit is not None]
    if not replies:
        return None, None
    hits = [each.size_bytes for each in replies if each.cache_hit]
    return len(hits) / len(replies), sum(hits) / max(sum(each.size_bytes for each in replies), 1)
