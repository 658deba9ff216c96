"""Watching in a window: the mouse looks around and works the control bar."""

import math
import time
from collections.abc import Callable

import glfw

from adaptation.view import FieldOfView
from player.devices.desktop.look import Look, Tangents
from player.devices.device import Action, Command, Tracking
from player.devices.window import Window
from player.render.eye import EyeView
from player.render.ui import bar
from player.render.ui.bar import BarPart

_BUTTONS = {
    BarPart.PAUSE: Action.TOGGLE_PAUSE,
    BarPart.MUTE: Action.TOGGLE_MUTE,
    BarPart.MAP: Action.TOGGLE_MAP,
    BarPart.HELP: Action.TOGGLE_HELP,
}
_SLIDERS = {BarPart.SEEK: Action.SEEK_TO, BarPart.VOLUME: Action.VOLUME_TO}
# Seeks while the bar is dragged are this far apart, so that each has time to show a picture.
_SCRUB_S = 0.15
_DOUBLE_CLICK_S, _CLICK_SLACK_PT = 0.35, 4.0
_POINTER_SHOWN_S = 2.5
# After a slow refresh, a held key turns the view as if no more than this had passed.
_LONGEST_STEP_S = 0.1


class Desktop:
    """A `Device` that shows the left eye's view in the window, and listens to its mouse."""

    def __init__(self, window: Window, fov_deg: float) -> None:
        self._window = window
        self._look = Look(fov_deg)
        self._polled_s = self._moved_s = time.perf_counter()
        self._pointer_pt: tuple[float, float] | None = None
        self._pointer_shown = True
        self._dragging = False
        self._slider: BarPart | None = None
        self._slid = (-math.inf, -1.0)
        self._click = (-math.inf, (0.0, 0.0))
        self._drawn: tuple[float, ...] = ()
        window.mouse = self

    def poll(self) -> Tracking:
        # With vsync the swap has already waited. Without it, or with nothing drawn, this sets the pace.
        time.sleep(max(0.0, self._polled_s + 0.9 / self._window.refresh_hz - time.perf_counter()))
        window, now_s = self._window, time.perf_counter()
        elapsed_s, self._polled_s = now_s - self._polled_s, now_s
        if self._slider:
            self._slide(self._slider, _SCRUB_S if self._slider is BarPart.SEEK else 0.0)
        commands = window.commands()
        for command in commands:
            if command.action is Action.ZOOM:
                self._look.zoom(command.amount)
        arrows = window.keyboard.arrows
        right = (glfw.KEY_RIGHT in arrows) - (glfw.KEY_LEFT in arrows)
        up = (glfw.KEY_UP in arrows) - (glfw.KEY_DOWN in arrows)
        self._look.advance(min(elapsed_s, _LONGEST_STEP_S), right, up)
        pointer_pt = None if self._dragging else self._pointer_pt
        on_bar = self._slider or bar.part_at(self._size_pt, pointer_pt)
        if on_bar or (self._moved_s >= now_s and not self._dragging):
            commands.append(Command(Action.SHOW_CONTROLS))
        self._show_pointer(bool(on_bar) or now_s - self._moved_s < _POINTER_SHOWN_S)
        return Tracking(
            self._look.orientation,
            self._fov,
            commands=commands,
            pointer_pt=pointer_pt,
            must_draw=window.damaged or self._pose != self._drawn,
        )

    def present(self, paint: Callable[[EyeView], None]) -> None:
        if 0 in self._window.size_px:  # It is minimised.
            return
        self._drawn = self._pose
        with self._window.drawing(swap_interval=1):
            paint(EyeView(self._look.orientation, self._fov, self._window.size_px, scale=self._window.scale))

    def recentre(self) -> None:
        self._look.reset()

    def close(self) -> None:
        """Leaves the window open: whoever made it closes it."""

    @property
    def _pose(self) -> tuple[float, ...]:
        return self._look.yaw, self._look.pitch, self._look.fov_deg

    @property
    def _size_pt(self) -> tuple[float, float]:
        (width, height), scale = self._window.size_px, self._window.scale
        return (width / scale, height / scale) if width and height else (16.0, 9.0)

    @property
    def _fov(self) -> FieldOfView:
        return FieldOfView.from_degrees(self._look.fov_deg, self._size_pt[0] / self._size_pt[1])

    def _tangents(self, point_pt: tuple[float, float]) -> Tangents:
        (width, height), fov = self._size_pt, self._fov
        return (2 * point_pt[0] / width - 1) * fov.right, (1 - 2 * point_pt[1] / height) * fov.up

    def _show_pointer(self, shown: bool) -> None:
        if shown != self._pointer_shown:
            self._pointer_shown = shown
            self._window.show_pointer(shown)

    def _slide(self, slider: BarPart, apart_s: float) -> None:
        box, now_s = bar.parts(self._size_pt).get(slider), time.perf_counter()
        if box and self._pointer_pt and now_s - self._slid[0] >= apart_s:
            share = box.share_at(self._pointer_pt[0])
            if share != self._slid[1]:
                self._slid = (now_s, share)
                self._window.send(Command(_SLIDERS[slider], share))

    def mouse_left(self) -> None:
        if not self._dragging and not self._slider:
            self._pointer_pt = None

    def mouse_moved(self, point_pt: tuple[float, float]) -> None:
        before, self._pointer_pt = self._pointer_pt, point_pt
        self._moved_s = time.perf_counter()
        if self._dragging and before:
            self._look.drag(self._tangents(before), self._tangents(self._pointer_pt), self._moved_s)
        if math.dist(self._click[1], self._pointer_pt) > _CLICK_SLACK_PT:
            self._click = (-math.inf, self._click[1])

    def mouse_released(self) -> None:
        if self._slider:
            self._slide(self._slider, 0.0)
        if self._dragging:
            self._look.release(time.perf_counter())
        self._slider, self._dragging = None, False

    def mouse_pressed(self, point_pt: tuple[float, float]) -> None:
        # The last reported move is where the click happened; the pointer may have gone on since.
        point_pt = self._pointer_pt = self._pointer_pt or point_pt
        part, now_s = bar.part_at(self._size_pt, point_pt), time.perf_counter()
        if part in _BUTTONS:
            self._window.send(Command(_BUTTONS[part]))
        elif part in _SLIDERS:
            self._slider, self._slid = part, (-math.inf, -1.0)
            self._slide(part, 0.0)
        elif part is BarPart.FULL_SCREEN or now_s - self._click[0] < _DOUBLE_CLICK_S:
            self._click = (-math.inf, point_pt)
            self._window.toggle_full_screen()
        else:
            self._click = (now_s, point_pt)
            self._dragging = True
            self._look.grab()
