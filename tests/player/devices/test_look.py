import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from player.devices.desktop.look import Look
from tests.support.projection import rotation

places = st.tuples(st.floats(-0.7, 0.7), st.floats(-0.4, 0.4))


def under(look, place):
    ray = rotation(math.degrees(look.yaw), math.degrees(look.pitch)) @ [*place, 1]
    return ray / np.linalg.norm(ray)


def thrown(rest_s):
    look = Look(90)
    look.grab()
    for step in range(10):
        look.drag((step * 0.02, 0), ((step + 1) * 0.02, 0), step * 0.016)
    look.release(9 * 0.016 + rest_s)
    return look


@given(st.floats(-0.4, 0.4), places, places)
def test_what_is_grabbed_stays_under_the_pointer(pitch, start, end):
    look = Look(90)
    look.pitch = pitch
    grabbed = under(look, start)
    look.drag(start, end, 0.0)
    assert under(look, end) == pytest.approx(grabbed, abs=1e-9)


def test_dragging_on_past_a_pole_stops_there_without_spinning():
    look = Look(90)
    for step in range(200):
        look.drag((0, 0.4 - step * 0.02), (0, 0.38 - step * 0.02), 0.0)
        look.drag((0, 0), (0, -0.02), 0.0)
    assert (look.yaw, look.pitch) == (0, math.pi / 2)


def test_a_throw_coasts_the_same_way_and_comes_to_rest():
    look = thrown(rest_s=0.0)
    released = look.yaw
    for _ in range(180):
        look.advance(1 / 60)
    rested = look.yaw
    look.advance(1.0)
    assert released - 0.6 < look.yaw == rested < released - 0.1


def test_a_pointer_that_rested_before_release_throws_nothing():
    look = thrown(rest_s=0.2)
    released = look.yaw
    look.advance(1.0)
    assert look.yaw == released


def test_zoom_has_limits_and_recentring_undoes_it():
    look = Look(90)
    look.zoom(1)
    assert 80 < look.fov_deg < 90
    look.zoom(1e6)
    assert look.fov_deg == 20
    look.zoom(-1e6)
    assert look.fov_deg == 140
    look.reset()
    assert look.fov_deg == 90


def test_each_source_opens_at_its_own_pitch_and_recentring_returns_there():
    look = Look(90)
    look.open_at(0.5)
    look.advance(0.1, up=1)
    added = look.pitch - 0.5
    look.open_at(-0.2)
    assert added > 0 and look.pitch == pytest.approx(added - 0.2)
    look.reset()
    assert look.pitch == -0.2
