"""What each idea of the default strategy earns: it is switched off, at the middle rate."""

from benchmarks import packages
from benchmarks.figures import Figure
from benchmarks.streaming.trials import RATES, Entry, Trial, looping, reporting, run_all, sudden_turns
from player.engine.strategy_loader import StrategyChoice
from player.traces.network import NetworkTrace

_WITHOUT: dict[str, dict[str, object]] = {
    "nothing": {},
    "late tiles": {"late_tiles": False},
    "the short queue": {"window_s": 1.0},
    "head speed": {"fade_s": 0.0},
    "growing doubt": {"spread_deg_per_s": 0.0},
    "leaving out unlikely tiles": {"least_chance": 0.0},
    "waiting": {"wait": False},
    "the quick rate estimate": {"memory_s": 5.0},
    "the better backdrop": {"sharp_s": 0.0},
    "the long reserve": {"reserve_s": 2.0},
}


def measure() -> list[Figure]:
    package = packages.footage_4k()
    mean_bps = RATES[1] * packages.top_rate_bps(looping(package).catalog)
    choices = [StrategyChoice(settings=settings) for settings in _WITHOUT.values()]
    results = run_all([Entry(package, choice, reporting(), mean_bps) for choice in choices])
    whole = results[0]
    figures = [
        Figure(
            f"Without {idea}",
            each.mean("viewport_psnr_db") - whole.mean("viewport_psnr_db"),
            "dB",
            detail=f"bytes {each.mean('bytes') / whole.mean('bytes') - 1:+.1%}, "
            f"change {each.mean('viewport_psnr_change_db_per_s'):.2f} dB/s, "
            f"stalled {each.mean('stall_share'):.2%}",
        )
        for idea, each in zip(_WITHOUT, results, strict=True)
    ]
    turning = [Trial(sudden_turns(60), NetworkTrace.constant(100e6), 60)]
    ways = (_WITHOUT["nothing"], _WITHOUT["the better backdrop"])
    better, lowest = run_all([Entry(package, StrategyChoice(settings=each), turning, 100e6) for each in ways])
    lost_db = lowest.mean("viewport_psnr_p5_db") - better.mean("viewport_psnr_p5_db")
    return [*figures, Figure("Without the better backdrop, 5th percentile under sudden turns", lost_db, "dB")]
