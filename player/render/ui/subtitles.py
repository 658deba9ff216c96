"""Draws subtitles: at the foot of a window, or on a panel that trails the head in a headset."""

import math
from functools import lru_cache

from adaptation.sphere import Floats
from player.render.camera import Camera
from player.render.eye import EyeView
from player.render.ui.canvas import Canvas
from player.render.ui.overlay import PANEL_PT as CONTROLS_PT
from player.render.ui.panel import panel_plane, window_plane
from player.render.ui.shapes import WHITE, Box, Fill, Mark, Shape
from player.render.ui.text import LINE_HEIGHT, text_width, wrap

_BACKGROUND = (0.0, 0.0, 0.0, 0.72)
_MOST_LINES = 8
# In a headset the text is 2.1° high and at most 48° wide, and ends 16° below the line of sight: lenses blur
# what is further out.
_PANEL_PT, _PANEL_TEXT_PT = (480.0, 310.0), 20.0
_GAP_PT = 8.0
# Text that is fixed to the head shakes with it. So the panel stays put until the head has turned this far.
_SLACK_RAD = math.radians(6)


class SubtitleOverlay:
    """Call `show` once a refresh and `draw` for each eye. It needs a GL context."""

    def __init__(self) -> None:
        self._canvas = Canvas()
        self._text, self._covered_pt = "", 0.0
        self._anchor: Floats | None = None

    def show(self, text: str, head: Floats, covered_pt: float = 0.0) -> None:
        """`covered_pt` is the height of the controls. The text goes above them, or in a headset below."""
        self._text, self._covered_pt = text, covered_pt
        self._anchor = _trailing(self._anchor, head) if text else None

    def draw(self, view: EyeView) -> None:
        if self._anchor is None:
            return
        if view.in_headset:
            plane = panel_plane(
                Camera(EyeView(self._anchor, view.fov, (1, 1))), Camera(view), view, _PANEL_PT
            )
            bottom = _PANEL_PT[1]
            if self._covered_pt:
                lines = len(_lines(self._text, _PANEL_TEXT_PT, _PANEL_PT[0]))
                bottom = (bottom + CONTROLS_PT[1]) / 2 + _GAP_PT + lines * _PANEL_TEXT_PT * LINE_HEIGHT
            shapes = subtitle_shapes(self._text, _PANEL_TEXT_PT, _PANEL_PT[0], bottom)
        else:
            (width, height), plane = window_plane(view)
            size = max(14.0, round(min(height / 22, width / 32)))
            margin = max(height / 20, min(self._covered_pt + _GAP_PT, height * 0.6))
            shapes = subtitle_shapes(self._text, size, width, height - margin)
        self._canvas.draw(shapes, plane)

    def close(self) -> None:
        self._canvas.close()


@lru_cache(maxsize=4)
def subtitle_shapes(text: str, size: float, width: float, bottom: float) -> tuple[Shape, ...]:
    """Centred lines, white on a dark band, that end at `bottom`."""
    lines = _lines(text, size, width)
    spacing = round(size * LINE_HEIGHT)
    bands, marks = [], []
    for index, line in enumerate(lines):
        y = round(bottom) - (len(lines) - index - 0.5) * spacing
        bands.append(
            Fill(Box.around(width / 2, y, text_width(line, size) + 0.8 * size, spacing), _BACKGROUND)
        )
        marks.append(Mark(line, width / 2, y, size, WHITE, "centre"))
    return (*bands, *marks)


@lru_cache(maxsize=4)
def _lines(text: str, size: float, width: float) -> list[str]:
    return wrap(text, size, min(width - 2 * size, 36 * size))[:_MOST_LINES]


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
