"""Draws the controls: on the picture's plane in a window, on a panel fixed in the world in a headset."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from adaptation import sphere
from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.render.camera import Camera, Vector
from player.render.eye import Eye, EyeView
from player.render.gl import gl
from player.render.ui import notices
from player.render.ui.bar import HEIGHT as BAR_HEIGHT
from player.render.ui.bar import OFFERS_HEIGHT, Bar, bar_shapes, offer_shapes, tip_shapes
from player.render.ui.beams import Beam, Beams
from player.render.ui.canvas import Canvas
from player.render.ui.panel import dot, eye_place, panel_plane, panel_px_per_pt, pierce, window_plane
from player.render.ui.shapes import WHITE, Box, Fill, Photo, Shape, faded
from player.render.ui.tile_map import TileMap, frame_box, map_shapes

PANEL_PT = (500.0, 340.0)
"""The area in a headset that stands for the window. The menu and the library reach beyond it."""
# Looking further up or down than this, as from a bed, the head's yaw no longer tells which way is upright.
_STEEPEST_RAD = math.radians(60)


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
    offers: tuple[str, ...] = ()
    """The labels of buttons above the bar."""
    sheet: Photo | None = None
    """The menu or the library, ready painted."""
    highlight: Box | None = None
    """The button under the pointer."""

    def __bool__(self) -> bool:
        return self != _NOTHING


_NOTHING = Display()


class Stage(NamedTuple):
    """The plane on which the controls are laid out."""

    size_pt: tuple[float, float]
    px_per_pt: float
    in_headset: bool


class Overlay:
    """Draws a `Display`: call `show` once a refresh and `draw` for each eye. It needs a GL context."""

    def __init__(self) -> None:
        self.stage: Stage | None = None
        """As it was at the last `draw`."""
        self._canvas = Canvas()
        self._display = Display()
        self._beams = Beams()
        self._cursors: list[Shape] = []
        self._shapes: tuple[tuple[float, float], list[Shape]] | None = None
        self._anchor: Camera | None = None
        self._seen: tuple[Floats, FieldOfView] | None = None

    def show(
        self,
        display: Display,
        head: Floats,
        fov: FieldOfView,
        beams: Sequence[Beam] = (),
        seen: tuple[Floats, FieldOfView] | None = None,
    ) -> None:
        """A panel stays where the head looked when it appeared, until it goes or is out of sight.

        `seen` is the view of the video, for the tile map, where that differs from the head's.
        """
        if display != self._display:
            self._shapes = None
        self._display, self._seen = display, seen or (head, fov)
        self._beams.show(beams)
        self._cursors = [
            Fill(Box.around(*beam.end_pt, side, side), colour, side / 2)
            for beam in beams
            if beam.end_pt and beam.active
            for side, colour in ((13, (0.0, 0.0, 0.0, 0.6)), (9, WHITE))
        ]
        if not display:
            self._anchor = None
        elif self._anchor is None or dot(self._anchor.ahead, Camera(EyeView(head, fov, (1, 1))).ahead) < 0.3:
            self._anchor = Camera(EyeView(_upright(head), fov, (1, 1)))

    def covered_pt(self) -> float:
        """How high the bar, the offers and the message reach from the foot of the stage. 0 if none shows."""
        display = self._display
        if self.stage is None or not (display.bar or display.offers or display.message):
            return 0.0
        message_pt = notices.message_height(display.message, self.stage.size_pt) if display.message else 0.0
        return _below_message_pt(display) + message_pt

    def release_panel(self) -> None:
        """Let the panel move to where the head looks next."""
        self._anchor = None

    def meet(self, origin_m: Vector, direction: Vector) -> tuple[tuple[float, float], float] | None:
        """Where a ray meets the plane of the headset's panel, and after how many metres."""
        return pierce(self._anchor, PANEL_PT, origin_m, direction) if self._anchor else None

    def draw(self, view: EyeView) -> None:
        eye = Camera(view)
        if view.eye is Eye.LEFT and view.in_headset:
            self.stage = Stage(PANEL_PT, panel_px_per_pt(eye), True)
        elif view.eye is Eye.LEFT:
            self.stage = Stage(window_plane(view)[0], view.scale, False)
        if self._anchor is not None:
            self._draw_panel(self._anchor, eye, view)
        if view.in_headset and self._beams.count:
            self._canvas.blend()
            self._beams.draw(eye, eye_place(eye, view))
            gl.glDisable(gl.GL_BLEND)

    def _draw_panel(self, anchor: Camera, eye: Camera, view: EyeView) -> None:
        if view.in_headset:
            size_pt, plane = PANEL_PT, panel_plane(anchor, eye, view, PANEL_PT)
        else:
            size_pt, plane = window_plane(view)
        if self._display.tile_map and self._seen:
            self._canvas.draw(map_shapes(self._display.tile_map, size_pt), plane)
            self._canvas.outline(Camera(EyeView(*self._seen, (1, 1))), frame_box(size_pt), plane)
        if self._shapes is None or self._shapes[0] != size_pt:
            self._shapes = (size_pt, _shapes(self._display, size_pt, view.in_headset))
        self._canvas.draw([*self._shapes[1], *self._cursors], plane)

    def close(self) -> None:
        self._canvas.close()
        self._beams.close()


def _shapes(display: Display, size_pt: tuple[float, float], in_headset: bool) -> list[Shape]:
    shapes = bar_shapes(display.bar, size_pt, in_headset) if display.bar else []
    shapes += offer_shapes(display.offers, size_pt)
    message_bottom = size_pt[1] - _below_message_pt(display)
    if display.sheet:
        shapes.append(display.sheet)
        message_pt = notices.message_height(display.message, size_pt) if display.message else 0.0
        below_sheet = display.sheet.box.top + display.sheet.box.height + 8 + message_pt
        message_bottom = below_sheet if in_headset else min(below_sheet, size_pt[1] - 4)
    if display.highlight:
        shapes.append(Fill(display.highlight, faded(WHITE, 0.16), 8))
    if display.buffering_step is not None and not display.buttons:
        shapes += notices.buffering_shapes(display.buffering_step, size_pt)
    message = (
        list(notices.message_shapes(display.message, size_pt, message_bottom)) if display.message else []
    )
    if display.help:
        shapes += notices.help_shapes(size_pt)
    elif display.buttons:
        tops = [each.box.top for each in message if isinstance(each, Fill)]
        shapes += notices.button_shapes(size_pt, min([message_bottom, *tops]) - 8)
    shapes += message
    if display.bar:
        shapes += tip_shapes(display.bar, size_pt, in_headset)
    return shapes


def _below_message_pt(display: Display) -> float:
    return BAR_HEIGHT + 8 + OFFERS_HEIGHT * bool(display.offers)


def _upright(head: Floats) -> Floats:
    gaze = sphere.gaze(head)
    return head if abs(gaze[1]) > math.sin(_STEEPEST_RAD) else sphere.looking_at(gaze)
