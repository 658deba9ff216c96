"""Recorded viewers, replayed through the engine or put straight to a strategy."""

from copy import copy
from dataclasses import replace

from adaptation import Catalog, Situation
from adaptation.view import FieldOfView
from player.engine.journal import Run
from player.engine.strategy_loader import StrategyChoice
from player.lab.comparing.leave_one_out import audience_of
from player.lab.prediction import scoring
from player.lab.replaying.runner import ReplaySettings, run_replay
from player.source.source import ManifestSource
from player.traces.head import HeadTrace


class Panel:
    """One viewer in `every`, each with the popularity of all the others."""

    def __init__(
        self, source: ManifestSource, heads: list[HeadTrace], settings: ReplaySettings, every: int
    ) -> None:
        self.settings = settings
        viewer = settings.viewer(source, heads[0])
        audience = audience_of(heads, source.catalog, viewer.fov, viewer.duration_s)
        self._viewings = []
        for index in range(0, len(heads), every):
            own = copy(source)
            own.catalog = audience.catalog_for(index, source.catalog)
            self._viewings.append((own, heads[index]))

    def runs(self, strategy: StrategyChoice, settings: ReplaySettings | None = None) -> list[Run]:
        settings = replace(settings or self.settings, strategy=strategy)
        return [run_replay(source, head, settings) for source, head in self._viewings]


def situation_at(head: HeadTrace, time_s: float, catalog: Catalog) -> Situation:
    """With no link and no engine, and a view of 100°."""
    return scoring.situation_at(head, time_s, len(catalog.tiling), FieldOfView.from_degrees(100))
