import math

import numpy as np
import pytest

from adaptation import sphere
from adaptation.view import FieldOfView
from player.devices.device import Action
from player.devices.headset.buttons import Button, Presses
from player.devices.headset.pose import Lens, over_both_eyes, rotation_of
from tests.support.headset.world import as_matrix, turns


def test_any_matrix_gives_its_orientation_even_at_half_a_turn():
    awkward = [(180, 0, 0), (0, 180, 0), (0, 0, 180), (0, 90, 0), (0, 0, 0)]
    for angles in [*awkward, *np.random.default_rng(3).uniform(-180, 180, (50, 3))]:
        matrix = as_matrix(turns(*angles))
        assert sphere.matrix(rotation_of(np.column_stack([matrix, [1, 2, 3]]))) == pytest.approx(
            matrix, abs=1e-9
        )


def test_lenses_that_reach_behind_the_ears_give_the_widest_flat_view():
    lenses = [Lens(sphere.orientation(math.radians(yaw)), FieldOfView.from_degrees(140)) for yaw in (-25, 25)]
    assert math.degrees(over_both_eyes(lenses).horizontal_rad) == pytest.approx(176, abs=0.01)


def test_a_held_stick_repeats_after_half_a_second_and_a_held_trigger_never():
    presses = Presses()
    times = {Action.SEEK_BY: [], Action.TOGGLE_PAUSE: []}
    for now_s in np.arange(9) / 8:
        for command in presses.commands([Button.FORWARD, Button.PAUSE], now_s):
            times[command.action].append(now_s)
    assert times == {Action.SEEK_BY: [0, 0.5, 0.75, 1], Action.TOGGLE_PAUSE: [0]}
    assert not presses.commands([], 1.01)
    assert len(presses.commands([Button.FORWARD, Button.PAUSE], 1.02)) == 2
