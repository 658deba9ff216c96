"""Koch, Rak, Zink, Steinmetz and Rizk (2019), Figures 7, 8, 10, 12 and 13."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

import numpy as np

from adaptation import Catalog, sphere
from adaptation.predictors import PREDICTORS
from benchmarks.clips import DATA
from benchmarks.packages import top_rate_bps
from benchmarks.papers.recorded import Panel, situation_at
from benchmarks.papers.sources import paper_source
from benchmarks.papers.tables import Cell, Table, mean_of
from player.engine.journal import Run
from player.engine.strategy_loader import StrategyChoice
from player.lab.metrics.summary import measure
from player.lab.replaying.runner import ReplaySettings
from player.lab.simulation.cache_warmup import CacheSettings
from player.lab.simulation.edge_cache import EvictionPolicy
from player.network.link import LinkShape
from player.prepare.settings import Settings
from player.traces.head import HeadTrace
from player.traces.head_files import read_viewers
from player.traces.network_files import read_network

_AHEAD_S = np.array([0.5, 1.0, 1.5, 2.0])
_PAPER_ERRORS_DEG = (10.2, 23.5, 36.2, 47.0)
# The paper's Diving lasts 30 s and has 80.24 MB at the top level.
_SECONDS = 30
_PAPER_TOP_BPS = 80.24e6 * 8 / _SECONDS
# These give about the ratio of sizes that its Table 2 has, 1 : 4 : 18.
_CRF = (46, 31.5, 19)
# Its caches of 20 to 80 MB, as shares of all levels.
_CACHES = ("20%", "40%", "60%", "80%")
_LINKS = {"Verizon-LTE-short": 1.5, "TMobile-LTE-driving": 1.0}


def tables() -> Iterator[Table]:
    source = paper_source("tunnel", "transitions", Settings(tiling="4x4", crf=_CRF, segment_s=1.5))
    heads = read_viewers(DATA / "head/corbillon2017/360transitions/Diving")
    yield Table(
        f"Mean error of prediction in degrees, {len(heads)} viewers",
        ["", *(f"{ahead_s:g} s" for ahead_s in _AHEAD_S)],
        [
            ["paper", *map(str, _PAPER_ERRORS_DEG)],
            *(_errors(name, source.catalog, heads) for name in ("regression", "still", "damped")),
        ],
    )
    panel = Panel(source, heads, ReplaySettings(duration_s=_SECONDS), every=6)
    yield Table(
        "Bytes saved in a segment against the top level; the paper has 40 to 70%",
        ["", "Lower quartile", "Median", "Upper quartile"],
        [_savings(name, panel.runs(StrategyChoice(name))) for name in ("prediction", "popularity")],
    )
    yield Table(
        "Byte hit rate of `popularity`, by the cache's share of the video; in the paper LFUDA leads",
        ["", *_CACHES],
        [
            [policy.name, *(_hit_rate(panel, CacheSettings(size, policy, heads)) for size in _CACHES)]
            for policy in EvictionPolicy
        ],
    )
    rows: list[list[Cell]] = []
    for trace_name, factor in _LINKS.items():
        trace = read_network(DATA / "network/mahimahi" / f"{trace_name}.down")
        link = LinkShape(
            trace.scaled_to(trace.mean_bps * factor * top_rate_bps(source.catalog) / _PAPER_TOP_BPS)
        )
        for size in _CACHES[::2]:
            cached = replace(
                panel.settings, link=link, cache=CacheSettings(size, EvictionPolicy.LFUDA, heads)
            )
            rows.append([f"{trace_name}, {size}", *_gain(panel, cached)])
    yield Table(
        "Against `prediction-ba`; the paper's mean gain in tile level is 51%, and its greatest 80%",
        ["Link, cache", "Mean tile level", "Gain", "Stalls, s", "Viewport PSNR, dB", "In popularity"],
        rows,
        ("`prediction-ba`", "`transitions`"),
    )


def _errors(name: str, catalog: Catalog, heads: list[HeadTrace]) -> list[str]:
    predictor, errors = PREDICTORS[name](catalog), []
    for head in heads:
        steps = np.searchsorted(head.times_s, np.arange(1.5, _SECONDS - _AHEAD_S[-1], 1.5))
        for time_s in head.times_s[steps].tolist():
            predicted = predictor.predict(situation_at(head, time_s, catalog), time_s + _AHEAD_S)
            errors.append(
                sphere.angle_between(sphere.gaze(predicted), sphere.gaze(head.at(time_s + _AHEAD_S)))
            )
    return [f"`{name}`", *(f"{error:.1f}" for error in np.degrees(np.mean(errors, axis=0)))]


def _savings(name: str, runs: list[Run]) -> list[str]:
    savings = []
    for run in runs:
        for segment in run.catalog.timeline.segments(0, _SECONDS - 0.1):
            fetched = sum(each.size_bytes for each in run.journal.downloads if each.chunk.segment == segment)
            savings.append(1 - fetched / run.catalog.cost_bytes(segment)[:, -1].sum())
    return [f"`{name}`", *(f"{saving:.0%}" for saving in np.percentile(savings, [25, 50, 75]))]


def _hit_rate(panel: Panel, cache: CacheSettings) -> str:
    runs = panel.runs(StrategyChoice("popularity"), replace(panel.settings, cache=cache))
    return f"{mean_of(map(measure, runs), 'cache_byte_hit_rate'):.0%}"


def _gain(panel: Panel, settings: ReplaySettings) -> list[Cell]:
    both = [panel.runs(StrategyChoice(name), settings) for name in ("transitions", "prediction-ba")]
    levels = [fmean(run.shown.levels.mean() for run in runs) for runs in both]
    metrics = [list(map(measure, runs)) for runs in both]
    return [
        (f"{levels[1]:.2f}", f"{levels[0]:.2f}"),
        f"{levels[0] / levels[1] - 1:.0%}",
        *(
            (f"{mean_of(metrics[1], key):.1f}", f"{mean_of(metrics[0], key):.1f}")
            for key in ("stall_s", "viewport_psnr_db")
        ),
        f"{fmean(run.reason_shares.get('popularity', 0) for run in metrics[0]):.0%}",
    ]
