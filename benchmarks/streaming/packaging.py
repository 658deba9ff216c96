"""What `prepare`'s defaults are chosen by: the default strategy on other packages, on the same links."""

from dataclasses import replace

from benchmarks.figures import Figure
from benchmarks.packages import excerpt_package, top_rate_bps
from benchmarks.streaming.trials import RATES, Entry, fitting, looping, run_all
from player.engine.strategy_loader import StrategyChoice
from player.prepare.settings import Settings

_BASE = Settings(tiling="8x6", segment_s=1.0, crf=(34, 28, 25, 22))
_PACKAGES = {
    "8x6, 1 s, CRF 34,28,25,22": _BASE,
    "6x4": replace(_BASE, tiling="6x4"),
    "12x8": replace(_BASE, tiling="12x8"),
    "0.5 s": replace(_BASE, segment_s=0.5),
    "2 s": replace(_BASE, segment_s=2.0),
    "CRF 34,28,22": replace(_BASE, crf=(34, 28, 22)),
}


def measure() -> list[Figure]:
    packages = [excerpt_package("meadow", f"study-{n}", each) for n, each in enumerate(_PACKAGES.values())]
    top_bps = [top_rate_bps(looping(package).catalog) for package in packages]
    # Each trial runs at one of the rates.
    by_rate = [[each for n, each in enumerate(fitting()) if n // 2 % 3 == place] for place in range(3)]
    results = iter(
        run_all(
            [
                Entry(package, StrategyChoice(), trials, rate * top_bps[0])
                for package in packages
                for rate, trials in zip(RATES, by_rate, strict=True)
            ]
        )
    )
    figures = []
    for name, whole_bps in zip(_PACKAGES, top_bps, strict=True):
        own = [next(results) for _ in RATES]
        psnr_db, size, requests = (
            sum(each.mean(metric) for each in own) / len(own)
            for metric in ("viewport_psnr_db", "bytes", "requests")
        )
        seconds = fitting()[0].duration_s
        detail = (
            f"{size * 8e-6 / seconds:.2f} Mbit/s and {requests / seconds:.0f} requests a second; "
            f"top level {whole_bps / 1e6:.1f} Mbit/s"
        )
        figures.append(Figure(f"Package {name}", psnr_db, "dB", detail=detail))
    return figures
