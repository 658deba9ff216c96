"""The tables of keys and buttons, the line of message and the buffering spinner."""

import math
from collections.abc import Iterator
from functools import lru_cache

from player.render.ui.bar import HEIGHT as BAR_HEIGHT
from player.render.ui.shapes import ACCENT, DIM, PANEL, WHITE, Box, Fill, Mark, Shape, faded
from player.render.ui.text import shortened, text_width, wrap

HELP = (
    ("Drag, arrows", "Look around"),
    ("Wheel, +, -", "Zoom"),
    ("R", "Recentre"),
    ("Space", "Pause"),
    ("J  L", "Back, forward 5 s"),
    ("PgDn  PgUp", "Back, forward 1 min"),
    ("0 to 9", "Go to 0% to 90%"),
    ("<  >", "Step a frame"),
    ("P  N", "Previous, next video"),
    ("O, right click", "Menu"),
    ("Backspace", "Library"),
    ("Enter", "Resume, when offered"),
    ("[  ]", "Volume"),
    ("M", "Mute"),
    ("F", "Full screen"),
    ("T", "Tile map"),
    ("V", "Next projection"),
    ("B", "Next stereo layout"),
    ("E", "Swap eyes"),
    ("S", "Screenshot"),
    ("H", "This help"),
    ("Esc", "Close, or quit"),
    ("Q", "Quit"),
)
BUTTONS = (
    ("Trigger", "Click, or pause"),
    ("Hold trigger and move", "Drag the video"),
    ("Stick or pad left, right", "Back, forward"),
    ("Stick or pad up, down", "Volume"),
    ("B, Y or Menu", "Recentre; hold if lying"),
    ("A, X or Vive grip", "Show the controls"),
)
SPINNER_DOTS = 10
_COLUMN, _KEYS, _ROW, _PADDING = 280.0, 96.0, 26.0, 20.0
_MOST_LINES, _MESSAGE_SIZE, _MESSAGE_SPACING = 4, 15, 22


def help_shapes(size_pt: tuple[float, float]) -> Iterator[Shape]:
    """In one column or two, whichever can be larger, shrunk if need be to fit above the bar."""
    room = (size_pt[0] - 16, max(size_pt[1] - BAR_HEIGHT - 8, size_pt[1] * 0.6))

    def extent(columns: int) -> tuple[float, float]:
        return columns * _COLUMN + _PADDING, math.ceil(len(HELP) / columns) * _ROW + 1.5 * _PADDING

    scale, columns = max((min(1, room[0] / extent(n)[0], room[1] / extent(n)[1]), n) for n in (1, 2))
    panel = Box.around(size_pt[0] / 2, room[1] / 2 + 8, *(side * scale for side in extent(columns)))
    yield Fill(panel, (*PANEL[:3], 1.0), 12 * scale)
    for index, (keys, meaning) in enumerate(HELP):
        column, row = divmod(index, math.ceil(len(HELP) / columns))
        x = panel.left + (_PADDING + column * _COLUMN + _KEYS) * scale
        y = panel.top + (0.75 * _PADDING + (row + 0.5) * _ROW) * scale
        yield Mark(keys, x - 8 * scale, y, 15 * scale, ACCENT, "right")
        yield Mark(meaning, x + 6 * scale, y, 15 * scale)


def button_shapes(size_pt: tuple[float, float], bottom: float) -> Iterator[Shape]:
    """Above `bottom`, clear of the message and the bar."""
    height = len(BUTTONS) * _ROW + _PADDING
    panel = Box(size_pt[0] / 2 - 190, min(0, bottom - height), 380, height)
    yield Fill(panel, PANEL, 12)
    for row, (button, meaning) in enumerate(BUTTONS):
        x, y = panel.left + 196, panel.top + _PADDING / 2 + (row + 0.5) * _ROW
        yield Mark(button, x - 8, y, 15, ACCENT, "right")
        yield Mark(meaning, x + 6, y, 15)


def message_shapes(text: str, size_pt: tuple[float, float], bottom: float) -> Iterator[Shape]:
    """Centred, and ending at `bottom`."""
    size, spacing = _MESSAGE_SIZE, _MESSAGE_SPACING
    lines, height = _message_lines(text, size_pt[0]), message_height(text, size_pt)
    width = max((text_width(line, size) for line in lines), default=0) + 32
    panel = Box(size_pt[0] / 2 - width / 2, bottom - height, width, height)
    yield Fill(panel, PANEL, 10)
    for index, line in enumerate(lines):
        yield Mark(line, size_pt[0] / 2, panel.top + 6 + (index + 0.5) * spacing, size, WHITE, "centre")


def message_height(text: str, size_pt: tuple[float, float]) -> float:
    return len(_message_lines(text, size_pt[0])) * _MESSAGE_SPACING + 12


@lru_cache(maxsize=4)
def _message_lines(text: str, width_pt: float) -> list[str]:
    room = max(80.0, min(680.0, width_pt - 48))
    lines = wrap(text, _MESSAGE_SIZE, room)
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [shortened(" ".join(lines[_MOST_LINES - 1 :]), _MESSAGE_SIZE, room)]
    return lines


def buffering_shapes(step: int, size_pt: tuple[float, float]) -> Iterator[Shape]:
    """A ring of dots, the brightest of which moves on with each step."""
    # In a low window it moves up, to clear the bar and a line of message.
    x, y = size_pt[0] / 2, min(size_pt[1] / 2, max(size_pt[1] - BAR_HEIGHT - 100, 54))
    yield Fill(Box.around(x, y, 104, 100), PANEL, 14)
    for dot in range(SPINNER_DOTS):
        angle, age = math.tau * dot / SPINNER_DOTS, (step - dot) % SPINNER_DOTS
        box = Box.around(x + 19 * math.sin(angle), y - 12 - 19 * math.cos(angle), 7, 7)
        yield Fill(box, faded(WHITE, 1 - 0.9 * age / SPINNER_DOTS), 3.5)
    yield Mark("Buffering", x, y + 30, 14, DIM, "centre")
