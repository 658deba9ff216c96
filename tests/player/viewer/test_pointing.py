"""The pointer, the rays and the panels' layout, without OpenGL."""

import math
from itertools import combinations

import numpy as np
import pytest

from adaptation import sphere
from adaptation.view import FieldOfView
from player.devices.device import Action, Command, Ray, Tracking
from player.devices.headset.buttons import Button, Hand, Presses
from player.devices.headset.pose import Heading
from player.engine.position import PlaybackState
from player.engine.status import LiveStatus, Status
from player.library.browser import Card, LibraryPage
from player.library.listing import Entry, EntryKind
from player.render.eye import EyeView
from player.render.ui.bar import Bar, bar_shapes, time_at
from player.render.ui.overlay import PANEL_PT, Stage
from player.render.ui.shapes import Box, Mark
from player.render.ui.text import text_width
from player.viewer.comfort import Comfort
from player.viewer.panels.library import caption_lines, grid_of, library_sheet
from player.viewer.panels.menu import Choice, Menu, menu_sheet
from player.viewer.panels.sheet import SheetRequest, painted
from player.viewer.pointing import Hotspot, Pointer
from player.viewer.rays import Rays

MUTE, PAUSE = Command(Action.TOGGLE_MUTE), Command(Action.TOGGLE_PAUSE, 1)
SPOTS = [Hotspot(Box(0, 0, 10, 10), MUTE), Hotspot(Box(0, 20, 100, 10), Command(Action.SEEK_TO), slides=True)]
FOV = FieldOfView.from_degrees(90)


def towards(yaw, pitch=0):
    return tuple(sphere.direction(math.radians(yaw), math.radians(pitch)).tolist())


def test_a_button_acts_once_and_only_if_the_press_begins_on_it():
    pointer = Pointer()
    path = [((5, 5), True), ((6, 5), True), ((50, 5), False), ((50, 5), True), ((5, 5), True)]
    assert [pointer.update(*each, SPOTS, 0) for each in path] == [[MUTE], [], [], [], []]


def test_a_slider_follows_a_drag_beyond_it_at_a_bounded_rate_and_ends_where_it_is_let_go():
    pointer = Pointer()
    path = [
        (10, 25, 1, 0),
        (40, 25, 1, 0.01),
        (50, 99, 1, 1),
        (51, 99, 1, 2),
        (200, 99, 0, 2),
        (30, 25, 0, 3),
    ]
    shares = [
        [each.amount for each in pointer.update((x, y), bool(down), SPOTS, at)] for x, y, down, at in path
    ]
    assert shares == [[0.1], [], [0.5], [], [1.0], []]


def test_the_second_half_of_a_double_click_on_a_folder_opens_nothing_inside_it():
    pointer, card = Pointer(), [Hotspot(Box(0, 0, 99, 99), Command(Action.BROWSE, paths=("a",)))]
    clicks = [pointer.update((5, 5), down, card, at) for at in (0, 0.2, 1) for down in (True, False)]
    assert list(map(len, clicks)) == [1, 0, 0, 0, 1, 0]


def test_either_hand_clicks_and_beside_the_controls_a_click_pauses_and_a_drag_does_not():
    comfort = Comfort()
    rays = Rays(Pointer(), comfort)

    def update(*hands):
        """Only a ray that points straight ahead meets the button."""
        given = [Ray(number, (0, 0, 0), towards(yaw), down) for number, (yaw, down) in enumerate(hands)]
        return rays.update(given, lambda _, way: None if way[0] else ((5, 5), 1.5), SPOTS, 0)

    assert update((0, True), (0, False)) == [MUTE] and not update((0, False), (0, False))
    assert update((0, False), (0, True)) == [MUTE] and not update((0, False), (0, False))
    assert not update((0, False), (30, True)) and update((0, False), (32, False)) == [PAUSE]
    assert not update((0, False), (30, True)) + update((0, False), (0, True)) + update((0, False), (0, False))
    assert comfort.seen(Tracking(sphere.LOOKING_AHEAD, FOV)).head == pytest.approx(
        sphere.orientation(math.radians(30))
    )
    assert not update((0, False), (30, True)) + update(), "losing the controller is no click"


