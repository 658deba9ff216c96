from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from adaptation.catalog import NOTHING
from adaptation.tiling import Tiling
from player.devices.offscreen import Offscreen
from player.engine.position import PlaybackState
from player.engine.status import Status
from player.render.eye import Eye
from player.render.gl import gl
from player.render.renderer import clear
from player.render.ui import bitmaps, notices
from player.render.ui.bar import Bar, BarPart, clock_text, parts
from player.render.ui.overlay import Display, Overlay
from player.render.ui.shapes import Fill
from player.render.ui.tile_map import TileMap, frame_box, level_colour
from tests.support.drawing import view_of

STATUS = Status(PlaybackState.PLAYING, position_s=25, duration_s=100, buffered_s=35, throughput_bps=8e6)
BAR = Display(bar=Bar(STATUS, volume=0.5, muted=False))


def shown(display, *views):
    """Over black, with the head turned as each view is."""
    with Offscreen(views[0].size_px) as target, closing(Overlay()) as overlay:
        pictures = []
        for view in views:
            overlay.show(display, view.orientation, view.fov)
            clear(view)
            overlay.draw(view)
            pictures.append(target.read().astype(int))
        assert gl.glGetError() == 0
    return pictures


def middle_of(picture):
    rows, columns = np.nonzero(picture.any(axis=-1))
    return (columns.min() + columns.max()) / 2, (rows.min() + rows.max()) / 2


def test_the_seek_bar_shows_what_is_played_buffered_and_still_to_come():
    [picture] = shown(BAR, view_of((480, 160)))
    seek = parts((480, 160))[BarPart.SEEK]
    played, buffered, rest = (
        picture[round(seek.centre[1]), round(seek.left + share * seek.width)] for share in (0.2, 0.55, 0.65)
    )
    assert played[2] > played[0] + 100
    assert np.ptp(buffered) == 0 and buffered[0] > rest[0] + 40 > 40


def test_on_hidpi_text_is_drawn_at_full_resolution_in_the_same_place():
    display = Display(message="Sharp text")
    [normal], [double] = shown(display, view_of((240, 160))), shown(display, view_of((480, 320), scale=2.0))
    assert np.allclose(np.multiply(middle_of(normal), 2), middle_of(double), atol=2)
    # An enlarged bitmap would have hardly a fully white pixel, since at 1x the strokes are thinner than one.
    assert (double > 245).mean() > 2 * (normal > 245).mean()
    assert np.abs(np.diff(double, axis=1)).max() > 200


def test_bitmaps_are_made_once(monkeypatch):
    made, mask = [], bitmaps.mask
    monkeypatch.setattr(bitmaps, "mask", lambda *given: made.append(given) or mask(*given))
    shown(replace(BAR, help=True), *(view_of((320, 320), yaw=yaw, in_headset=True) for yaw in range(4)))
    assert len(made) == len(set(made)) > 10


@pytest.mark.parametrize("size", [(1920, 1080), (480, 270), (300, 600), (40, 30)])
def test_help_and_bar_stay_within_the_window(size):
    boxes = [shape.box for shape in notices.help_shapes(size) if isinstance(shape, Fill)]
    for box in [*boxes, *(parts(size).values() if size[0] > 200 else ())]:
        assert (
            0 <= box.left <= box.left + box.width <= size[0]
            and 0 <= box.top <= box.top + box.height <= size[1]
        )


def test_the_map_shows_levels_and_where_the_viewer_looks():
    tile_map = TileMap(Tiling.grid(2, 2), (0, 2, NOTHING, 1), 2, 1.0, 1e6)
    [picture] = shown(Display(tile_map=tile_map), view_of((400, 200), yaw=90, pitch=-40, fov=40))
    left, top, width, height = map(round, frame_box((400, 200)))
    frame = picture[top : top + height, left : left + width]
    assert np.allclose(frame[4, 4], np.multiply(level_colour(0, 2)[:3], 255), atol=1)
    assert np.allclose(frame[4, -5], np.multiply(level_colour(2, 2)[:3], 255), atol=1)
    assert frame[-5, 4].max() < 50
    x, y = middle_of(frame[height // 2 :] > 240)
    assert (x / width, 0.5 + y / height) == pytest.approx((0.75, 0.5 + 40 / 180), abs=0.02)


def test_in_a_headset_the_panel_stays_put_when_the_head_turns():
    views = [view_of((300, 300), yaw=yaw, in_headset=True) for yaw in (100, 110)]
    before, after = (middle_of(picture)[0] for picture in shown(Display(buffering_step=0), *views))
    assert before - after == pytest.approx(150 * np.tan(np.radians(10)), abs=1.5)


def test_both_eyes_see_the_panel_at_one_height_and_near_by():
    views = [view_of((400, 400), eye=eye, in_headset=True) for eye in Eye]
    left, right = shown(BAR, *views)
    (left_x, left_y), (right_x, right_y) = middle_of(left), middle_of(right)
    assert left_y == right_y > 200
    assert left_x - right_x == pytest.approx(200 * 0.064 / 1.5, abs=1)
    assert left.sum() == pytest.approx(right.sum(), rel=0.02)


def test_a_panel_left_behind_comes_round_to_the_front():
    views = [view_of((200, 200), yaw=yaw, in_headset=True) for yaw in (0, 150)]
    first, second = shown(BAR, *views)
    assert middle_of(first) == pytest.approx(middle_of(second), abs=1)


@pytest.mark.parametrize(("time_s", "text"), [(0, "0:00"), (59.9, "0:59"), (600, "10:00"), (3725, "1:02:05")])
def test_times_read_as_a_clock(time_s, text):
    assert clock_text(time_s) == text
