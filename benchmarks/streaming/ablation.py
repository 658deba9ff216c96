"""What each part of the default strategy earns: it is switched off, on the fitting set at the middle rate."""

from benchmarks import packages
from benchmarks.figures import Figure
from benchmarks.streaming.trials import RATES, Entry, fitting, fitting_clip, looping, run_all
from player.engine.strategy_loader import StrategyChoice

_DURATION_S = 60
_WITHOUT: dict[str, dict[str, object]] = {
    "nothing": {},
    "late tiles": {"late_tiles": False},
    "the short queue": {"window_s": 1.0},
    "head speed": {"fade_s": 0.0},
    "the growing spread": {"spread_deg_per_s": 0.0},
    "leaving out unlikely tiles": {"least_chance": 0.0},
    "waiting": {"wait": False},
    "the quick rate estimate": {"memory_s": 5.0},
    "insurance": {"insurance_share": 0.0},
    "the long reserve": {"reserve_s": 2.0},
}


def measure() -> list[Figure]:
    package = packages.tiled(fitting_clip())
    mean_bps = RATES[1] * packages.top_rate_bps(looping(package).catalog)
    trials = [trial._replace(duration_s=_DURATION_S) for trial in fitting()]
    results = run_all(
        [Entry(package, StrategyChoice(settings=each), trials, mean_bps) for each in _WITHOUT.values()]
    )
    whole = results[0]
    return [
        Figure(
            f"Without {part}",
            each.mean("viewport_psnr_db") - whole.mean("viewport_psnr_db"),
            "dB",
            detail=f"bytes {each.mean('bytes') / whole.mean('bytes') - 1:+.1%}, "
            f"5th percentile {each.mean('viewport_psnr_p5_db'):.2f} dB, "
            f"stalled {each.mean('stall_share'):.2%}",
        )
        for part, each in zip(_WITHOUT, results, strict=True)
    ]
