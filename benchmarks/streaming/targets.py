"""The default strategy against untiled streaming and published strategies, on the reporting set."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from adaptation.view import FieldOfView
from benchmarks import clips, packages
from benchmarks.figures import Figure
from benchmarks.streaming.rivals import PUBLISHED, STALL_BOUND, describe
from benchmarks.streaming.trials import (
    RATES,
    Entry,
    Results,
    Trial,
    longest_outage_s,
    looping,
    reporting_at,
    reporting_clips,
    run_all,
    sudden_turns,
)
from benchmarks.streaming.untiled_rival import UntiledRival
from player.engine.journal import Run
from player.engine.strategy_loader import Planner, StrategyChoice
from player.lab.metrics import summary
from player.lab.replaying.runner import DEFAULT_FOV_DEG
from player.lab.simulation.driver import ModelledTransport, RecordedViewer, run_virtual
from player.network.link import LinkShape
from player.package.size_tables import read_sabre360
from player.traces.head_files import read_viewers
from player.traces.network import NetworkTrace
from player.traces.network_files import read_network

_PSNR, _LOW = "viewport_psnr_db", "viewport_psnr_p5_db"
_AMPLE_BPS = 100e6
_PUBLISHED_S = 30
_SHORTEST_OUTAGE_S = 4.5
# Release 1.0.0's strategy on its own package of the tunnel clip, over this link model.
_RELEASE_1_TURN_MS = 160
_SABRE360_RTT_S = 0.005


def _summary(results: Results) -> str:
    mbit_per_s = (results.mean("bytes") + results.mean("overhead_bytes")) * 8e-6 / results.mean("played_s")
    quality = f"{results.mean(_PSNR):.2f} dB, 5th percentile {results.mean(_LOW):.2f}"
    return f"{quality}, {mbit_per_s:.2f} Mbit/s, stalled {results.mean('stall_s'):.1f} s"


def _mean_bps(package: Path, rate: float) -> float:
    return rate * packages.top_rate_bps(looping(package).catalog)


def on_whole_logs(rate: float) -> Iterator[Figure]:
    leads_db, untiled_leads_db = [], []
    for name, trial in reporting_at(rate):
        assert trial.link is not None
        tiled, untiled = packages.tiled(reporting_clips()[name]), packages.untiled(reporting_clips()[name])
        ways = (tiled, StrategyChoice()), (untiled, StrategyChoice(UntiledRival)), (untiled, StrategyChoice())
        ours, rival, ours_untiled = run_all([Entry(*way, [trial], _mean_bps(tiled, rate)) for way in ways])
        leads_db.append(ours.mean(_PSNR) - rival.mean(_PSNR))
        untiled_leads_db.append(ours_untiled.mean(_PSNR) - rival.mean(_PSNR))
        where = f"At {rate:.0%}, {name} on {trial.link.name}"
        detail = f"ours {_summary(ours)}; rival {_summary(rival)}; ours untiled {_summary(ours_untiled)}"
        target = None if rival.mean("stall_s") else 0.0
        yield Figure(f"{where}, lead over untiled", leads_db[-1], "dB", target, "at least", detail)
        if longest_outage_s(trial.link) >= _SHORTEST_OUTAGE_S:
            yield Figure(f"{where}, 5th percentile", ours.mean(_LOW) - rival.mean(_LOW), "dB", -1, "at least")
            yield Figure(f"{where}, stalled", ours.mean("stall_s"), "s", 0.0)
    yield Figure(f"At {rate:.0%}, mean lead over untiled", float(np.mean(leads_db)), "dB", 3.0, "at least")
    yield Figure(
        f"At {rate:.0%}, lead on untiled DASH", float(np.mean(untiled_leads_db)), "dB", 0, "at least"
    )


def against_published(rate: float) -> Iterator[Figure]:
    """On the first half minute of each log, since the rivals are many."""
    choices = (StrategyChoice(), *PUBLISHED)
    by_clip = []
    for name, trial in reporting_at(rate):
        package, trials = packages.tiled(reporting_clips()[name]), [trial._replace(duration_s=_PUBLISHED_S)]
        by_clip.append(run_all([Entry(package, each, trials, _mean_bps(package, rate)) for each in choices]))
    ours, *others = (Results([each.runs[0] for each in own]) for own in zip(*by_clip, strict=True))
    allowed = [
        each for each in zip(others, PUBLISHED, strict=True) if each[0].mean("stall_share") <= STALL_BOUND
    ]
    rival, choice = max(allowed, key=lambda each: each[0].mean(_PSNR))
    detail = f"ours {_summary(ours)}; {describe(choice)}: {_summary(rival)}"
    lead_db = ours.mean(_PSNR) - rival.mean(_PSNR)
    yield Figure(f"At {rate:.0%}, lead over the best published", lead_db, "dB", 1.0, "at least", detail)
    for results, each in zip(others, PUBLISHED, strict=True):
        leads = ", ".join(f"{lead:.1f}" for lead in ours.each(_PSNR) - results.each(_PSNR))
        detail = f"our lead by clip {leads}; {_summary(results)}"
        yield Figure(f"  {describe(each)}", results.mean(_PSNR), "dB", detail=detail)


def after_turns() -> Iterator[Figure]:
    turning = [Trial(sudden_turns(20), NetworkTrace.constant(_AMPLE_BPS), 20)]
    for name, clip in reporting_clips().items():
        (turns,) = run_all([Entry(packages.tiled(clip), StrategyChoice(), turning, _AMPLE_BPS)])
        wait_ms = 1000 * turns.mean("turn_to_full_quality_s")
        yield Figure(
            f"From a sudden 90° turn to the top level at 100 Mbit/s, {name}",
            wait_ms,
            "ms",
            _RELEASE_1_TURN_MS,
        )


def on_sabre360_data() -> Iterator[Figure]:
    """Its own table, viewer and link. Its best strategy scores 2.81 there, with 1.0% of the view blank."""
    folder = clips.DATA / "tables/sabre360"
    catalog = read_sabre360(folder / "movie360.json")
    (head,) = read_viewers(clips.DATA / "head/sabre360/pose_trace.json")
    viewer = RecordedViewer(head, FieldOfView.from_degrees(DEFAULT_FOV_DEG), catalog.timeline.duration_s)
    transport = ModelledTransport(catalog, LinkShape(read_network(folder / "network.json"), _SABRE360_RTT_S))
    journal, shown = run_virtual(catalog, Planner(StrategyChoice(), catalog), viewer, transport)
    metrics = summary.measure(Run("just-in-time", catalog, viewer.fov, journal, shown))
    detail = f"blank {metrics.blank_share:.2%}, stalled {metrics.stall_s:.1f} s"
    yield Figure(
        "Sabre360's mean level in view", metrics.mean_level_in_view or 0, "", 2.81, "at least", detail
    )


def measure() -> Iterator[Figure]:
    for rate in RATES:
        yield from on_whole_logs(rate)
        yield from against_published(rate)
    yield from after_turns()
    yield from on_sabre360_data()
