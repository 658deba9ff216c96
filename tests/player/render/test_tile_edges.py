import time

import numpy as np
import pytest

from adaptation import NOTHING, tilings
from adaptation.tiling import Tiling
from player.decode.picture import Picture
from player.decode.tiled.fades import Fades
from tests.support.drawing import cut, drawn, grey_frame, view_of, whole

GRID = Tiling.grid(4, 2)
WHITE, BLACK = np.full((192, 384), 255), grey_frame(np.zeros((16, 32)))


@pytest.mark.parametrize("tiling", [GRID, tilings.named("cubic")])
@pytest.mark.parametrize(("yaw", "pitch"), [(90, 20), (180, 20), (45, 0), (10, 45)])
def test_magnified_tiles_look_like_the_uncut_frame(tiling, yaw, pitch):
    noise = np.random.default_rng(0).integers(0, 256, (192, 384))
    view = view_of(yaw=yaw, pitch=pitch, fov=12)
    tiled = drawn(Picture(0, cut(noise, tiling)), view, tiling=tiling)
    assert np.abs(tiled - drawn(whole(grey_frame(noise)), view)).max() <= 4


def test_a_tile_fades_into_the_backdrop_over_two_degrees():
    tiles = cut(WHITE, GRID)
    del tiles[2]
    row = drawn(Picture(0, tiles, BLACK, 0), view_of(pitch=10, fov=9.6), tiling=GRID)[48, :, 0]
    assert (row[:26] == 255).all() and (row[48:] == 0).all()
    assert 0 <= -np.diff(row).max() <= -np.diff(row).min() < 25


def test_the_backdrop_shows_through_a_fading_tile_until_a_pause_ends_the_fade(monkeypatch):
    picture = Picture(0, {n: tile._replace(opacity=0.4) for n, tile in cut(WHITE, GRID).items()}, BLACK, 0)
    view = view_of(yaw=45, pitch=40, fov=20)
    monkeypatch.setattr(time, "perf_counter", lambda: 0.0)
    assert (drawn(picture, view, tiling=GRID) == 102).all()
    seconds = iter(range(10**6))
    monkeypatch.setattr(time, "perf_counter", lambda: next(seconds))
    assert (drawn(picture, view, tiling=GRID) == 255).all()


def opacities(levels, segment_frames=100):
    """Of one tile at 30 fps, which has these levels frame by frame."""
    fades, result = Fades(30), []
    for frame, level in enumerate(levels):
        left = segment_frames - frame % segment_frames
        following = levels[min(frame + left, len(levels) - 1)]
        opacity = 0.0 if level == NOTHING else fades.opacity(frame, 0, level, following, left)
        fades.note(frame, [0], {} if level == NOTHING else {0: (level, opacity)})
        result.append(round(opacity, 2))
    return result


def test_quality_rises_and_falls_over_several_frames():
    assert opacities([NOTHING, 4, 4, 4, 4]) == [0, 0.26, 0.51, 0.77, 1]
    assert opacities([0, 4, 4, 4]) == [1, 0.7, 0.96, 1]
    assert opacities([4, 4, 4, 4, NOTHING], segment_frames=4) == [1, 0.77, 0.51, 0.26, 0]
    assert opacities([3, 4, 4, 3], segment_frames=3) == [1, 1, 1, 1]


def test_a_tile_that_is_decoded_in_time_for_its_first_frame_in_view_does_not_fade():
    fades = Fades(30)
    fades.note(0, [], {})
    fades.note(1, [0], {})
    assert fades.opacity(1, 0, 4, 4, 20) == 1
