"""Polakovič, Rozinaj and Muntean (2022), Tables II to IV."""

from collections.abc import Iterator
from statistics import fmean
from time import thread_time

import numpy as np

from adaptation import Download
from benchmarks.clips import DATA
from benchmarks.packages import top_rate_bps
from benchmarks.papers.sources import paper_source
from benchmarks.papers.tables import PAPER_AND_OURS, Cell, Table
from player.decode.tiled.segment_decoder import ContextPool, SegmentDecoder
from player.engine.journal import Run
from player.engine.strategy_loader import Planner, StrategyChoice
from player.lab.metrics.download_stats import download_stats_of
from player.lab.metrics.viewport_quality import what_was_seen
from player.lab.replaying.runner import ReplaySettings, modelled_transport
from player.lab.simulation.driver import run_virtual
from player.network.link import LinkShape
from player.network.reading import read
from player.network.transport import Delivery
from player.prepare.settings import Settings
from player.source.source import ManifestSource
from player.traces.head import HeadTrace
from player.traces.head_files import read_viewers
from player.traces.network import NetworkTrace

# Share of the bytes in %, late share in %, prepare time in ms.
_PAPER = {
    "cubic": (30, 16, 126),
    "progressive": (32, 16, 74),
    "vertical": (35, 16, 74),
    "squares-and-poles": (31, 16, 71),
}
_SECONDS = 20
_TIMED_TILES = 100


def tables() -> Iterator[Table]:
    heads = read_viewers(DATA / "head/david2018/H/Scanpaths", video="17_UnderwaterPark")[::3]
    rows: list[list[Cell]] = []
    decoding_s = []
    for tiling, (paper_bytes, paper_late, paper_ms) in _PAPER.items():
        source = paper_source("meadow", tiling, Settings(tiling=tiling, layered=True, crf=(30, 18)))
        # Virtual time does not decode, so the paper's prepare time delays each request instead.
        link = LinkShape(NetworkTrace.constant(1e9), paper_ms / 1000)
        runs = [_run(source, head, link) for head in heads]
        on_time, late = np.mean([_bytes_by_layer(run) for run in runs], axis=0)
        fetched = on_time + late
        rows.append(
            [
                f"`{tiling}`",
                (
                    str(paper_bytes),
                    f"{100 * fetched.sum() * 8 / _SECONDS / top_rate_bps(source.catalog):.0f}",
                ),
                (str(paper_late), f"{100 * late.sum() / fetched.sum():.0f}"),
            ]
        )
        decoding_s.append(_decoding_s(source, runs))
    paper_ms_last = _PAPER[tiling][2]
    for row, (*_, paper_ms), took_s in zip(rows, _PAPER.values(), decoding_s, strict=True):
        row.append((f"{paper_ms / paper_ms_last:.2f}", f"{took_s / decoding_s[-1]:.2f}"))
    yield Table(
        f"By tiling, for {len(heads)} viewers",
        [
            "Tiling",
            "Share of all bytes, %",
            "Late share, %",
            f"Prepare time against `{tiling}`",
        ],
        rows,
        PAPER_AND_OURS,
    )

    whole = np.sum([source.catalog.facts(k).size_bytes.sum(axis=0) for k in range(_SECONDS)], axis=0)
    areas = np.mean([_area_by_layer(run) for run in runs], axis=0)
    yield Table(
        f"By layer, in %, on `{tiling}`",
        ["", "Base", "Enhancement"],
        [
            [label, *((str(was), f"{100 * now:.0f}") for was, now in zip(paper, ours, strict=True))]
            for label, paper, ours in (
                ("Share of the package", (17, 83), whole / whole.sum()),
                ("Fetched, by bytes", (68, 24), fetched / whole),
                ("Fetched, by area", ("", ""), areas),
                ("Late", (11, 19), late / fetched),
            )
        ],
        PAPER_AND_OURS,
    )


def _run(source: ManifestSource, head: HeadTrace, link: LinkShape) -> Run:
    """The link is bare: its delay stands for decoding, and must not set the pace of TCP's slow start."""
    viewer = ReplaySettings(duration_s=_SECONDS).viewer(source, head)
    planner = Planner(StrategyChoice("tlga"), source.catalog)
    journal, shown = run_virtual(source.catalog, planner, viewer, modelled_transport(source, link, bare=True))
    return Run("tlga", source.catalog, viewer.fov, journal, shown)


def _area_by_layer(run: Run) -> list[float]:
    chunks = [each.chunk for each in run.journal.downloads if each.outcome == "done"]
    areas = run.catalog.tiling.frame_shares / _SECONDS
    return [
        sum(areas[tile] for segment, tile, level in chunks if level == layer and segment < _SECONDS)
        for layer in (0, 1)
    ]


def _bytes_by_layer(run: Run) -> list[list[int]]:
    """On time, then late. What is fetched for after the viewer has left does not count."""
    download_stats = download_stats_of(run, what_was_seen(run))
    played = download_stats.whole_tiles & (download_stats.segments < _SECONDS)
    return [
        [
            int(download_stats.size_bytes[played & which & (download_stats.levels == layer)].sum())
            for layer in (0, 1)
        ]
        for which in (~download_stats.late, download_stats.late)
    ]


def _decoding_s(source: ManifestSource, runs: list[Run]) -> float:
    """The mean processor time from a late tile's bytes to the frame that was running when they came."""
    timeline, late = source.catalog.timeline, []
    for run in runs:
        for download in run.journal.downloads:
            frame = int(np.searchsorted(run.shown.clock_s, download.finished_s))
            segment = download.chunk.segment
            if download.outcome == "done" and timeline.first_frame(segment) < frame < timeline.first_frame(
                segment + 1
            ):
                late.append((download, frame))
    pool = ContextPool(threads_each=1)
    return fmean(_decode(source, *each, pool) for each in late[:: max(1, len(late) // _TIMED_TILES)])


def _decode(source: ManifestSource, download: Download, frame: int, pool: ContextPool) -> float:
    init, data = (
        read(place, limit_bytes=2**27).data if place else b"" for place in source.locate(download.chunk)[:2]
    )
    timeline, segment = source.catalog.timeline, download.chunk.segment
    began_s = thread_time()
    decoder = SegmentDecoder(
        Delivery(download, init, data),
        range(timeline.first_frame(segment), timeline.first_frame(segment + 1)),
    )
    while decoder.next_frame <= frame:
        _, decoder.next_frame = decoder.decode(range(frame, frame + 1), pool)
    return thread_time() - began_s
