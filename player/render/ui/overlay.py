"""Draws the controls: on the picture's plane in a window, on a panel fixed in the world in a headset."""

from dataclasses import dataclass

from adaptation import sphere
from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.render.camera import Camera, Vector, mix
from player.render.eye import Eye, EyeView
from player.render.ui import notices
from player.render.ui.bar import Bar, bar_shapes
from player.render.ui.canvas import Canvas, Plane
from player.render.ui.shapes import Shape
from player.render.ui.tile_map import TileMap, frame_box, map_shapes

_PANEL_PT = (460.0, 340.0)
# The panel spans 46° and its text about 1.6°, which the first Vive and Rift still show legibly.
_PANEL_DISTANCE_M, _METRES_PER_PT = 1.5, 0.0028
_HALF_EYE_DISTANCE_M = 0.032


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
        elif self._anchor is None or _dot(self._anchor.ahead, self._head.ahead) < 0.3:
            self._anchor = Camera(EyeView(_upright(head), fov, (1, 1)))

    def release_panel(self) -> None:
        """Let the panel move to where the head looks next."""
        self._anchor = None

    def draw(self, view: EyeView) -> None:
        if self._head is None or self._anchor is None:
            return
        if view.in_headset:
            size_pt, plane = _PANEL_PT, _panel_plane(self._anchor, view)
        else:
            size_pt = (view.size_px[0] / view.scale, view.size_px[1] / view.scale)
            plane = Plane([(2 / size_pt[0], 0, -1), (0, -2 / size_pt[1], 1), (0, 0, 1)], view.scale)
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


def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _upright(head: Floats) -> Floats:
    return sphere.looking_at(sphere.gaze(head))


def _panel_plane(anchor: Camera, view: EyeView) -> Plane:
    """The video is at infinity, but the panel has a distance, so each eye sees it from its own place."""
    eye = Camera(view)
    eye_offset_m = _HALF_EYE_DISTANCE_M * (1 if view.eye is Eye.RIGHT else -1)
    centre = mix(anchor.ahead, _PANEL_DISTANCE_M, eye.right, -eye_offset_m)
    half_width_m, half_height_m = (side * _METRES_PER_PT / 2 for side in _PANEL_PT)
    corner = mix(centre, 1, mix(anchor.right, -half_width_m, anchor.up, half_height_m), 1)
    rows = [
        (_dot(row, anchor.right) * _METRES_PER_PT, -_dot(row, anchor.up) * _METRES_PER_PT, _dot(row, corner))
        for row in eye.to_clip()
    ]
    # Masks get a few more pixels than they cover, in steps, so that they are not made again and again.
    return Plane(rows, max(0.75, round(5 * _METRES_PER_PT / _PANEL_DISTANCE_M / eye.pixel_rad) / 4))
