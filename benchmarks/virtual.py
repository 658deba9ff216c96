"""How fast a replay runs in virtual time, metrics included, and how long a decision takes."""

import time
from collections.abc import Iterator
from pathlib import Path

from adaptation.strategies import NAMES
from benchmarks import packages
from benchmarks.figures import Figure
from benchmarks.streaming.trials import RATES, Entry, Results, looping, reporting, run_entry
from player.engine.strategy_loader import StrategyChoice

_NOT_ONCE_A_SEGMENT = ("just-in-time", "oracle", "tlga")


def _timed(package: Path, strategy: str) -> tuple[float, Results]:
    """Times real time, on one core."""
    mean_bps = RATES[1] * packages.top_rate_bps(looping(package).catalog)
    entry = Entry(
        package,
        StrategyChoice(strategy),
        [each._replace(others=each.others[:2], duration_s=40) for each in reporting()[:4]],
        mean_bps,
    )
    began_s = time.perf_counter()
    results = run_entry(entry)
    return float(results.each("played_s").sum()) / (time.perf_counter() - began_s), results


def _decision(title: str, results: Results, target_ms: float) -> Figure:
    detail = f"99th percentile {results.mean('decision_cpu_p99_ms'):.2f} ms"
    return Figure(
        f"A decision of {title}, mean", results.mean("decision_cpu_mean_ms"), "ms", target_ms, detail=detail
    )


def measure() -> Iterator[Figure]:
    package = packages.footage_4k()
    yield Figure("Virtual replay, just-in-time", _timed(package, "just-in-time")[0], "×", 40, "at least")
    timed = {name: _timed(package, name) for name in NAMES if name not in _NOT_ONCE_A_SEGMENT}
    speeds = sorted((speed, name) for name, (speed, _) in timed.items())
    detail = ", ".join(f"{name} {speed:.0f}" for speed, name in speeds)
    yield Figure(
        "Virtual replay, slowest once-a-segment strategy", speeds[0][0], "×", 200, "at least", detail
    )
    for name in ("opt2", "coarse-to-fine"):
        # Most calls only keep the queue going; the slowest are those that choose.
        yield Figure(
            f"A decision of {name}, 99th percentile", timed[name][1].mean("decision_cpu_p99_ms"), "ms", 10
        )
    yield _decision("just-in-time at 91 tiles", _timed(packages.meadow_8k(), "just-in-time")[1], 2)