def test_a_trigger_pauses_only_if_its_controller_was_untracked_when_it_was_pulled():
    presses, aim = Presses(), ((0, 0, 0), (0, 0, -1))
    states = [Hand(True, aim), Hand(True, None), Hand(False, None), Hand(True, None), Hand(True, aim)]
    read = [presses.read([], [hand], Heading(), (0, 0, 0), 0) for hand in states]
    assert [len(commands) for commands, _ in read] == [0, 0, 0, 1, 0]
    assert [[ray.pressed for ray in rays] for _, rays in read] == [[True], [], [], [], [False]]


def test_a_held_stick_covers_half_an_hour_in_twelve_seconds_and_a_held_recentre_tilts():
    presses = Presses()
    given = [
        each
        for step in range(12 * 90)
        for each in presses.commands([Button.FORWARD, Button.RECENTRE], step / 90)
    ]
    seeks = [each.amount for each in given if each.action is Action.SEEK_BY]
    assert seeks[:4] == [5] * 4 and seeks == sorted(seeks) and sum(seeks) >= 1800
    assert [each.amount for each in given if each.action is Action.RECENTRE] == [0, 1]


def test_the_grabbed_point_stays_under_the_ray_and_the_engine_is_told_the_view_that_is_drawn():
    comfort, head = Comfort(), sphere.orientation(*np.radians([-20, 35]))
    comfort.drag(towards(40, -10), towards(-20, 35))
    comfort.zoom_by(5)
    seen, drawn = comfort.seen(Tracking(head, FOV)), comfort.view(EyeView(head, FOV, (9, 9)), head)
    assert np.degrees(sphere.angles(seen.head)) == pytest.approx([40, -10, 0], abs=1e-6)
    assert drawn.orientation == pytest.approx(seen.head) and drawn.fov == seen.fov
    assert seen.fov.right == pytest.approx(1.1**-5)


def test_the_bar_of_a_live_stream_spans_its_window_and_says_how_far_behind_it_is():
    def words(position_s, at_edge):
        status = Status(PlaybackState.PLAYING, position_s, 164, 1, 0, LiveStatus(100, 160, 4, at_edge))
        assert time_at(status, 0.25) == 115
        shapes = bar_shapes(Bar(status, 1, False), (640, 360), False)
        return [each.content for each in shapes if isinstance(each, Mark) and isinstance(each.content, str)]

    assert words(160, True) == ["LIVE"] and words(130, False) == ["LIVE  -0:30"]


@pytest.mark.parametrize(
    "stage", [Stage(PANEL_PT, 1, True), Stage((1280, 720), 1, False), Stage((200, 300), 2, False)]
)
def test_every_button_lies_on_its_sheet_and_in_the_window_and_none_overlap(stage):
    grid, name = grid_of(stage), "A very long name " * 9
    cards = (Card(Entry("/a", name, EntryKind.VIDEO), None, 0.5),) * (grid.columns * grid.rows)
    rows = (Choice("Subtitles", Action.SET_SUBTITLES, (name,) * 40, 3),) * 11
    for lay_out, content in [
        (library_sheet, LibraryPage(f"/{name}", cards, 1, 900, "")),
        (menu_sheet, Menu(name, rows)),
        (menu_sheet, Menu(name, rows, listed=0, page=1)),
    ]:
        *boxes, whole = (each.box for each in painted(SheetRequest(lay_out, content, stage)).hotspots)
        assert stage.in_headset or min(whole.left, whole.top) >= 0
        assert all(
            whole.holds(box.left, box.top) and whole.holds(box.left + box.width, box.top + box.height)
            for box in boxes
        )
        assert not any(a.holds(*b.centre) or b.holds(*a.centre) for a, b in combinations(boxes, 2))


def test_a_long_name_keeps_its_beginning_and_its_end():
    first, last = caption_lines("Holiday in the mountains with everyone and the dog, part 12.mp4", 150)
    assert first.startswith("Holiday") and last.endswith("part 12.mp4") and text_width(last, 15) <= 150
