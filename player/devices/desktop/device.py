"""Watching in a window: the mouse looks around and works the controls."""

import math
import time
from collections.abc import Callable

import glfw

from adaptation.view import FieldOfView
from player.devices.desktop.look import Look, Tangents
from player.devices.device import Action, Command, MouseState, Tracking
from player.devices.window import Window
from player.render.eye import EyeView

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
        self._pressing = False
        """The button went down on a control."""
        self._mouse: list[MouseState] = []
        self.is_control: Callable[[tuple[float, float]], bool] = lambda point_pt: False
        """Whether a press at a place is for the controls. Elsewhere it drags the view."""
        self._click = (-math.inf, (0.0, 0.0))
        self._drawn: tuple[float, ...] = ()
        window.mouse = self

    def poll(self) -> Tracking:
        # With vsync the swap has already waited. Without it, or with nothing drawn, this sets the pace.
        time.sleep(max(0.0, self._polled_s + 0.9 / self._window.refresh_hz - time.perf_counter()))
        window, now_s = self._window, time.perf_counter()
        elapsed_s, self._polled_s = now_s - self._polled_s, now_s
        commands = window.commands()
        arrows = window.keyboard.arrows
        right = (glfw.KEY_RIGHT in arrows) - (glfw.KEY_LEFT in arrows)
        up = (glfw.KEY_UP in arrows) - (glfw.KEY_DOWN in arrows)
        self._look.advance(min(elapsed_s, _LONGEST_STEP_S), right, up)
        pointer_pt = None if self._dragging else self._pointer_pt
        mouse, self._mouse = [*self._mouse, MouseState(pointer_pt, self._pressing)], []
        if self._moved_s >= now_s and not self._dragging:
            commands.append(Command(Action.SHOW_CONTROLS))
        lately_moved = now_s - self._moved_s < _POINTER_SHOWN_S
        self._show_pointer(lately_moved or self._pressing or bool(pointer_pt and self.is_control(pointer_pt)))
        return Tracking(
            self._look.orientation,
            self._fov,
            commands=commands,
            mouse=mouse,
            must_draw=window.damaged or self._pose != self._drawn,
        )

    def present(self, paint: Callable[[EyeView], None]) -> None:
        if 0 in self._window.size_px:  # It is minimised.
            return
        self._drawn = self._pose
        with self._window.drawing(swap_interval=1):
            paint(EyeView(self._look.orientation, self._fov, self._window.size_px, scale=self._window.scale))

    def obey(self, command: Command) -> None:
        """Change the view, and pass the rest on to the window."""
        if command.action is Action.ZOOM:
            self._look.zoom(command.amount)
        elif command.action is Action.OPEN_AT_PITCH:
            self._look.open_at(math.radians(command.amount))
        self._window.obey(command)

    def recentre(self, tilted: bool = False) -> None:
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

    def mouse_left(self) -> None:
        if not self._dragging and not self._pressing:
            self._pointer_pt = None

    def mouse_moved(self, point_pt: tuple[float, float]) -> None:
        before, self._pointer_pt = self._pointer_pt, point_pt
        self._moved_s = time.perf_counter()
        if self._dragging and before:
            self._look.drag(self._tangents(before), self._tangents(self._pointer_pt), self._moved_s)
        if math.dist(self._click[1], self._pointer_pt) > _CLICK_SLACK_PT:
            self._click = (-math.inf, self._click[1])

    def mouse_released(self) -> None:
        if self._pressing:
            self._mouse.append(MouseState(self._pointer_pt))
        if self._dragging:
            self._look.release(time.perf_counter())
        self._pressing = self._dragging = False

    def mouse_pressed(self, point_pt: tuple[float, float]) -> None:
        # The last reported move is where the click happened; the pointer may have gone on since.
        point_pt = self._pointer_pt = self._pointer_pt or point_pt
        now_s = time.perf_counter()
        if self.is_control(point_pt):
            self._pressing = True
            self._mouse.append(MouseState(point_pt, pressed=True))
        elif now_s - self._click[0] < _DOUBLE_CLICK_S:
            self._click = (-math.inf, point_pt)
            self._window.toggle_full_screen()
        else:
            self._click = (now_s, point_pt)
            self._dragging = True
            self._look.grab()
