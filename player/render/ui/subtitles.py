"""Draws subtitles: at the foot of a window, or on a panel that trails the head in a headset."""

import math
from functools import lru_cache

from adaptation.sphere import Floats
from player.render.camera import Camera
from player.render.eye import EyeView
from player.render.ui.bar import HEIGHT as BAR_HEIGHT
from player.render.ui.bar import OFFERS_HEIGHT
from player.render.ui.canvas import Canvas
from player.render.ui.panel import panel_plane, window_plane
from player.render.ui.shapes import WHITE, Box, Fill, Mark, Shape
from player.render.ui.text import LINE_HEIGHT, text_width, wrap

_BACKGROUND = (0.0, 0.0, 0.0, 0.72)
_MOST_LINES = 8
# In a headset the text is 2.1° high and at most 48° wide, and ends 16° below the line of sight: lenses blur
# what is further out.
_PANEL_PT, _PANEL_TEXT_PT = (480.0, 310.0), 20.0
_BELOW_CONTROLS_PT = 85.0
# Text that is fixed to the head shakes with it. So the panel stays put until the head has turned this far.
_SLACK_RAD = math.radians(6)
_CONTROLS_PT = BAR_HEIGHT + 48


class SubtitleOverlay:
    """Call `show` once a refresh and `draw` for each eye. It needs a GL context."""

    def __init__(self) -> None:
        self._canvas = Canvas()
        self._text, self._make_room = "", False
        self._controls_pt = _CONTROLS_PT
        self._anchor: Floats | None = None

    def show(self, text: str, head: Floats, *, make_room: bool = False, over_offers: bool = False) -> None:
        """With `make_room` the text moves aside for the bar and a line of message, and any offers."""
        self._text, self._make_room = text, make_room
        self._controls_pt = _CONTROLS_PT + OFFERS_HEIGHT * over_offers
        self._anchor = _trailing(self._anchor, head) if text else None

    def draw(self, view: EyeView) -> None:
        if self._anchor is None:
            return
        if view.in_headset:
            plane = panel_plane(Camera(EyeView(self._anchor, view.fov, (1, 1))), view, _PANEL_PT)
            bottom = _PANEL_PT[1] + _BELOW_CONTROLS_PT * self._make_room
            shapes = subtitle_shapes(self._text, _PANEL_TEXT_PT, _PANEL_PT[0], bottom)
        else:
            (width, height), plane = window_plane(view)
            size = max(14.0, round(min(height / 22, width / 32)))
            margin = max(height / 20, min(self._controls_pt * self._make_room, height / 2))
            shapes = subtitle_shapes(self._text, size, width, height - margin)
        self._canvas.draw(shapes, plane)

    def close(self) -> None:
        self._canvas.close()


@lru_cache(maxsize=4)
def subtitle_shapes(text: str, size: float, width: float, bottom: float) -> tuple[Shape, ...]:
    """Centred lines, white on a dark band, that end at `bottom`."""
    lines = wrap(text, size, min(width - 2 * size, 36 * size))[:_MOST_LINES]
    spacing = round(size * LINE_HEIGHT)
    bands, marks = [], []
    for index, line in enumerate(lines):
        y = round(bottom) - (len(lines) - index - 0.5) * spacing
        bands.append(
            Fill(Box.around(width / 2, y, text_width(line, size) + 0.8 * size, spacing), _BACKGROUND)
        )
        marks.append(Mark(line, width / 2, y, size, WHITE, "centre"))
    return (*bands, *marks)


def _trailing(anchor: Floats | None, head: Floats) -> Floats:
    """The orientation nearest to `anchor` that is within the slack of the head's. Both are quaternions."""
    if anchor is None:
        return head
    alike = float(anchor @ head)
    apart_rad = 2 * math.acos(min(1.0, abs(alike)))
    if apart_rad <= _SLACK_RAD:
        return anchor
    between = head + (math.copysign(1, alike) * anchor - head) * (_SLACK_RAD / apart_rad)
    unit: Floats = between / math.sqrt(between @ between)
    return unit
