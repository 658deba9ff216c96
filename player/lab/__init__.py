"""Replay recorded viewers and compare strategies. The names in `__all__` are the public surface."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from player.lab.comparing.api import compare
    from player.lab.comparing.ranking import Estimate, Result, Standing
    from player.lab.comparing.runner import Comparison
    from player.lab.metrics.summary import Metrics
    from player.lab.replaying.api import replay
    from player.traces.head_files import Axes

__all__ = ["Axes", "Comparison", "Estimate", "Metrics", "Result", "Standing", "compare", "replay"]

_HOMES = {
    "Axes": "traces.head_files",
    "Comparison": "lab.comparing.runner",
    "Metrics": "lab.metrics.summary",
    "compare": "lab.comparing.api",
    "replay": "lab.replaying.api",
} | dict.fromkeys(("Estimate", "Result", "Standing"), "lab.comparing.ranking")


def __getattr__(name: str) -> object:
    """Importing on first use spares each command the parts of the lab that it does not need."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"player.{_HOMES[name]}"), name)
