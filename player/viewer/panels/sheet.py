"""A sheet is a large panel of buttons. It is laid out and painted on a thread, and drawn as one picture."""

from collections.abc import Callable
from typing import Any, NamedTuple

from player.devices.device import Command
from player.render.ui.overlay import Stage
from player.render.ui.painting import paint
from player.render.ui.shapes import (
    ACCENT,
    ON_ACCENT,
    WHITE,
    Bitmap,
    Box,
    Fill,
    Icon,
    Mark,
    Photo,
    Shape,
    faded,
)
from player.render.ui.text import shortened
from player.viewer.pointing import Hotspot

PADDING, BUTTON, GAP, TEXT = 20.0, 34.0, 6.0, 15.0
_WINDOW_MARGIN = 12.0


class Sheet:
    """Collects a panel's shapes and hotspots, in points from its own top left."""

    def __init__(self, width: float, height: float) -> None:
        self.width, self.height = width, height
        self.shapes: list[Shape] = []
        self.hotspots: list[Hotspot] = []

    def button(
        self, box: Box, face: str | Icon, command: Command | None, *, chosen: bool = False, name: str = ""
    ) -> None:
        """With no command it is greyed out. One with an icon needs a `name`."""
        ink = ON_ACCENT if chosen else WHITE if command else faded(WHITE, 0.3)
        self.shapes.append(Fill(box, ACCENT if chosen else faded(WHITE, 0.1 if command else 0.04), 8))
        if isinstance(face, Icon):
            self.shapes.append(Mark(face, *box.centre, 20, ink, "centre"))
        else:
            self.shapes.append(Mark(shortened(face, TEXT, box.width - 10), *box.centre, TEXT, ink, "centre"))
        if command:
            self.hotspots.append(Hotspot(box, command, name or str(face)))


class PaintedSheet(NamedTuple):
    """A sheet in its place on the stage."""

    photo: Photo
    hotspots: list[Hotspot]
    """The last one is the whole sheet, which takes the presses that miss the buttons."""


class SheetRequest(NamedTuple):
    """Equal requests give the same picture."""

    lay_out: Callable[[Any, Stage], Sheet]
    content: object
    stage: Stage
    opening: int = 0
    """Tells one opening of a panel from the next."""


def room_pt(stage: Stage) -> tuple[float, float]:
    """What a window has to spare for a sheet."""
    return max(1.0, stage.size_pt[0] - 2 * _WINDOW_MARGIN), max(1.0, stage.size_pt[1] - 2 * _WINDOW_MARGIN)


def painted(request: SheetRequest) -> PaintedSheet:
    """Centred on the stage, and shrunk if a window is too small for it."""
    stage = request.stage
    sheet, room = request.lay_out(request.content, stage), room_pt(stage)
    scale = 1.0 if stage.in_headset else min(1.0, room[0] / sheet.width, room[1] / sheet.height)
    image = paint(sheet.shapes, (sheet.width, sheet.height), scale * stage.px_per_pt)
    # On whole pixels, which keeps it sharp in a window.
    left, top = (
        round((whole * stage.px_per_pt - side) / 2) / stage.px_per_pt
        for whole, side in zip(stage.size_pt, image.size, strict=True)
    )
    whole = Box(left, top, image.width / stage.px_per_pt, image.height / stage.px_per_pt)

    def placed(box: Box) -> Box:
        return Box(left + box.left * scale, top + box.top * scale, box.width * scale, box.height * scale)

    hotspots = [each._replace(box=placed(each.box)) for each in sheet.hotspots]
    return PaintedSheet(Photo(whole, Bitmap(image), 16 * scale), [*hotspots, Hotspot(whole, None)])
