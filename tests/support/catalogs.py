"""Made-up catalogs, situations and viewers, for tests that need no media."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from adaptation import sphere
from adaptation.catalog import Catalog, SegmentFacts
from adaptation.strategy import Situation, Traffic
from adaptation.tiling import Tiling
from adaptation.timeline import Timeline
from adaptation.view import FieldOfView
from player.engine.journal import Run
from player.engine.strategy_loader import Planner, StrategyChoice
from player.lab.simulation.driver import ModelledTransport, RecordedViewer, run_virtual
from player.network.link import LinkShape
from player.traces.head import HeadTrace
from player.traces.network import NetworkTrace

FOV = FieldOfView.from_degrees(100)


def make_catalog(
    tiling=None, *, seconds=10, levels=3, backdrop_levels=2, layered=False, loop=False, index=True
):
    """One-second segments at 30 fps. A tile has 2000 bytes and an MSE of 40 at level 0; each level doubles
    the bytes and halves the MSE. The backdrop has 8000 bytes and an MSE of 200, and goes up likewise."""
    tiling = tiling or Tiling.grid(8, 6)
    ones = np.ones((len(tiling), 1))
    steps, backdrop_steps = 2 ** np.arange(levels), 2 ** np.arange(backdrop_levels)
    facts = SegmentFacts((ones * 2000 * steps).astype(np.int64), 8000 * backdrop_steps)
    if index:
        facts = replace(
            facts,
            mse=ones * 40 / steps,
            backdrop_mse=ones * 200 / backdrop_steps,
            blank_mse=ones[:, 0] * 12000,
            spatial_information=ones[:, 0] * 50,
            temporal_information=ones[:, 0] * 10,
            popularity=tiling.sphere_shares,
        )
    timeline = replace(Timeline.regular(Fraction(30), round(seconds * 30), 30), loop=loop)
    return Catalog(tiling, timeline, [facts] * timeline.segment_count, levels, backdrop_levels, layered)


def make_situation(catalog, yaw_deg=0.0, pitch_deg=0.0, **fields):
    """A viewer at rest at the start, with nothing held."""
    start = Situation(
        clock_s=0.0,
        playhead_s=0.0,
        playing=False,
        fov=FOV,
        pose_clock_s=np.array([fields.get("clock_s", 0.0)]),
        poses=sphere.orientation(np.radians([yaw_deg]), np.radians([pitch_deg])),
        held=set(),
        held_levels={},
        in_flight={},
        downloads=[],
        traffic=Traffic(0, 0.0),
        tile_count=len(catalog.tiling),
    )
    return replace(start, **fields)


def make_head(yaw_deg=lambda t: 0 * t, pitch_deg=lambda t: 0 * t, seconds=10):
    """A viewer whose angles are functions of media time."""
    times_s = np.arange(round(seconds * 30) + 1) / 30
    return HeadTrace(
        times_s, sphere.orientation(np.radians(yaw_deg(times_s)), np.radians(pitch_deg(times_s)))
    )


def play_virtually(catalog, strategy, head=None, link=2e6, rtt_s=0.04, **settings):
    """`link` is a rate in bit/s, a NetworkTrace, or None for an unlimited link. It has no overheads."""
    head = head or make_head(seconds=catalog.timeline.duration_s)
    trace = NetworkTrace.constant(link) if isinstance(link, int | float) else link
    choice = StrategyChoice(strategy, settings)
    transport = ModelledTransport(catalog, LinkShape(trace, rtt_s), bare=True)
    viewer = RecordedViewer(head, FOV, head.duration_s)
    journal, shown = run_virtual(catalog, Planner(choice, catalog, head.at), viewer, transport)
    return Run(choice.name, catalog, FOV, journal, shown)
