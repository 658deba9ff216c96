"""The built-in strategies, by name. A module is imported only when one of its strategies is asked for."""

from importlib import import_module

from adaptation.errors import UsageError
from adaptation.strategy import Strategy

_PLACES = {
    "just-in-time": "just_in_time:JustInTime",
    "oracle": "oracle:Oracle",
    "tlga": "tlga:Tlga",
    "naive": "tlga:Naive",
    "dvs1": "dvs:Dvs1",
    "dvs2": "dvs:Dvs2",
    "uvp": "dvs:Uvp",
    "uvp-stepwise": "dvs:UvpStepwise",
    "ctf": "dvs:Ctf",
    "hos": "dvs:Hos",
    "pet": "dvs:Pet",
    "transitions": "transitions:Transitions",
    "prediction": "transitions:Prediction",
    "prediction-ba": "transitions:PredictionBa",
    "popularity": "transitions:Popularity",
    "opt1": "optimal:Opt1",
    "opt2": "optimal:Opt2",
    "roi": "optimal:Roi",
    "equal": "optimal:Equal",
    "petrangeli": "optimal:Petrangeli",
    "chakareski": "optimal:Chakareski",
    "coarse-to-fine": "coarse_to_fine:CoarseToFine",
    "coarse": "coarse_to_fine:Coarse",
    "aa": "coarse_to_fine:Aa",
    "adapa": "coarse_to_fine:AdapA",
    "pd": "coarse_to_fine:Pd",
    "flare": "flare:Flare",
    "dragonfly": "dragonfly:Dragonfly",
    "bola360": "bola360:Bola360",
}

NAMES = tuple(_PLACES)


def built_in(name: str) -> type[Strategy]:
    if name not in _PLACES:
        raise UsageError(f"There is no strategy named {name!r}", f"Choose one of {', '.join(NAMES)}")
    module, _, attribute = _PLACES[name].partition(":")
    strategy: type[Strategy] = getattr(import_module(f"{__name__}.{module}"), attribute)
    return strategy
