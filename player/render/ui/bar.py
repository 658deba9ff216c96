"""The control bar and the offers above it: where their parts lie, for drawing them and for clicking them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from player.engine.position import PlaybackState
from player.engine.status import Status
from player.render.ui.shapes import (
    ACCENT,
    DIM,
    ON_ACCENT,
    PANEL,
    WHITE,
    Bitmap,
    Box,
    Fill,
    Icon,
    Mark,
    Photo,
    Rgba,
    Shape,
    faded,
)
from player.render.ui.text import text_width

HEIGHT = 72.0
OFFERS_HEIGHT = 44.0
_MARGIN, _BUTTON, _SLIDER, _TRACK = 16.0, 36.0, 68.0, 4.0
_PREVIEW_PT = (176.0, 99.0)
_LIVE: Rgba = (1.0, 0.3, 0.3, 1.0)
# The time needs this much room between the buttons on the left and those on the right.
_CLOCK = 128.0
_ROOM_FOR_SLIDER = 440


class BarPart(Enum):
    """A part of the bar that can be clicked."""

    SEEK = auto()
    PAUSE = auto()
    MUTE = auto()
    VOLUME = auto()
    PREVIOUS = auto()
    NEXT = auto()
    LIBRARY = auto()
    MENU = auto()
    MAP = auto()
    HELP = auto()
    FULL_SCREEN = auto()


TIMED_PARTS = (BarPart.SEEK, BarPart.PAUSE, BarPart.MUTE, BarPart.VOLUME)
"""A still picture has none of these."""
# The buttons on the right, in order. A narrow bar keeps those that come first in `_MOST_WANTED`.
_ICONS = {
    BarPart.PREVIOUS: Icon.PREVIOUS,
    BarPart.NEXT: Icon.NEXT,
    BarPart.MAP: Icon.MAP,
    BarPart.HELP: Icon.HELP,
    BarPart.LIBRARY: Icon.LIBRARY,
    BarPart.MENU: Icon.MENU,
    BarPart.FULL_SCREEN: Icon.FULL_SCREEN,
}
_IN_HEADSET = (BarPart.MENU, BarPart.LIBRARY, BarPart.NEXT, BarPart.PREVIOUS)
_MOST_WANTED = (*_IN_HEADSET[:2], BarPart.FULL_SCREEN, *_IN_HEADSET[2:], BarPart.HELP, BarPart.MAP)
_TIPS = {
    BarPart.PREVIOUS: "Previous",
    BarPart.NEXT: "Next",
    BarPart.MAP: "Tile map",
    BarPart.HELP: "Keys",
    BarPart.LIBRARY: "Library",
    BarPart.MENU: "Menu",
    BarPart.FULL_SCREEN: "Full screen",
}


@dataclass(frozen=True)
class Bar:
    """What the control bar shows."""

    status: Status | None
    """None for a still picture, which has no time and no sound."""
    volume: float
    muted: bool
    opacity: float = 1.0
    hovered: BarPart | None = None
    pointed_share: float = 0.0
    """How far along the seek bar the pointer is, while that is `hovered`."""
    preview: Bitmap | None = None
    """The picture at that time."""


@lru_cache(maxsize=4)
def parts(size_pt: tuple[float, float], in_headset: bool = False) -> dict[BarPart, Box]:
    """The clickable area of each part."""
    width, height = size_pt
    row, edge = height - 8 - _BUTTON, _MARGIN - 8
    boxes = {
        BarPart.SEEK: Box(_MARGIN, row - 26, width - 2 * _MARGIN, 26),
        BarPart.PAUSE: Box(edge, row, _BUTTON, _BUTTON),
        BarPart.MUTE: Box(edge + _BUTTON, row, _BUTTON, _BUTTON),
    }
    if width >= _ROOM_FOR_SLIDER:
        boxes[BarPart.VOLUME] = Box(edge + 2 * _BUTTON + 4, row, _SLIDER, _BUTTON)
    room = max(0, int((width - edge - _clock_left(boxes) - _CLOCK) // _BUTTON))
    kept = (_IN_HEADSET if in_headset else _MOST_WANTED)[:room]
    for place, part in enumerate((part for part in reversed(_ICONS) if part in kept), 1):
        boxes[part] = Box(width - edge - place * _BUTTON, row, _BUTTON, _BUTTON)
    return boxes


@lru_cache(maxsize=4)
def offer_boxes(offers: tuple[str, ...], size_pt: tuple[float, float]) -> list[Box]:
    """A row of buttons, centred above the bar."""
    widths = [text_width(offer, 15) + 32 for offer in offers]
    left, boxes = (size_pt[0] - sum(widths) - 8 * (len(widths) - 1)) / 2, []
    for width in widths:
        boxes.append(Box(left, size_pt[1] - HEIGHT - OFFERS_HEIGHT, width, _BUTTON))
        left += width + 8
    return boxes


def offer_shapes(offers: Sequence[str], size_pt: tuple[float, float]) -> Iterator[Shape]:
    for offer, box in zip(offers, offer_boxes(tuple(offers), size_pt), strict=True):
        yield Fill(box, ACCENT, 8)
        yield Mark(offer, *box.centre, 15, ON_ACCENT, "centre")


def clock_box(size_pt: tuple[float, float], in_headset: bool) -> Box:
    """Where the time stands. In a live stream it says LIVE, and a click there goes to the live point."""
    boxes = parts(size_pt, in_headset)
    return Box(_clock_left(boxes) - 6, boxes[BarPart.MUTE].top, _CLOCK, _BUTTON)


def clock_text(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s + 1e-6), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"


def time_at(status: Status, share: float) -> float:
    """The time at a share of the seek bar, which spans the video or a live stream's seekable window."""
    start_s, end_s = _span_s(status)
    return start_s + share * (end_s - start_s)


