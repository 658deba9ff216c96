"""Yaqoob, Togou and Muntean (2022), Table 5 and Figures 10 to 13."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from statistics import fmean

import numpy as np

from adaptation import Catalog, Strategy, Upcoming, sphere
from adaptation.regions import within
from adaptation.sphere import Floats
from adaptation.strategies.dvs import EXTENDED, FIXED, NEIGHBOUR, Dvs1, Dvs2, Hos
from adaptation.timeline import Timeline
from benchmarks.clips import DATA
from benchmarks.packages import top_rate_bps
from benchmarks.papers.recorded import situation_at
from benchmarks.papers.sources import paper_source
from benchmarks.papers.tables import PAPER_AND_OURS, Cell, Table, mean_of
from player.engine.journal import Run
from player.engine.strategy_loader import StrategyChoice
from player.lab.metrics.summary import measure
from player.lab.replaying.runner import ReplaySettings, run_replay
from player.network.link import LinkShape
from player.prepare.settings import Settings
from player.traces.head import HeadTrace
from player.traces.head_files import Axes, read_viewers
from player.traces.network_files import read_network

_CASES = (FIXED, NEIGHBOUR, EXTENDED)
_VIDEOS = {"Conan": "33.txt", "Spotlight": "35.txt", "Surfing": "37.txt"}
# DVS1 and DVS2 on 6x4 tiles.
_PAPER_CASES = {
    ("Conan", 1): ("91/5/4", "82/8/10"),
    ("Spotlight", 1): ("91/4/4", "80/7/12"),
    ("Surfing", 1): ("88/7/5", "72/11/16"),
    ("Conan", 2): ("79/7/14", "71/9/20"),
    ("Spotlight", 2): ("79/8/13", "67/10/23"),
    ("Surfing", 2): ("71/11/18", "56/12/32"),
}
# Overlap in %, and the points of perceived quality behind DVS1, with 1 s segments.
_PAPER_RANKING = {
    "dvs1": (85, 0.0),
    "dvs2": (85, 1.5),
    "uvp": (77, 3.0),
    "ctf": (77, 5.2),
    "hos": (77, 10.5),
    "pet": (77, 12.2),
}
_SHORTER_LEAD = 0.7
_LINK_SHARE = 0.35
_SECONDS = 60


class _RasterHos(Hos):
    """HOS as it is in the paper's player, which goes through a zone from the top left of the frame."""

    def _remoteness(self, upcoming: Upcoming) -> Floats:
        return np.linspace(0, 0.5, len(upcoming.cost_bytes))


_VARIANTS: list[tuple[str, str | type[Strategy], str]] = [
    ("uvp", "uvp-stepwise", "`uvp-stepwise`"),
    ("hos", _RasterHos, "`hos`, from the top left"),
]


def tables() -> Iterator[Table]:
    source = paper_source("tunnel", "dvs", Settings(tiling="6x4", qp=(42, 37, 32, 27, 22)))
    heads = {
        video: read_viewers(DATA / "head/aggregated" / file, axes=Axes(yaw_origin_deg=90))
        for video, file in _VIDEOS.items()
    }
    yield _table_5(source.catalog, heads)

    bus = read_network(DATA / "network/ghent4g/report_bus_0001.log")
    link = LinkShape(bus.scaled_to(_LINK_SHARE * top_rate_bps(source.catalog)))
    some = [head for viewers in heads.values() for head in viewers[::8]]
    rows: list[list[Cell]] = []
    qualities = {}
    for name, strategy, label in [*((name, name, f"`{name}`") for name in _PAPER_RANKING), *_VARIANTS]:
        paper_overlap, paper_behind = _PAPER_RANKING[name]
        settings = ReplaySettings(StrategyChoice(strategy), link, _SECONDS)
        runs = [run_replay(source, head, settings) for head in some]
        overlap, qualities[label] = 100 * np.mean([_by_the_papers_rule(run) for run in runs], axis=0)
        metrics = [measure(run) for run in runs]
        fixed = fmean(each.reason_shares.get(FIXED, 0) for each in metrics)
        rows.append(
            [
                label,
                (str(paper_overlap), f"{overlap:.0f}"),
                (str(paper_behind), f"{qualities['`dvs1`'] - qualities[label]:z.1f}"),
                f"{mean_of(metrics, 'viewport_psnr_db'):.1f}",
                f"{mean_of(metrics, 'stall_s'):.1f}",
                f"{mean_of(metrics, 'bytes') / 1e6:.1f}",
                f"{100 * fixed:.0f}" if fixed else "",
            ]
        )
    yield Table(
        f"Ranking, for {len(some)} viewers for {_SECONDS} s, with the content term",
        ["", "Overlap, %", "Quality behind DVS1", "Viewport PSNR, dB", "Stalls, s", "MB", "Fixed, %"],
        rows,
        PAPER_AND_OURS,
    )


def _table_5(tiled: Catalog, heads: Mapping[str, list[HeadTrace]]) -> Table:
    rows = []
    for (video, segment_s), (paper1, paper2) in _PAPER_CASES.items():
        # Without the content term the cases depend on the viewer alone, so any sizes will do.
        catalog = replace(tiled, timeline=Timeline(tiled.timeline.frame_rate, (0, 30 * segment_s), loop=True))
        shorter_s = _SHORTER_LEAD * segment_s
        for kind, paper in ((Dvs1, paper1), (Dvs2, paper2)):
            ours = _cases(kind, catalog, heads[video], segment_s)
            variant = _cases(kind, catalog, heads[video], shorter_s, hindsight=kind is Dvs2)
            rows.append(
                [f"{kind.__name__.upper()}, {video}, {segment_s} s", *paper.split("/"), *ours, *variant]
            )
    return Table(
        "Shares of the fixed (F), neighbour (N) and extended (E) cases in %, without the content term",
        ["", *(f"{origin} {case}" for origin in ("Paper", "Ours", "Variant") for case in "FNE")],
        sorted(rows, key=lambda row: row[0][:4]),
    )


def _cases(
    kind: type[Dvs1 | Dvs2], catalog: Catalog, heads: list[HeadTrace], lead_s: float, hindsight: bool = False
) -> list[str]:
    """With `hindsight`, a prediction's error is taken at the end of its segment, which lies in the future."""
    counts: Counter[str] = Counter()
    timeline = catalog.timeline
    for head in heads:
        strategy = kind(catalog, kind.Parameters(content=False))
        segments = range(1, timeline.segment_at(head.duration_s))
        at_ends = sphere.gaze(head.at([timeline.end_s(segment) for segment in segments]))
        for segment, at_end in zip(segments, at_ends, strict=True):
            strategy.decide(situation_at(head, timeline.start_s(segment) - lead_s, catalog), segment, 0.0)
            error_rad = float(sphere.angle_between(strategy.selection.viewpoint, at_end))
            counts[strategy.case(segment, error_rad) if hindsight else strategy.reason] += 1
    return [f"{100 * counts[case] / counts.total():.0f}" for case in _CASES]


def _by_the_papers_rule(run: Run) -> tuple[float, float]:
    """Overlap and perceived quality over the tiles whose centres lie within 55° as a segment begins."""
    overlaps, qualities = [], []
    for segment in range(1, _SECONDS):
        frame = run.catalog.timeline.first_frame(segment)
        actual = within(run.catalog.tiling, sphere.gaze(run.shown.poses[frame]), math.radians(55))
        overlaps.append(actual[list(run.journal.predicted[segment])].sum() / actual.sum())
        qualities.append((run.shown.levels[frame, actual].mean() + 1) / run.catalog.levels)
    return fmean(overlaps), fmean(qualities)
