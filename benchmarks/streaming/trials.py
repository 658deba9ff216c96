"""Who watches, on which link. Parameters were fitted on `fitting` alone; figures come from `reporting`.

The two sets share no viewer, no video that the viewers watched, no link and no clip.
"""

from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from copy import copy
from dataclasses import dataclass
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adaptation import sphere
from adaptation.sphere import Floats
from benchmarks import clips
from benchmarks.clips import DATA
from player.cluster import cores
from player.engine.strategy_loader import StrategyChoice
from player.lab.comparing.leave_one_out import audience_of
from player.lab.metrics.summary import Metrics, measure
from player.lab.replaying.runner import ReplaySettings, run_replay
from player.media.layout import Overrides
from player.network.link import LinkShape
from player.source.source import Source, open_source
from player.traces.head import HeadTrace
from player.traces.head_files import Axes, read_viewers
from player.traces.network import NetworkTrace
from player.traces.network_files import read_network

RATES = (0.2, 0.35, 0.6)
"""Mean rates of the link, as shares of the whole sphere at the top level."""
RTT_S = 0.04
_OTHERS = 20
_BY_POPULARITY = ("transitions", "popularity", "chakareski")


class Trial(NamedTuple):
    """One viewer on one link."""

    head: HeadTrace
    link: NetworkTrace | None
    duration_s: float
    others: Sequence[HeadTrace] = ()
    """Other viewers of the same video, for the strategies that go by popularity."""


@dataclass(frozen=True)
class Results:
    """The metrics of some runs."""

    runs: Sequence[Metrics]

    def each(self, metric: str) -> Floats:
        return np.array([getattr(run, metric) for run in self.runs], dtype=np.float64)

    def mean(self, metric: str) -> float:
        return float(self.each(metric).mean())


def _watchers(
    file: int, chosen: slice, yaw_origin_deg: float = 0.0
) -> list[tuple[HeadTrace, list[HeadTrace]]]:
    """Viewers in a file of the aggregated set who watched for over 40 s, each with some of the others."""
    heads = read_viewers(DATA / f"head/aggregated/{file}.txt", axes=Axes(yaw_origin_deg))
    heads = [head for head in heads if head.duration_s > 40]
    return [(head, heads[-_OTHERS:]) for head in heads[chosen]]


def _trials(watchers: list[tuple[HeadTrace, list[HeadTrace]]], names: str) -> list[Trial]:
    """Each lasts as long as its log. The 4G logs are those with a number of four digits."""
    files = [
        f"sabre_json/report_{name}.json" if name[-4:].isdigit() else f"pensieve_norway/norway_{name}"
        for name in names.split()
    ]
    links = [read_network(DATA / "network" / file) for file in files]
    return [
        Trial(_there_and_back(head, link.duration_s), link, link.duration_s, others)
        for (head, others), link in zip(watchers, links, strict=True)
    ]


@cache
def fitting() -> list[Trial]:
    """Corbillon's viewers of Diving, and Nasrabadi's. The first 4G log has an outage of 15 s."""
    return _trials(
        _watchers(0, np.s_[:4]) + _watchers(60, np.s_[:4]),
        "car_0001 bus_1 bus_0011 car_3 car_0007 metro_1 foot_0005 train_3",
    )


@cache
def reporting() -> list[Trial]:
    """Wu's viewers of three videos. Three of the 4G logs have outages, of 14, 5 and 5 s."""
    parts = ((33, np.s_[:3]), (35, np.s_[6:9]), (37, np.s_[11:14]))
    return _trials(
        [watcher for file, chosen in parts for watcher in _watchers(file, chosen, 90.0)],
        "foot_0002 bus_4 bus_0004  car_2 bicycle_0002 train_16  car_0008 metro_3 foot_0006",
    )


def reporting_at(rate: float) -> list[tuple[str, Trial]]:
    """The three trials that run at one of RATES, each with the name of its clip. Each log runs once."""
    first = RATES.index(rate) * len(clips.CAMERA_CLIPS)
    return list(zip(clips.CAMERA_CLIPS, reporting()[first:], strict=False))


def longest_outage_s(link: NetworkTrace) -> float:
    """The longest time for which the rate stays under a tenth of its mean."""
    longest_s = so_far_s = 0.0
    floor_bps = link.mean_bps / 10
    for duration_s, rate_bps in zip(link.durations_s, link.rates_bps, strict=True):
        so_far_s = so_far_s + duration_s if rate_bps < floor_bps else 0.0
        longest_s = max(longest_s, so_far_s)
    return longest_s


def _there_and_back(head: HeadTrace, duration_s: float) -> HeadTrace:
    """The trace played forward and backward in turn, since the logs are longer than the viewings."""
    times_s = np.arange(0, duration_s + 0.1, 0.1)
    return HeadTrace(
        times_s, head.at(head.duration_s - np.abs(times_s % (2 * head.duration_s) - head.duration_s))
    )


def sudden_turns(duration_s: float) -> HeadTrace:
    """A turn of 90° from one frame to the next, every 2.37 s, so that turns fall anywhere in a segment."""
    times_s = np.arange(round(duration_s * 30) + 1) / 30
    return HeadTrace(times_s, sphere.orientation(np.pi / 2 * (times_s // 2.37)))


class Entry(NamedTuple):
    """One strategy on one package, over some trials whose links are scaled to one mean."""

    package: Path
    strategy: StrategyChoice
    trials: Sequence[Trial]
    mean_bps: float


@cache
def looping(package: Path) -> Source:
    return open_source(str(package), Overrides(), loop=True)


def fitting_clip() -> Path:
    return clips.small_meadow()


@cache
def reporting_clips() -> dict[str, Path]:
    return {name: clips.camera_clip(name) for name in clips.CAMERA_CLIPS}


def run_entry(entry: Entry) -> Results:
    runs = []
    for trial in entry.trials:
        link = LinkShape(trial.link and trial.link.scaled_to(entry.mean_bps), RTT_S)
        settings = ReplaySettings(entry.strategy, link, trial.duration_s)
        source = copy(looping(entry.package))
        if entry.strategy.name in _BY_POPULARITY:
            fov = settings.viewer(source, trial.head).fov
            audience = audience_of([trial.head, *trial.others], source.catalog, fov, trial.duration_s)
            source.catalog = audience.catalog_for(0, source.catalog)
        runs.append(measure(run_replay(source, trial.head, settings)))
    return Results(runs)


def run_all(entries: Sequence[Entry]) -> list[Results]:
    if cores() == 1:
        return list(map(run_entry, entries))
    with ProcessPoolExecutor(cores(), get_context("spawn")) as pool:
        return list(pool.map(run_entry, entries))
