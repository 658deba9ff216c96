"""Recorded viewers, replayed through the engine or put straight to a strategy."""

from copy import copy
from dataclasses import replace

import numpy as np

from adaptation import Catalog, Situation
from adaptation.sphere import Floats
from adaptation.strategy import Traffic
from adaptation.view import FieldOfView
from player.engine.journal import Run
from player.engine.strategy_loader import StrategyChoice
from player.lab.comparing.leave_one_out import audience_of
from player.lab.replaying.runner import ReplaySettings, run_replay
from player.source.source import ManifestSource
from player.traces.head import HeadTrace

_HISTORY_S = 3.0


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
    """With no link and no engine, and the trace's own samples up to the time."""
    first, stop = np.searchsorted(head.times_s, [time_s - _HISTORY_S, time_s + 1e-6]).tolist()
    first = min(first, stop - 1)
    clock_s: Floats = head.times_s[first:stop]
    return Situation(
        clock_s=time_s,
        playhead_s=time_s,
        playing=True,
        fov=FieldOfView.from_degrees(100),
        pose_clock_s=clock_s,
        poses=head.orientations[first:stop],
        held=set(),
        held_levels={},
        in_flight={},
        downloads=[],
        traffic=Traffic(0, 0.0),
        tile_count=len(catalog.tiling),
    )
