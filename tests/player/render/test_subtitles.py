from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from player.devices.offscreen import Offscreen
from player.render.eye import Eye
from player.render.renderer import clear
from player.render.ui.subtitles import SubtitleOverlay
from tests.support.drawing import view_of


def extents(text, *views, make_room=False):
    """The left, top, right and bottom of the letters in each view."""
    with Offscreen(views[0].size_px) as target, closing(SubtitleOverlay()) as overlay:
        for view in views:
            overlay.show(text, view.orientation, make_room=make_room)
            clear(view)
            overlay.draw(view)
            rows, columns = np.nonzero(target.read()[..., 0] > 100)
            yield np.array([columns.min(), rows.min(), columns.max(), rows.max()])


def test_a_long_line_wraps_within_the_window_and_makes_room_for_the_bar():
    view = view_of((320, 320))
    [(left, top, right, bottom)] = extents("many short words " * 5, view)
    assert left > 5 and right < 315 and bottom - top > 30 and 280 < bottom < 320
    [raised] = extents("many short words " * 5, view, make_room=True)
    assert raised[3] < bottom - 60


def test_both_eyes_see_the_text_at_one_height_and_it_trails_the_head():
    def eye(yaw, which=Eye.LEFT):
        return replace(view_of((400, 400), yaw=yaw, fov=60), in_headset=True, eye=which)

    left, right, glanced, turned = extents("A caption", eye(0), eye(0, Eye.RIGHT), eye(4), eye(150))
    assert left - right == pytest.approx([15, 0, 15, 0], abs=1.5)
    assert left[0] - glanced[0] == pytest.approx(24, abs=2)
    assert 20 < left[0] - turned[0] < 50
