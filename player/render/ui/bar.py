"""The control bar: where its parts lie, for drawing them and for clicking them."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from player.engine.position import PlaybackState
from player.engine.status import Status
from player.render.ui.shapes import ACCENT, PANEL, WHITE, Box, Fill, Icon, Mark, Rgba, Shape, faded

HEIGHT = 72.0
_MARGIN, _BUTTON, _SLIDER, _TRACK = 16.0, 36.0, 68.0, 4.0
# Below these widths the bar leaves out the volume slider, and then the buttons on the right.
_ROOM_FOR_SLIDER, _ROOM_FOR_BUTTONS = 440, 340


class BarPart(Enum):
    """A part of the bar that can be clicked."""

    SEEK = auto()
    PAUSE = auto()
    MUTE = auto()
    VOLUME = auto()
    MAP = auto()
    HELP = auto()
    FULL_SCREEN = auto()


@dataclass(frozen=True)
class Bar:
    """What the control bar shows."""

    status: Status | None
    """None for a still picture, which has no time and no sound."""
    volume: float
    muted: bool
    opacity: float = 1.0
    pointer_pt: tuple[float, float] | None = None


@lru_cache(maxsize=4)
def parts(size_pt: tuple[float, float]) -> dict[BarPart, Box]:
    """The clickable area of each part."""
    width, height = size_pt
    row, edge = height - 8 - _BUTTON, _MARGIN - 8
    boxes = {
        BarPart.SEEK: Box(_MARGIN, row - 20, width - 2 * _MARGIN, 20),
        BarPart.PAUSE: Box(edge, row, _BUTTON, _BUTTON),
        BarPart.MUTE: Box(edge + _BUTTON, row, _BUTTON, _BUTTON),
    }
    if width >= _ROOM_FOR_SLIDER:
        boxes[BarPart.VOLUME] = Box(edge + 2 * _BUTTON + 4, row, _SLIDER, _BUTTON)
    if width >= _ROOM_FOR_BUTTONS:
        for place, part in enumerate((BarPart.FULL_SCREEN, BarPart.HELP, BarPart.MAP), 1):
            boxes[part] = Box(width - edge - place * _BUTTON, row, _BUTTON, _BUTTON)
    return boxes


def part_at(size_pt: tuple[float, float], point_pt: tuple[float, float] | None) -> BarPart | None:
    return next((part for part, box in parts(size_pt).items() if point_pt and box.holds(*point_pt)), None)


def clock_text(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s + 1e-6), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"


def bar_shapes(bar: Bar, size_pt: tuple[float, float], in_headset: bool) -> list[Shape]:
    width, height = size_pt
    boxes, hovered = parts(size_pt), part_at(size_pt, bar.pointer_pt)
    shapes: list[Shape] = []
    icons: dict[BarPart, Icon] = {}
    if in_headset:
        shapes.append(Fill(Box(0, height - HEIGHT, width, HEIGHT), PANEL, 12))
    else:
        shapes.append(Fill(Box(0, height - 1.7 * HEIGHT, width, 1.7 * HEIGHT), (0, 0, 0, 0.68), fading=True))
        icons = {BarPart.MAP: Icon.MAP, BarPart.HELP: Icon.HELP, BarPart.FULL_SCREEN: Icon.FULL_SCREEN}
    if bar.status:
        resting = bar.status.state in (PlaybackState.PAUSED, PlaybackState.ENDED)
        icons[BarPart.PAUSE] = Icon.PLAY if resting else Icon.PAUSE
        icons[BarPart.MUTE] = Icon.MUTED if bar.muted or not bar.volume else Icon.SOUND
        shapes += _progress(bar.status, boxes)
        if BarPart.VOLUME in boxes:
            shapes += _slider(boxes[BarPart.VOLUME], 0.0 if bar.muted else bar.volume, 0.0, WHITE)
        if hovered is BarPart.SEEK and bar.pointer_pt:
            shapes += _time_tip(boxes[BarPart.SEEK], bar.pointer_pt[0], bar.status.duration_s)
    for part, icon in icons.items():
        if part in boxes:
            shapes.append(Mark(icon, *boxes[part].centre, 24, ACCENT if part is hovered else WHITE, "centre"))
    return [shape._replace(colour=faded(shape.colour, bar.opacity)) for shape in shapes]


def _progress(status: Status, boxes: dict[BarPart, Box]) -> Iterator[Shape]:
    length_s = max(status.duration_s, 1e-9)
    ahead = (status.position_s + status.buffered_s) / length_s
    yield from _slider(boxes[BarPart.SEEK], status.position_s / length_s, ahead, ACCENT)
    before = boxes.get(BarPart.VOLUME, boxes[BarPart.MUTE])
    text = f"{clock_text(status.position_s)} / {clock_text(status.duration_s)}"
    yield Mark(
        text, before.left + before.width + (18 if BarPart.VOLUME in boxes else 6), before.centre[1], 15
    )


def _slider(box: Box, share: float, ahead: float, colour: Rgba) -> Iterator[Shape]:
    y = box.centre[1]
    for filled, tint in ((1.0, faded(WHITE, 0.25)), (ahead, faded(WHITE, 0.5)), (share, colour)):
        if filled > 0:
            yield Fill(Box(box.left, y - _TRACK / 2, box.width * min(filled, 1.0), _TRACK), tint, _TRACK / 2)
    yield Fill(Box.around(box.left + box.width * min(share, 1.0), y, 12, 12), colour, 6)


def _time_tip(seek: Box, pointer_x: float, duration_s: float) -> Iterator[Shape]:
    text = clock_text(seek.share_at(pointer_x) * duration_s)
    width = 16 + 8 * len(text)
    x = min(max(pointer_x, seek.left + width / 2), seek.left + seek.width - width / 2)
    yield Fill(Box.around(x, seek.top - 14, width, 24), PANEL, 6)
    yield Mark(text, x, seek.top - 14, 14, WHITE, "centre")
