"""Searches the fitting set for the settings of rivals.py: one setting at a time, until none improves."""

from collections.abc import Iterator, Mapping, Sequence

from benchmarks import packages
from benchmarks.figures import Figure
from benchmarks.streaming.rivals import STALL_BOUND, describe
from benchmarks.streaming.trials import (
    RATES,
    Entry,
    Results,
    fitting,
    fitting_clip,
    looping,
    run_all,
)
from player.engine.strategy_loader import StrategyChoice

_DURATION_S, _TRIALS_A_RATE = 30, 2
_LEAST_GAIN_DB = 0.02
_COMMON: dict[str, Sequence[object]] = {
    "backdrop": (True, False),
    "estimator": ("mean", "last"),
}
# The search starts from the first value of each.
_VALUES: dict[str, dict[str, Sequence[object]]] = {
    "flare": {"buffer_s": (1.0, 0.6, 2.0, 3.0), "out_of_sight_deg": (5.0, 0.0, 10.0)},
    "dragonfly": {"buffer_s": (0.8, 0.5, 1.2)},
    "bola360": {
        "buffer_s": (2.0, 1.0, 1.5, 4.0),
        "gamma": (0.2, 0.02, 0.07, 0.6),
        "v_share": (0.5, 0.1, 0.25, 1.0),
        "spread_deg_per_s": (20.0, 5.0, 10.0),
        "margin": (0.0, 0.15),
    },
}


def _scores(name: str, candidates: Sequence[Mapping[str, object]]) -> list[float]:
    """Mean viewport PSNR, or 0 beyond the bound on stalls."""
    package = packages.tiled(fitting_clip())
    top_bps = packages.top_rate_bps(looping(package).catalog)
    trials = [trial._replace(duration_s=_DURATION_S) for trial in fitting()]
    results = run_all(
        [
            Entry(
                package,
                StrategyChoice(name, {"predictor": "damped", **settings}),
                trials[place :: len(RATES)][:_TRIALS_A_RATE],
                rate * top_bps,
            )
            for settings in candidates
            for place, rate in enumerate(RATES)
        ]
    )
    joined = [
        Results([run for each in results[first : first + len(RATES)] for run in each.runs])
        for first in range(0, len(results), len(RATES))
    ]
    return [each.mean("viewport_psnr_db") * (each.mean("stall_share") <= STALL_BOUND) for each in joined]


def measure() -> Iterator[Figure]:
    for name, own in _VALUES.items():
        values = own | _COMMON
        best = {setting: each[0] for setting, each in values.items()}
        (best_db,), tried = _scores(name, [best]), [best]
        while near := [
            candidate
            for setting, each in values.items()
            for value in each
            if (candidate := best | {setting: value}) not in tried
        ]:
            tried += near
            score_db, place = max((score, place) for place, score in enumerate(_scores(name, near)))
            if score_db > best_db + _LEAST_GAIN_DB:
                best, best_db = near[place], score_db
        yield Figure(describe(StrategyChoice(name, best)), best_db, "dB", detail=f"the best of {len(tried)}")
