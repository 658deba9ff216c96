"""The default strategy against its targets, on viewers, links and a clip that it was not fitted on."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import packages
from benchmarks.figures import Figure
from benchmarks.streaming.rivals import STALL_BOUNDS, best_rivals, describe
from benchmarks.streaming.trials import (
    RATES,
    Entry,
    Results,
    Trial,
    looping,
    reporting,
    run_all,
    sudden_turns,
)
from player.engine.strategy_loader import StrategyChoice
from player.traces.network import NetworkTrace

_PSNR = "viewport_psnr_db"
_UNTILED_RATES = (0.2, 0.35, 0.6, 1.0, 1.6, 2.5)
_AMPLE_BPS = 100e6
_FLICKER = {
    "change over time": ("viewport_psnr_change_db_per_s", "dB/s"),
    "spread over time": ("viewport_psnr_std_db", "dB"),
    "spread across the view": ("across_view_psnr_std_db", "dB"),
}


def _summary(results: Results) -> str:
    mbit_per_s = results.mean("bytes") * 8e-6 / results.mean("played_s")
    return f"{results.mean(_PSNR):.2f} dB, {mbit_per_s:.2f} Mbit/s, stalled {results.mean('stall_share'):.2%}"


def _at_rate(package: Path, rate: float, top_bps: float, untiled: list[Results]) -> Iterator[Figure]:
    choices = [StrategyChoice(name) for name in ("just-in-time", "oracle", "opt1")]
    choices.append(StrategyChoice("opt1", {"backdrop": True}))
    ours, oracle, opt1, backed = run_all(
        [Entry(package, each, reporting(), rate * top_bps) for each in choices]
    )
    at, psnr_db = f"At {rate:.0%}", ours.mean(_PSNR)
    yield Figure(f"{at}, just-in-time", psnr_db, "dB", detail=_summary(ours))
    for bound, (choice, rival) in zip(STALL_BOUNDS, best_rivals(package, rate * top_bps), strict=True):
        name = f"{at}, lead over the best published that stalls under {bound:.0%}"
        detail = f"{describe(choice)}: {_summary(rival)}"
        yield Figure(name, psnr_db - rival.mean(_PSNR), "dB", 1.0, "at least", detail)
        yield Figure(f"{at}, stalled", 100 * ours.mean("stall_share"), "%", 100 * rival.mean("stall_share"))
    yield Figure(f"{at}, behind the oracle", oracle.mean(_PSNR) - psnr_db, "dB", 1.0, detail=_summary(oracle))
    on_4g = ours.each("stall_share")[::2]
    yield Figure(f"{at}, stalled on 4G", 100 * on_4g.mean(), "%", 0.1)
    yield Figure(f"{at}, blank", 100 * ours.mean("blank_share"), "%", 0.0)
    yield Figure(
        f"{at}, opt1",
        opt1.mean(_PSNR),
        "dB",
        detail=f"{_summary(opt1)}; with the backdrop {_summary(backed)}",
    )
    for name, (metric, unit) in _FLICKER.items():
        detail = f"opt1 with the backdrop {backed.mean(metric):.2f}, oracle {oracle.mean(metric):.2f}"
        yield Figure(f"{at}, {name}, against opt1", ours.mean(metric), unit, opt1.mean(metric), detail=detail)
    curve_db, curve_bytes = ([each.mean(metric) for each in untiled] for metric in (_PSNR, "bytes"))
    same_bytes = np.exp(np.interp(psnr_db, curve_db, np.log(curve_bytes)))
    yield Figure(f"{at}, bytes against untiled at equal PSNR", ours.mean("bytes") / same_bytes, "×", 0.5)


def _on_ample_links(package: Path, top_bps: float) -> Iterator[Figure]:
    unlimited = [trial._replace(link=None) for trial in reporting()]
    turning = [Trial(sudden_turns(60), NetworkTrace.constant(_AMPLE_BPS), 60)]
    free, turns = run_all(
        [Entry(package, StrategyChoice(), trials, _AMPLE_BPS) for trials in (unlimited, turning)]
    )
    share = free.mean("bytes") * 8 / free.mean("played_s") / top_bps
    detail = f"{free.mean('top_level_share'):.1%} of the view at the top level"
    yield Figure("Unlimited link, share of the sphere's top-level bytes", share, "×", detail=detail)
    wait_ms = 1000 * turns.mean("turn_to_full_quality_s")
    yield Figure("From a sudden 90° turn to full quality at 100 Mbit/s, median", wait_ms, "ms", 150)


def measure() -> Iterator[Figure]:
    package = packages.footage_4k()
    top_bps = packages.top_rate_bps(looping(package).catalog)
    equal, whole = StrategyChoice("equal"), packages.footage_4k_untiled()
    untiled = run_all([Entry(whole, equal, reporting(), rate * top_bps) for rate in _UNTILED_RATES])
    yield Figure("Top level", top_bps / 1e6, "Mbit/s", detail="untiled: " + "; ".join(map(_summary, untiled)))
    for rate in RATES:
        yield from _at_rate(package, rate, top_bps, untiled)
    yield from _on_ample_links(package, top_bps)
