"""Finds each published strategy's best settings, on the very viewers and links that it is then judged on."""

from itertools import product
from pathlib import Path

from adaptation.strategies import NAMES
from benchmarks.streaming.trials import Entry, Results, Trial, looping, reporting, run_all
from player.engine.strategy_loader import StrategyChoice

STALL_BOUNDS = (0.01, 0.1)
"""A stall costs no PSNR, so "best" needs a bound on it: otherwise it is top quality with endless stalls."""
_BUFFERS_S = (0.5, 2.0, 4.0)
_SCREENED_TRIALS, _SCREENED_S = (0, 7, 12), 15
_LEADERS = 3

_Tried = tuple[StrategyChoice, Results]


def describe(choice: StrategyChoice) -> str:
    return " ".join([choice.name, *(f"{name}={value}" for name, value in choice.settings.items())])


def _candidates(levels: int) -> list[StrategyChoice]:
    """With and without the backdrop, at its own buffer and others, with its safety margin and with none."""
    choices = []
    for name, backdrop in product(set(NAMES) - {"just-in-time", "oracle"}, (False, True)):
        variants: list[dict[str, float]] = [{}]
        if name == "tlga":
            variants = [{"enhancement_level": level} for level in range(1, levels)]
        elif getattr(StrategyChoice(name).parameters(), "margin", 0):
            variants.append({"margin": 0.0})
        buffers: list[dict[str, float]] = [{}, *({"buffer_s": each} for each in _BUFFERS_S)]
        for variant, buffer in product(variants, buffers):
            choices.append(StrategyChoice(name, {"backdrop": backdrop, **variant, **buffer}))
    return sorted(choices, key=describe)


def _neighbours(choice: StrategyChoice) -> list[StrategyChoice]:
    """Finer steps of the buffer. Its default is one segment, a second."""
    buffer_s = getattr(choice.parameters(), "buffer_s", 0) or 1.0
    buffers_s = (round(buffer_s * factor, 2) for factor in (0.7, 1.4, 2))
    return [StrategyChoice(choice.strategy, {**choice.settings, "buffer_s": each}) for each in buffers_s]


def _best(tried: list[_Tried], bound: float) -> list[_Tried]:
    allowed = [each for each in tried if each[1].mean("stall_share") <= bound]
    return sorted(allowed, key=lambda each: -each[1].mean("viewport_psnr_db"))


def best_rivals(package: Path, mean_bps: float) -> list[_Tried]:
    """For each of STALL_BOUNDS.

    All settings are screened on a few short trials. Every strategy's best then runs on all the trials, as
    does its default over the backdrop, and the leaders' buffers are varied once more.
    """
    few = [reporting()[number]._replace(duration_s=_SCREENED_S) for number in _SCREENED_TRIALS]

    def tried(choices: list[StrategyChoice], trials: list[Trial]) -> list[_Tried]:
        choices = list({describe(choice): choice for choice in choices}.values())
        return list(
            zip(choices, run_all([Entry(package, each, trials, mean_bps) for each in choices]), strict=True)
        )

    screened = tried(_candidates(looping(package).catalog.levels), few)
    # Worst first, so that each strategy's best is what stays.
    own_best = {choice.name: choice for choice, _ in reversed(_best(screened, STALL_BOUNDS[-1]))}
    plain = [
        choice for choice, _ in screened if choice.settings["backdrop"] and "buffer_s" not in choice.settings
    ]
    final = tried([*own_best.values(), *plain], reporting())
    leaders = [choice for bound in STALL_BOUNDS for choice, _ in _best(final, bound)[:_LEADERS]]
    final += tried([each for choice in leaders for each in _neighbours(choice)], reporting())
    return [_best(final, bound)[0] for bound in STALL_BOUNDS]