def bar_shapes(bar: Bar, size_pt: tuple[float, float], in_headset: bool) -> list[Shape]:
    width, height = size_pt
    boxes, icons = parts(size_pt, in_headset), dict(_ICONS)
    shapes: list[Shape] = []
    if in_headset:
        shapes.append(Fill(Box(0, height - HEIGHT, width, HEIGHT), PANEL, 12))
    else:
        shapes.append(Fill(Box(0, height - 1.7 * HEIGHT, width, 1.7 * HEIGHT), (0, 0, 0, 0.68), fading=True))
    if bar.status:
        resting = bar.status.state in (PlaybackState.PAUSED, PlaybackState.ENDED)
        icons[BarPart.PAUSE] = Icon.PLAY if resting else Icon.PAUSE
        icons[BarPart.MUTE] = Icon.MUTED if bar.muted or not bar.volume else Icon.SOUND
        shapes += _progress(bar.status, boxes)
        if BarPart.VOLUME in boxes:
            shapes += _slider(boxes[BarPart.VOLUME], 0.0 if bar.muted else bar.volume, 0.0, WHITE)
    for part, icon in icons.items():
        if part in boxes:
            shapes.append(
                Mark(icon, *boxes[part].centre, 24, ACCENT if part is bar.hovered else WHITE, "centre")
            )
    return [shape._replace(colour=faded(shape.colour, bar.opacity)) for shape in shapes]


def tip_shapes(bar: Bar, size_pt: tuple[float, float], in_headset: bool) -> Iterator[Shape]:
    """Above the bar: the name of the button under the pointer, or the time there with its preview."""
    boxes = parts(size_pt, in_headset)
    seek = boxes[BarPart.SEEK]
    if bar.hovered is BarPart.SEEK and bar.status:
        time_s, x = time_at(bar.status, bar.pointed_share), seek.left + bar.pointed_share * seek.width
        text = _behind_text(bar.status.live.end_s - time_s) if bar.status.live else clock_text(time_s)
    elif bar.hovered in _TIPS and bar.hovered in boxes:
        text, x = _TIPS[bar.hovered], boxes[bar.hovered].centre[0]
    else:
        return
    width, height = (
        (_PREVIEW_PT[0] + 8, _PREVIEW_PT[1] + 32) if bar.preview else (text_width(text, 15) + 20, 28)
    )
    x = min(max(x, width / 2 + 4), size_pt[0] - width / 2 - 4)
    box = Box(x - width / 2, seek.top - 6 - height, width, height)
    yield Fill(box, (*PANEL[:3], 1.0), 8)
    if bar.preview:
        yield Photo(Box(box.left + 4, box.top + 4, *_PREVIEW_PT), bar.preview, 5)
    yield Mark(text, x, box.top + height - 14, 15, WHITE, "centre")


def _span_s(status: Status) -> tuple[float, float]:
    return (status.live.start_s, status.live.end_s) if status.live else (0.0, status.duration_s)


def _behind_text(behind_s: float) -> str:
    return "LIVE" if behind_s < 1 else f"-{clock_text(behind_s)}"


def _clock_left(boxes: dict[BarPart, Box]) -> float:
    before = boxes.get(BarPart.VOLUME, boxes[BarPart.MUTE])
    return before.left + before.width + (18 if BarPart.VOLUME in boxes else 6)


def _progress(status: Status, boxes: dict[BarPart, Box]) -> Iterator[Shape]:
    (start_s, end_s), live = _span_s(status), status.live
    length_s, x, y = max(end_s - start_s, 1e-9), _clock_left(boxes), boxes[BarPart.MUTE].centre[1]
    share = 1.0 if live and live.at_edge else max(0.0, status.position_s - start_s) / length_s
    yield from _slider(boxes[BarPart.SEEK], share, share + status.buffered_s / length_s, ACCENT)
    if live:
        behind = "" if live.at_edge else f"  -{clock_text(max(0.0, end_s - status.position_s))}"
        yield Fill(Box.around(x + 5, y, 10, 10), _LIVE if live.at_edge else DIM, 5)
        yield Mark(f"LIVE{behind}", x + 16, y, 15)
    else:
        yield Mark(f"{clock_text(status.position_s)} / {clock_text(status.duration_s)}", x, y, 15)


def _slider(box: Box, share: float, ahead: float, colour: Rgba) -> Iterator[Shape]:
    y = box.centre[1]
    for filled, tint in ((1.0, faded(WHITE, 0.25)), (ahead, faded(WHITE, 0.5)), (share, colour)):
        if filled > 0:
            yield Fill(Box(box.left, y - _TRACK / 2, box.width * min(filled, 1.0), _TRACK), tint, _TRACK / 2)
    yield Fill(Box.around(box.left + box.width * min(share, 1.0), y, 12, 12), colour, 6)
