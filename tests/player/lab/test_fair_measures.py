"""Figures that must not depend on how a video was cut, or leave out what a viewer pays."""

import numpy as np
import pytest

from player.engine.strategy_loader import StrategyChoice
from player.lab.metrics.summary import measure
from player.lab.replaying.runner import ReplaySettings, run_replay
from player.media.layout import Overrides
from player.network.link import REPLY_HEADER_BYTES
from player.source.source import open_source
from tests.support.catalogs import make_head
from tests.support.media import make_package


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    """Noise ahead of the viewer, and a nearly flat picture everywhere else."""
    frames = np.random.default_rng(0).integers(120, 126, (5, 128, 256, 1), np.uint8).repeat(3, axis=3)
    frames[:, 16:112, 80:176] = np.random.default_rng(1).integers(0, 255, (5, 96, 96, 1))
    folder = tmp_path_factory.mktemp("fair")
    return [make_package(folder / tiling, list(frames), tiling=tiling, qp=(34,)) for tiling in ("1x1", "4x2")]


def replayed(package):
    source = open_source(str(package), Overrides())
    return source, measure(
        run_replay(source, make_head(seconds=0.5), ReplaySettings(StrategyChoice("equal")))
    )


def test_the_view_scores_the_same_tiled_and_untiled(packages):
    (source, untiled), (_, tiled) = map(replayed, packages)
    whole_frame_db = 10 * np.log10(255**2 / source.catalog.facts(0).mse[0, 0])
    assert untiled.viewport_psnr_db == pytest.approx(tiled.viewport_psnr_db, abs=0.3)
    assert untiled.viewport_psnr_db < whole_frame_db - 3


def test_headers_and_the_index_are_counted(packages):
    _, metrics = replayed(packages[1])
    assert metrics.overhead_bytes == 8 * REPLY_HEADER_BYTES + (packages[1] / "index/0.bin").stat().st_size
