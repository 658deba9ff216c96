"""HEVC tile tracks, merged for one decoder. The digests are those that come with GPAC's sample."""

import hashlib
import shutil
from dataclasses import replace

import numpy as np
import pytest

from adaptation import sphere
from adaptation.catalog import NOTHING, Chunk
from adaptation.segment_strategy import SegmentStrategy
from player.engine.position import PlaybackState
from player.engine.strategy_loader import StrategyChoice
from player.media.layout import Overrides
from player.playback.frame_grabber import FrameGrabber, best_picture
from player.prepare.stream_input import _planes, _WhollyVisible
from player.source.source import open_source
from tests.support.catalogs import FOV
from tests.support.stepping import Stepper

TILES = range(8)


@pytest.fixture
def package(data):
    return data / "streams" / "gpac-hevc-tiles"


def every_tile_of(package):
    source = open_source(str(package), Overrides())
    source.catalog = replace(source.catalog, tiling=_WhollyVisible(source.catalog.tiling.rects))
    return source


def whole_frame(picture):
    tiles = [_planes(picture.tiles[tile].layers[0]) for tile in TILES]
    return b"".join(
        np.block([[each[plane] for each in row] for row in (tiles[:4], tiles[4:])]).tobytes()
        for plane in range(3)
    )


def grab(grabber, frame):
    return grabber.picture(frame, sphere.LOOKING_AHEAD, FOV)


@pytest.mark.parametrize(
    ("levels", "digest"),
    [([0] * 8, "f49e3a96"), ([1] * 8, "e7df21e6"), ([0, 1, 0, 1, 1, 0, 1, 0], "cf7b0ef0")],
)
def test_any_mix_of_levels_is_bit_exact(package, levels, digest):
    md5 = hashlib.md5()
    with FrameGrabber(every_tile_of(package)) as grabber:
        for frame in range(75):
            grabber.hold(Chunk(frame // 25, tile, levels[tile]) for tile in reversed(TILES))
            picture = grab(grabber, frame)
            assert [picture.tiles[tile].level for tile in TILES] == levels
            md5.update(whole_frame(picture))
    assert md5.hexdigest()[:8] == digest


def test_nothing_is_drawn_while_a_tile_is_missing_and_a_late_one_joins_in_mid_segment(package):
    with FrameGrabber(every_tile_of(package)) as late, FrameGrabber(every_tile_of(package)) as prompt:
        late.hold(Chunk(0, tile, 0) for tile in TILES if tile != 5)
        assert grab(late, 3).tiles == {}
        late.hold([Chunk(0, 5, 0)])
        assert grab(late, 10).tiles[2].level == 0
        late.hold([Chunk(0, 2, 1)])
        prompt.hold(Chunk(0, tile, int(tile == 2)) for tile in TILES)
        assert grab(late, 11).tiles[2].level == 1
        assert whole_frame(grab(late, 11)) == whole_frame(grab(prompt, 11))


class OnlyTheView(SegmentStrategy):
    def choose(self, upcoming):
        return np.where(upcoming.visible, 1, NOTHING)


@pytest.mark.parametrize("strategy", ["just-in-time", OnlyTheView])
def test_quality_follows_the_view_whether_or_not_the_strategy_asks_for_every_tile(package, strategy):
    with Stepper(package, step_s=0.04, strategy=StrategyChoice(strategy)) as viewer:
        held = viewer.play(2.5).session.buffer
        assert [sorted(held.levels(2, tile))[-1] for tile in TILES] == [0, 1, 1, 0] * 2
        assert [viewer.pictures[-1].tiles[tile].level for tile in (1, 2, 5, 6)] == [1] * 4
        assert viewer.stalls == 0


@pytest.mark.parametrize("harm", ["missing", "cut short"])
def test_a_harmed_tile_is_replaced_by_its_other_level_or_nothing_is_drawn(package, tmp_path, harm):
    copy = shutil.copytree(package, tmp_path / "copy", copy_function=shutil.copyfile)
    copy.chmod(0o755)
    for file in (
        copy / name for name in ("hi_dash_track3_1.m4s", "hi_dash_track4_2.m4s", "lo_dash_track4_2.m4s")
    ):
        file.unlink() if harm == "missing" else file.write_bytes(file.read_bytes()[:1500])
    with Stepper(copy, step_s=0.2) as viewer:
        assert viewer.play(4).session.position.state is PlaybackState.ENDED
    drawn = {picture.frame // 25 for picture in viewer.pictures if picture.tiles}
    assert drawn == {0, 2}
    assert {
        picture.tiles[1].level for picture in viewer.pictures if picture.frame < 25 and picture.tiles
    } == {0}


def test_a_snapshot_fetches_every_tile_and_rates_are_near_the_truth(package):
    source = open_source(str(package), Overrides())
    assert {tile.level for tile in best_picture(source, 1.5, sphere.LOOKING_AHEAD, FOV).tiles.values()} == {1}
    true_bytes = sum(file.stat().st_size for file in package.glob("hi_*_2.m4s"))
    assert source.catalog.facts(1).size_bytes[:, 1].sum() == pytest.approx(true_bytes, rel=0.3)
