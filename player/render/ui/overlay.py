"""Draws the controls: on the picture's plane in a window, on a panel fixed in the world in a headset."""

from dataclasses import dataclass

from adaptation import sphere
from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.render.camera import Camera
from player.render.eye import EyeView
from player.render.ui import notices
from player.render.ui.bar import Bar, bar_shapes
from player.render.ui.canvas import Canvas
from player.render.ui.panel import dot, panel_plane, window_plane
from player.render.ui.shapes import Shape
from player.render.ui.tile_map import TileMap, frame_box, map_shapes

_PANEL_PT = (460.0, 340.0)


@dataclass(frozen=True)
class Display:
    """Everything that is drawn over the video. Equal values look the same, so a redraw can be skipped."""

    bar: Bar | None = None
    message: str = ""
    buffering_step: int | None = None
    help: bool = False
    """The table of keys."""
    buttons: bool = False
    """The table of the controllers' buttons."""
    tile_map: TileMap | None = None

    def __bool__(self) -> bool:
        return self != _NOTHING


_NOTHING = Display()


class Overlay:
    """Draws a `Display`: call `show` once a refresh and `draw` for each eye. It needs a GL context."""

    def __init__(self) -> None:
        self._canvas = Canvas()
        self._display = Display()
        self._shapes: tuple[tuple[float, float], list[Shape]] | None = None
        self._anchor: Camera | None = None
        self._head: Camera | None = None

    def show(self, display: Display, head: Floats, fov: FieldOfView) -> None:
        """A panel stays where the head looked when it appeared, until it goes or is out of sight."""
        if display != self._display:
            self._shapes = None
        self._display = display
        self._head = Camera(EyeView(head, fov, (1, 1))) if display else None
        if self._head is None:
            self._anchor = None
        elif self._anchor is None or dot(self._anchor.ahead, self._head.ahead) < 0.3:
            self._anchor = Camera(EyeView(_upright(head), fov, (1, 1)))

    def release_panel(self) -> None:
        """Let the panel move to where the head looks next."""
        self._anchor = None

    def draw(self, view: EyeView) -> None:
        if self._head is None or self._anchor is None:
            return
        if view.in_headset:
            size_pt, plane = _PANEL_PT, panel_plane(self._anchor, view, _PANEL_PT)
        else:
            size_pt, plane = window_plane(view)
        if self._display.tile_map:
            self._canvas.draw(map_shapes(self._display.tile_map, size_pt), plane)
            self._canvas.outline(self._head, frame_box(size_pt), plane)
        if self._shapes is None or self._shapes[0] != size_pt:
            self._shapes = (size_pt, _shapes(self._display, size_pt, view.in_headset))
        self._canvas.draw(self._shapes[1], plane)

    def close(self) -> None:
        self._canvas.close()


def _shapes(display: Display, size_pt: tuple[float, float], in_headset: bool) -> list[Shape]:
    shapes = bar_shapes(display.bar, size_pt, in_headset) if display.bar else []
    if display.buffering_step is not None and not display.buttons:
        shapes += notices.buffering_shapes(display.buffering_step, size_pt)
    if display.help:
        shapes += notices.help_shapes(size_pt)
    elif display.buttons:
        shapes += notices.button_shapes(size_pt)
    if display.message:
        shapes += notices.message_shapes(display.message, size_pt)
    return shapes


def _upright(head: Floats) -> Floats:
    return sphere.looking_at(sphere.gaze(head))
