"""Runs written out by hand, small enough to work their figures out on paper."""

from fractions import Fraction

import numpy as np

from adaptation import sphere
from adaptation.catalog import Catalog, Chunk, SegmentFacts
from adaptation.strategy import Download
from adaptation.tiling import Tiling
from adaptation.timeline import Timeline
from adaptation.view import FieldOfView
from player.engine.journal import Journal, PlayedSpan, Run, Shown

# Yaws, in degrees, at which a 60° view takes in the left tile alone, half of each, or the right alone.
LEFT, BOTH, RIGHT = -90, 0, 90


def mse_at(psnr_db):
    return 255**2 / 10 ** (psnr_db / 10)


def halves(fps=2, indexed=True, layered=False, tiling=None):
    """Two tiles and looping segments of 1 s: a blank has 10 dB, the backdrop 20, the levels 30 and 40."""
    tiling = tiling or Tiling.grid(2, 1)
    tiles = len(tiling)
    quality = {
        "mse": np.tile([mse_at(30), mse_at(40)], (tiles, 1)),
        "backdrop_mse": np.full((tiles, 1), mse_at(20)),
        "blank_mse": np.full(tiles, mse_at(10)),
    }
    facts = SegmentFacts(np.tile([100, 400], (tiles, 1)), np.array([50]), **(quality if indexed else {}))
    return Catalog(tiling, Timeline(Fraction(fps), (0, fps), loop=True), [facts], 2, 1, layered)


def download(segment, tile, level, finished_s, size_bytes, outcome="done", cache_hit=None):
    requested_s = finished_s - 0.25
    chunk = Chunk(segment, tile, level)
    return Download(chunk, requested_s, requested_s, finished_s, size_bytes, outcome, cache_hit)


def run_of(pictures, catalog=None, **journal):
    """Each picture is (yaw, the tiles' levels, the backdrop's level). Playback starts at 1 s by default."""
    catalog = catalog or halves()
    yaws, levels, backdrop = zip(*pictures, strict=True)
    frames = np.arange(len(pictures))
    media_s = frames / catalog.timeline.fps
    played_spans = journal.setdefault(
        "played_spans", [PlayedSpan(1.0, 0.0, len(frames) / catalog.timeline.fps)]
    )
    clock_s = [
        next(s.clock_s + t - s.from_media_s for s in played_spans if t < s.to_media_s) for t in media_s
    ]
    poses = sphere.orientation(np.radians(yaws))
    shown = Shown(frames, np.array(clock_s), poses, np.array(levels, np.int8), np.array(backdrop, np.int8))
    return Run("by hand", catalog, FieldOfView.from_degrees(60), Journal(**journal), shown)
