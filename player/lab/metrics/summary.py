"""Every figure of a run. docs/metrics.md defines them."""

from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from adaptation.catalog import BACKDROP
from adaptation.sphere import Bools
from player.engine.journal import Journal, Run
from player.lab.metrics import papers
from player.lab.metrics.download_stats import SAME_MOMENT_S, DownloadStats, download_stats_of
from player.lab.metrics.turns import waits_for_full_quality_s
from player.lab.metrics.viewport_quality import ViewportQuality, what_was_seen
from player.network.link import REPLY_HEADER_BYTES
from player.package.index_traffic import IndexTraffic

# Keeps the last bits, which differ between processors, out of figures that people diff.
_DECIMALS = 6


@dataclass(frozen=True)
class Metrics:
    """None stands for a figure that is unavailable, such as quality where the source has no index.

    In virtual time only the `decision_cpu` figures differ from one run to the next.
    """

    strategy: str
    played_s: float
    startup_s: float | None
    stall_s: float
    stalls: int
    stall_share: float
    frames_shown: int
    frames_dropped: int

    viewport_psnr_db: float | None
    viewport_psnr_std_db: float | None
    viewport_psnr_p5_db: float | None
    viewport_psnr_change_db_per_s: float | None
    across_view_psnr_std_db: float | None
    blank_share: float
    backdrop_share: float
    top_level_share: float | None
    turns: int
    turn_to_full_quality_s: float | None

    bytes: int
    wasted_bytes: int
    cancelled_bytes: int
    backdrop_bytes: int
    requests: int
    late_tiles: int
    late_share: float
    late_fetch_s: float | None
    tile_prepare_s: float | None

    on_time_bytes_by_level: list[int]
    late_bytes_by_level: list[int]
    viewport_overlap: float | None
    perceived_level: float | None
    fluctuation: float | None
    viewport_bandwidth_share: float | None
    reason_shares: dict[str, float]
    fov_psnr_db: float | None
    fov_psnr_std_db: float | None
    fov_psnr_change_db: float | None
    f_value: float | None
    qoe: float | None
    cache_hit_rate: float | None
    cache_byte_hit_rate: float | None

    decision_cpu_mean_ms: float | None
    decision_cpu_p99_ms: float | None

    rendered_psnr_db: float | None = None
    rendered_ssim: float | None = None
    rendered_vmaf: float | None = None

    failures: int = 0
    overhead_bytes: int = 0
    mean_level_in_view: float | None = None

    def as_dict(self) -> dict[str, Any]:
        """Ready for JSON."""
        return {
            name: round(value, _DECIMALS) if isinstance(value, float) else value
            for name, value in asdict(self).items()
        }


class Stall(NamedTuple):
    """One wait for data in the middle of playback."""

    clock_s: float
    media_s: float
    length_s: float


def stalls_of(journal: Journal) -> list[Stall]:
    stalls = []
    for before, after in pairwise(journal.played_spans):
        stopped_s = before.clock_s + (before.to_media_s - before.from_media_s) / before.rate
        if after.clock_s - stopped_s > SAME_MOMENT_S:
            stalls.append(Stall(stopped_s, before.to_media_s, after.clock_s - stopped_s))
    return stalls


