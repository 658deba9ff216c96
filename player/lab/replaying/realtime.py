"""Replays a recorded viewer against the wall clock."""

import math
import time
from collections.abc import Callable

import numpy as np

from adaptation.catalog import NOTHING
from adaptation.sphere import Floats
from player.decode.picture import Picture
from player.engine.engine import EngineSettings
from player.engine.journal import Journal, Run, Shown
from player.engine.position import PlaybackState
from player.engine.strategy_loader import StrategyChoice
from player.lab.simulation.driver import RecordedViewer, shown_on_arrival
from player.playback.session import Session, SessionSettings
from player.source.source import Source

# How often to look again while a picture is overdue.
_POLL_S = 0.004


def run_realtime(
    source: Source,
    strategy: StrategyChoice,
    viewer: RecordedViewer,
    draw: Callable[[Picture, Floats], None] | None,
) -> Run:
    """Without `draw` nothing is decoded."""
    catalog, journal = source.catalog, Journal()
    fps = catalog.timeline.fps
    count = math.ceil(viewer.duration_s * fps - 1e-6)
    poses = viewer.head.at(np.arange(count + 1) / fps)
    shown_s = np.full(count, np.nan)
    levels = np.full((count, len(catalog.tiling) + 1), NOTHING, dtype=np.int8)
    engine = EngineSettings(stop_at_s=viewer.duration_s)
    settings = SessionSettings(
        strategy, engine, decode=draw is not None, journal=journal, future=viewer.head.at
    )
    with Session(source, settings, poses[0], viewer.fov) as session:
        last = -1
        while True:
            state = session.position.state
            due = session.frame_due() or 0
            picture = session.look(poses[due], viewer.fov)
            if draw and picture and picture.frame > last:
                last = picture.frame
                shown_s[last] = session.clock_s()
                levels[last, list(picture.tiles)] = [tile.level for tile in picture.tiles.values()]
                levels[last, -1] = picture.backdrop_level
                draw(picture, poses[last])
            if state is PlaybackState.ENDED:
                break
            if state is PlaybackState.PLAYING and (draw is None or last >= due):
                time.sleep(max(2e-4, (due + 1) / fps - session.position.at(session.clock_s())))
            else:
                time.sleep(_POLL_S)
    if draw is None:
        return Run(strategy.name, catalog, viewer.fov, journal, shown_on_arrival(catalog, journal, poses))
    frames = np.flatnonzero(~np.isnan(shown_s))
    shown = Shown(frames, shown_s[frames], poses[frames], levels[frames, :-1], levels[frames, -1])
    dropped = count - len(frames)
    return Run(strategy.name, catalog, viewer.fov, journal, shown, dropped, tuple(session.tile_prepare_s))
