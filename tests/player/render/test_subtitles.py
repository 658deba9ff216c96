from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from player.devices.offscreen import Offscreen
from player.render.eye import Eye
from player.render.renderer import clear
from player.render.ui.bar import Bar
from player.render.ui.overlay import Display, Overlay
from player.render.ui.subtitles import SubtitleOverlay
from tests.support.drawing import view_of


def extents(text, *views, covered_pt=0):
    """The left, top, right and bottom of the letters in each view."""
    with Offscreen(views[0].size_px) as target, closing(SubtitleOverlay()) as overlay:
        for view in views:
            overlay.show(text, view.orientation, covered_pt)
            clear(view)
            overlay.draw(view)
            rows, columns = np.nonzero(target.read()[..., 0] > 100)
            yield np.array([columns.min(), rows.min(), columns.max(), rows.max()])


def test_a_long_line_wraps_within_the_window_and_makes_room_for_the_bar():
    view = view_of((320, 320))
    [(left, top, right, bottom)] = extents("many short words " * 5, view)
    assert left > 5 and right < 315 and bottom - top > 30 and 280 < bottom < 320
    [raised] = extents("many short words " * 5, view, covered_pt=80)
    assert raised[3] < bottom - 60


@pytest.mark.parametrize("in_headset", [False, True])
def test_three_lines_stay_clear_of_the_bar_the_offers_and_a_message_of_two_lines(in_headset):
    view = replace(view_of((640, 640), fov=80), in_headset=in_headset)
    display = Display(Bar(None, 1.0, False), "A long message. " * 8, offers=("Resume",))
    with Offscreen(view.size_px) as target, closing(Overlay()) as controls:
        controls.show(display, view.orientation, view.fov)
        clear(view)
        controls.draw(view)
        rows = np.flatnonzero(target.read().any(axis=(1, 2)))
        covered_pt = controls.covered_pt()
    [(_, top, _, bottom)] = extents("One\nTwo\nThree", view, covered_pt=covered_pt)
    assert 0 < (top - rows.max() if in_headset else rows.min() - bottom) < 20


def test_both_eyes_see_the_text_at_one_height_and_it_trails_the_head():
    def eye(yaw, which=Eye.LEFT):
        return replace(view_of((400, 400), yaw=yaw, fov=60), in_headset=True, eye=which)

    left, right, glanced, turned = extents("A caption", eye(0), eye(0, Eye.RIGHT), eye(4), eye(150))
    assert left - right == pytest.approx([15, 0, 15, 0], abs=1.5)
    assert left[0] - glanced[0] == pytest.approx(24, abs=2)
    assert 20 < left[0] - turned[0] < 50