def measure(run: Run, seen: ViewportQuality | None = None) -> Metrics:
    """Pass `seen` if it is at hand: working it out is most of the cost."""
    seen = seen or what_was_seen(run)
    journal, series, download_stats = run.journal, seen.series, download_stats_of(run, seen)
    fps, late = run.catalog.timeline.fps, download_stats.late
    played_s = float(sum(each.to_media_s - each.from_media_s for each in journal.played_spans))
    stalls = stalls_of(journal)
    stall_s = float(sum(each.length_s for each in stalls))
    known = ~np.isnan(series.psnr_db)
    psnr_db = series.psnr_db[known]
    waits_s = waits_for_full_quality_s(run.shown, fps, series.top_share)
    fov_psnr_db = seen.by_segment(series.tile_psnr_db)
    hit_rate, byte_hit_rate = papers.cache_hit_rates(journal)
    decisions_ms = [each.took_s * 1000 for each in journal.decisions]
    return Metrics(
        strategy=run.strategy,
        played_s=played_s,
        startup_s=journal.played_spans[0].clock_s if journal.played_spans else None,
        stall_s=stall_s,
        stalls=len(stalls),
        stall_share=stall_s / (played_s + stall_s) if stall_s else 0.0,
        frames_shown=len(run.shown.frames),
        frames_dropped=run.frames_dropped,
        viewport_psnr_db=_mean(psnr_db),
        viewport_psnr_std_db=float(psnr_db.std()) if len(psnr_db) else None,
        viewport_psnr_p5_db=_percentile(psnr_db, 5),
        viewport_psnr_change_db_per_s=_mean(
            np.abs(np.diff(psnr_db)) * fps / np.diff(run.shown.frames[known])
        ),
        across_view_psnr_std_db=_mean(series.psnr_spread_db),
        blank_share=_mean(series.blank_share) or 0.0,
        backdrop_share=_mean(series.backdrop_share) or 0.0,
        top_level_share=_mean(series.top_share),
        turns=len(waits_s),
        turn_to_full_quality_s=_median(waits_s),
        bytes=int(download_stats.size_bytes.sum()),
        wasted_bytes=_bytes(download_stats, ~download_stats.used),
        cancelled_bytes=sum(each.size_bytes for each in journal.downloads if each.outcome == "cancelled"),
        backdrop_bytes=_bytes(download_stats, download_stats.tiles == BACKDROP),
        requests=len(journal.requests),
        late_tiles=_distinct_tiles(download_stats, late & download_stats.used),
        late_share=_bytes(download_stats, late) / max(_bytes(download_stats, download_stats.whole_tiles), 1),
        late_fetch_s=_mean((download_stats.finished_s - download_stats.requested_s)[late]),
        tile_prepare_s=_mean(run.tile_prepare_s),
        on_time_bytes_by_level=_bytes_by_level(
            download_stats, download_stats.whole_tiles & ~late, run.catalog.levels
        ),
        late_bytes_by_level=_bytes_by_level(download_stats, late, run.catalog.levels),
        viewport_overlap=_mean(seen.by_segment(series.overlap)),
        perceived_level=_mean(seen.by_segment(series.tile_level)),
        fluctuation=_mean(papers.fluctuations(seen)),
        viewport_bandwidth_share=_mean(papers.viewport_bandwidth_shares(seen, download_stats)),
        reason_shares=papers.reason_shares(journal),
        fov_psnr_db=_mean(fov_psnr_db),
        fov_psnr_std_db=_mean(seen.by_segment(series.tile_psnr_std_db)),
        fov_psnr_change_db=_mean(np.abs(np.diff(fov_psnr_db))),
        f_value=_mean(papers.f_values(seen)),
        qoe=papers.qoe(seen, download_stats, journal, stall_s),
        cache_hit_rate=hit_rate,
        cache_byte_hit_rate=byte_hit_rate,
        decision_cpu_mean_ms=_mean(decisions_ms),
        decision_cpu_p99_ms=_percentile(decisions_ms, 99),
        failures=sum(each.outcome == "failed" for each in journal.downloads),
        overhead_bytes=_overhead_bytes(run),
        mean_level_in_view=_mean(papers.levels_in_view(run)),
    )


def _overhead_bytes(run: Run) -> int:
    """Reply headers and the index."""
    index = IndexTraffic(run.catalog)
    index.pages_fetched_for(max((each.chunk.segment for each in run.journal.requests), default=0))
    replies = sum(each.first_byte_s is not None for each in run.journal.downloads)
    return index.total_bytes + REPLY_HEADER_BYTES * replies


def _mean(values: ArrayLike) -> float | None:
    numbers = np.asarray(values, dtype=np.float64)
    numbers = numbers[~np.isnan(numbers)]
    return float(numbers.mean()) if len(numbers) else None


def _percentile(values: ArrayLike, percent: float) -> float | None:
    numbers = np.asarray(values, dtype=np.float64)
    return float(np.percentile(numbers, percent)) if len(numbers) else None


def _median(values: ArrayLike) -> float | None:
    """None also where it is infinite, which JSON cannot say."""
    numbers = np.asarray(values, dtype=np.float64)
    median = float(np.median(numbers)) if len(numbers) else np.inf
    return median if median < np.inf else None


def _bytes(download_stats: DownloadStats, which: Bools) -> int:
    return int(download_stats.size_bytes[which].sum())


def _bytes_by_level(download_stats: DownloadStats, which: Bools, levels: int) -> list[int]:
    return [_bytes(download_stats, which & (download_stats.levels == level)) for level in range(levels)]


def _distinct_tiles(download_stats: DownloadStats, which: Bools) -> int:
    return len(
        set(zip(download_stats.segments[which].tolist(), download_stats.tiles[which].tolist(), strict=True))
    )
