"""The published strategies that do best, at the settings that did best on other packages than they meet.

rival_settings.py is the search for Flare, Dragonfly and BOLA360.
"""

from player.engine.strategy_loader import StrategyChoice

STALL_BOUND = 0.1
"""A stall costs no PSNR, so "best" needs a bound on it: otherwise it is top quality with endless stalls."""

_OWN_PREDICTION = {"backdrop": True, "estimator": "mean", "predictor": "damped"}
PUBLISHED = (
    StrategyChoice("dragonfly", {**_OWN_PREDICTION, "buffer_s": 0.8}),
    StrategyChoice("flare", {**_OWN_PREDICTION, "buffer_s": 1.0, "out_of_sight_deg": 5.0}),
    StrategyChoice("flare", {**_OWN_PREDICTION, "buffer_s": 1.0, "backdrop": False}),
    StrategyChoice("bola360", {**_OWN_PREDICTION, "buffer_s": 1.0, "gamma": 0.07}),
    StrategyChoice("petrangeli", {"backdrop": True, "margin": 0.0}),
    StrategyChoice("opt1", {"backdrop": True, "buffer_s": 1.4}),
    StrategyChoice("opt1", {"backdrop": True, "buffer_s": 2.8}),
    StrategyChoice("uvp-stepwise", {"buffer_s": 2.8}),
)


def describe(choice: StrategyChoice) -> str:
    return " ".join([choice.name, *(f"{name}={value}" for name, value in choice.settings.items())])
