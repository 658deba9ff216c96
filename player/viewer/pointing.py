"""Clicking and dragging on the controls. The mouse and a controller's ray both come down to a point."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from player.devices.device import Action, Command
from player.render.ui.shapes import Box

Point = tuple[float, float]

# Seeks while the bar is dragged are this far apart, so that each has time to show a picture.
_SCRUB_S = 0.15
# A held controller trembles by a point or two, which must not seek again and again.
_TREMOR_PT = 3.0
_DOUBLE_CLICK_S = 0.4


class Hotspot(NamedTuple):
    """An area of the controls that takes presses."""

    box: Box
    command: Command | None
    """None for a panel's background."""
    name: str = ""
    slides: bool = False
    """The command's amount is how far across the box the pointer is, and is sent again as it is dragged."""


def hotspot_at(hotspots: Sequence[Hotspot], point: Point | None) -> Hotspot | None:
    if point:
        x, y = point
        for each in hotspots:
            left, top, width, height = each.box
            if 0 <= x - left < width and 0 <= y - top < height:
                return each
    return None


class Pointer:
    """Turns a point and a button into commands.

    A button acts as it is pressed, because pulling a trigger moves the ray before it is released.
    """

    def __init__(self) -> None:
        self.point: Point | None = None
        self.hovered: Hotspot | None = None
        """What is under the pointer, or the slider that it is dragging."""
        self.pressed = False
        self._slider: Hotspot | None = None
        self._slid_s = self._slid_x = -math.inf
        self._opened = (-math.inf, (0.0, 0.0))
        """When and where a folder was last opened."""

    def update(
        self, point: Point | None, pressed: bool, hotspots: Sequence[Hotspot], now_s: float
    ) -> list[Command]:
        went_down, self.pressed, self.point = pressed and not self.pressed, pressed, point
        self.hovered = spot = self._slider or hotspot_at(hotspots, point)
        if went_down and point and spot and spot.command:
            # People open folders with a double click, whose second half would fall on whatever is inside.
            if now_s - self._opened[0] < _DOUBLE_CLICK_S and math.dist(point, self._opened[1]) < _TREMOR_PT:
                return []
            if spot.command.action is Action.BROWSE:
                self._opened = now_s, point
            if not spot.slides:
                return [spot.command]
            self._slider, self._slid_s, self._slid_x = spot, -math.inf, -math.inf
        slider = self._slider
        if not pressed:
            self._slider = None
        if not (slider and slider.command and point) or abs(point[0] - self._slid_x) < _TREMOR_PT:
            return []
        if pressed and slider.command.action is Action.SEEK_TO and now_s - self._slid_s < _SCRUB_S:
            return []
        self._slid_s, self._slid_x = now_s, point[0]
        return [slider.command._replace(amount=slider.box.share_at(point[0]))]
