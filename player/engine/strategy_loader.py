"""Finds a strategy by name and builds it with the user's settings."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from adaptation import strategies
from adaptation.catalog import Catalog
from adaptation.errors import OrbplayError, UsageError
from adaptation.foresight import Foreseeing, Future
from adaptation.strategy import Plan, Situation, Strategy
from player.engine.delivery_mode import ServerDriven
from player.engine.user_code import blamed_on, load_class

DEFAULT_STRATEGY = "just-in-time"
SERVER_DRIVEN_DEFAULT = "opt2"
_STRATEGY_ENTRY_POINTS = "orbplay.strategies"
CLASS_PARAMETERS = {"predictor": "orbplay.predictors", "estimator": "orbplay.estimators"}
"""The parameters that may name a class of the user's, and the entry point group of each."""
_TRUTHS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


@dataclass(frozen=True)
class StrategyChoice:
    """A built-in name, an entry point's name, FILE.py:Class or a class; with values for its parameters."""

    strategy: str | type[Strategy] = DEFAULT_STRATEGY
    settings: Mapping[str, object] = field(default_factory=dict)
    server_driven: ServerDriven | None = None
    """Have the server run it."""

    @property
    def name(self) -> str:
        return self.strategy if isinstance(self.strategy, str) else self.strategy.__name__

    def find(self) -> type[Strategy]:
        if not isinstance(self.strategy, str):
            return self.strategy
        if self.strategy in strategies.NAMES:
            return strategies.built_in(self.strategy)
        found = load_class(self.strategy, _STRATEGY_ENTRY_POINTS)
        if found is None:
            raise UsageError(
                f"There is no strategy called {self.strategy!r}",
                f"Choose from {', '.join(strategies.NAMES)}, or give FILE.py:Class",
            )
        if not issubclass(found, Strategy):
            raise UsageError(f"{self.strategy} is not a strategy", "Derive it from adaptation.Strategy")
        return found

    def parameters(self) -> Strategy.Parameters:
        kind = self.find()
        with blamed_on(self.name):
            defaults = kind.Parameters()
            known = [each.name for each in dataclasses.fields(defaults)]
        values = {}
        for given, value in self.settings.items():
            name = given.replace("-", "_")
            if name not in known:
                raise UsageError(
                    f"{self.name} has no parameter {given!r}",
                    f"Its parameters are: {', '.join(known) or 'none'}",
                )
            values[name] = _parsed(name, value, getattr(defaults, name)) if isinstance(value, str) else value
        with blamed_on(self.name):
            return dataclasses.replace(defaults, **values)

    def build(self, catalog: Catalog) -> Strategy:
        kind, parameters = self.find(), self.parameters()
        with blamed_on(self.name):
            return kind(catalog, parameters)


def choice_of(
    strategy: str | type[Strategy] | None, settings: Mapping[str, object], server_driven: ServerDriven | None
) -> StrategyChoice:
    """Our default replans all the time, which only a client can do: a server has a default of its own."""
    default = SERVER_DRIVEN_DEFAULT if server_driven else DEFAULT_STRATEGY
    return StrategyChoice(default if strategy is None else strategy, settings, server_driven)


class Planner:
    """Calls a strategy, and says where it failed if it does: it may be the user's own code."""

    def __init__(self, choice: StrategyChoice, catalog: Catalog, future: Future | None = None) -> None:
        self._name = choice.name
        self.strategy = choice.build(catalog)
        if isinstance(self.strategy, Foreseeing):
            if future is None:
                raise UsageError(
                    f"{self._name} must know where the viewer will look", "Use it with `replay` or `compare`"
                )
            self.strategy.future = future

    def __call__(self, situation: Situation) -> Plan:
        with blamed_on(self._name):
            plan = self.strategy.plan(situation)
        if not isinstance(plan, Plan):
            raise OrbplayError(
                f"{self._name} answered with {type(plan).__name__}", "Return a Plan from plan()"
            )
        return plan


def _parsed(name: str, text: str, default: object) -> object:
    if name in CLASS_PARAMETERS:
        return load_class(text, CLASS_PARAMETERS[name]) or text
    try:
        if isinstance(default, bool):
            return _TRUTHS[text.lower()]
        if isinstance(default, int):
            return int(text)
        if isinstance(default, float) and math.isnan(float(text)):
            raise ValueError(text)
        return float(text) if isinstance(default, float) else text
    except (KeyError, ValueError):
        kind = {bool: "true or false", int: "a whole number"}.get(type(default), "a number")
        raise UsageError(f"{name}={text} is not {kind}", f"The default is {name}={default}") from None
