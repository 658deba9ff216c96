"""Nguyen, Tran, Pham and Thang (2019), Table II and Figure 14."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from adaptation import Catalog, sphere
from adaptation.predictors import SegmentSpeed
from benchmarks.clips import DATA
from benchmarks.papers.recorded import Panel, situation_at
from benchmarks.papers.sources import paper_source
from benchmarks.papers.tables import PAPER_AND_OURS, Table, mean_of
from player.engine.delivery_mode import ServerDriven
from player.engine.strategy_loader import StrategyChoice
from player.lab.metrics.summary import Metrics, measure
from player.lab.replaying.runner import ReplaySettings
from player.network.link import LinkShape
from player.prepare.settings import Settings
from player.traces.head import HeadTrace
from player.traces.head_files import read_viewers
from player.traces.network import NetworkTrace

_BASELINES = ("equal", "roi", "petrangeli", "chakareski")
# Mean gains in dB over the baselines.
_PAPER = {
    ("opt1", 6): (2.1, 0.1, 0.3, 1.2),
    ("opt1", 10): (2.4, 0.2, 0.2, 1.5),
    ("opt2", 6): (2.2, 0.2, 0.4, 1.3),
    ("opt2", 10): (2.7, 0.4, 0.5, 1.8),
}
_BUFFERS_FRAMES = (1, 16, 32)
_SECONDS = 30


def tables() -> Iterator[Table]:
    source = paper_source(
        "meadow", "optimal", Settings(tiling="8x8", qp=(48, 44, 40, 36, 32, 28, 24), low_delay=True)
    )
    heads = read_viewers(DATA / "head/corbillon2017/360transitions/Diving")
    panel = Panel(source, heads, ReplaySettings(duration_s=_SECONDS, fov_deg=90), every=10)

    @cache
    def runs(name: str, mbit: int, buffer_frames: int) -> list[Metrics]:
        settings = replace(panel.settings, link=LinkShape(NetworkTrace.constant(mbit * 1e6), 0.05))
        choice = StrategyChoice(name, server_driven=ServerDriven(buffer_frames))
        return list(map(measure, panel.runs(choice, settings)))

    def gain_db(name: str, baseline: str, mbit: int, buffer_frames: int) -> float:
        own, other = (
            mean_of(runs(each, mbit, buffer_frames), "viewport_psnr_db") for each in (name, baseline)
        )
        return own - other

    yield Table(
        "Gain in viewport PSNR in dB, server-driven with a buffer of one frame",
        ["", *(f"over `{name}`" for name in _BASELINES), "Stalls, s"],
        [
            [
                f"`{name}`, {mbit} Mbit/s",
                *(
                    (str(was), f"{gain_db(name, other, mbit, 1):z.1f}")
                    for was, other in zip(paper, _BASELINES, strict=True)
                ),
                f"{mean_of(runs(name, mbit, 1), 'stall_s'):.1f}",
            ]
            for (name, mbit), paper in _PAPER.items()
        ],
        PAPER_AND_OURS,
    )
    yield Table(
        "Gain over `equal` in dB at 10 Mbit/s, by frames of buffer",
        ["", *map(str, _BUFFERS_FRAMES), "Link used"],
        [
            [
                f"`{name}`",
                *(f"{gain_db(name, 'equal', 10, frames):.1f}" for frames in _BUFFERS_FRAMES),
                f"{mean_of(runs(name, 10, 1), 'bytes') * 8 / _SECONDS / 10e6:.0%}",
            ]
            for name in ("roi", "opt1", "opt2", "petrangeli")
        ],
    )
    yield Table(
        "Mean error of equation 8 in degrees, by how long before a segment it is applied",
        ["Past error", "0.1 s", "1 s"],
        [
            [label, *(f"{_error_deg(sign, lead_s, source.catalog, heads):.1f}" for lead_s in (0.1, 1.0))]
            for label, sign in (("added, as printed", 1.0), ("subtracted", -1.0), ("left out", 0.0))
        ],
    )


def _error_deg(sign: float, lead_s: float, catalog: Catalog, heads: list[HeadTrace]) -> float:
    errors = []
    for head in heads:
        predictor = SegmentSpeed(catalog)
        predictor.error_sign = sign
        for segment in range(2, _SECONDS):
            at_s = segment + np.arange(30) / 30
            predicted = predictor.predict(situation_at(head, segment - lead_s, catalog), at_s)
            errors.append(sphere.angle_between(sphere.gaze(predicted), sphere.gaze(head.at(at_s))))
    return float(np.degrees(np.mean(errors)))
