"""The course of one run, thinned out to what a figure can show."""

from dataclasses import dataclass

import numpy as np

from adaptation.sphere import Bools, Floats
from player.engine.journal import Run
from player.lab.metrics.summary import stalls_of
from player.lab.metrics.viewport_quality import ViewportQuality

_MOST_POINTS = 600
_NOTICEABLE_SHARE = 0.1

Points = list[list[float]]
"""Pairs of a clock time and a value."""


@dataclass(frozen=True)
class TimeSeries:
    """How one run went over time."""

    quality: Points
    """Viewport PSNR; without an index, the perceived level."""
    buffer_s: Points
    received_bps: Points
    """Over the second, or longer step, that begins at that time."""
    stalls: Points
    """When each began, and its length."""
    on_backdrop: Points | None = None
    """Likewise, the spells in which a tenth of the view or more was backdrop. Release 1.0.0 kept none."""


def timeseries_of(run: Run, seen: ViewportQuality) -> TimeSeries:
    journal, series = run.journal, seen.series
    quality = series.tile_level if np.isnan(series.psnr_db).all() else series.psnr_db
    decisions = np.array([(each.clock_s, each.buffer_s) for each in journal.decisions])
    return TimeSeries(
        _thinned(run.shown.clock_s, quality),
        _thinned(*decisions.T),
        _received_bps(run),
        [[stall.clock_s, stall.length_s] for stall in stalls_of(journal)],
        _spells(run.shown.clock_s, series.backdrop_share >= _NOTICEABLE_SHARE, 1 / run.catalog.timeline.fps),
    )


def _spells(clock_s: Floats, holds: Bools, frame_s: float) -> Points:
    """The start and length of each run of frames for which something holds."""
    firsts, stops = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2).T
    lengths_s = clock_s[stops - 1] + frame_s - clock_s[firsts]
    spells: Points = np.column_stack([clock_s[firsts], lengths_s]).round(4).tolist()
    return spells


def _thinned(clock_s: Floats, values: Floats) -> Points:
    points = np.column_stack([clock_s, values])[~np.isnan(values)]
    if len(points) > _MOST_POINTS:
        points = np.array([part.mean(axis=0) for part in np.array_split(points, _MOST_POINTS)])
    thinned: Points = points.round(4).tolist()
    return thinned


def _received_bps(run: Run) -> Points:
    """Each download's bytes are spread evenly from its first byte to its last."""
    end_s = float(run.shown.clock_s.max(initial=1.0))
    step_s = max(1.0, end_s / _MOST_POINTS)
    edges_s = np.arange(0, end_s + step_s, step_s)
    received_bytes = np.zeros(len(edges_s))
    for each in run.journal.downloads:
        if each.first_byte_s is not None:
            received_bytes += np.interp(edges_s, (each.first_byte_s, each.finished_s), (0, each.size_bytes))
    return _thinned(edges_s[:-1], np.diff(received_bytes) * 8 / step_s)
