"""The layout of the library: a page of cards, between a header and a pager."""

from pathlib import Path
from typing import NamedTuple

from player.devices.device import Action, Command
from player.library.browser import PLACES, RECENT, Card, LibraryPage
from player.library.listing import EntryKind
from player.render.ui.bar import clock_text
from player.render.ui.overlay import Stage
from player.render.ui.shapes import ACCENT, DIM, WHITE, Bitmap, Box, Fill, Icon, Mark, Photo, faded
from player.render.ui.text import shortened, text_width, wrap
from player.viewer.panels.sheet import BUTTON, GAP, PADDING, TEXT, Sheet, room_pt
from player.viewer.pointing import Hotspot

_HEADER, _FOOTER, _GUTTER, _CAPTION, _LINE = 66.0, 54.0, 14.0, 48.0, 19.0
_NARROWEST_CARD, _USUAL_CARD = 150.0, 220.0
# In a headset it spans 66° by 52°, which can be read by turning the eyes and a little of the head.
_IN_HEADSET_PT, _SMALLEST_PT, _LARGEST_PT = (690.0, 530.0), (540.0, 440.0), (1500.0, 960.0)
_ICONS = {
    EntryKind.FOLDER: Icon.FOLDER,
    EntryKind.VIDEO: Icon.PLAY,
    EntryKind.PICTURE: Icon.PICTURE,
    EntryKind.PACKAGE: Icon.MAP,
}


class Grid(NamedTuple):
    """How the cards fill a stage."""

    columns: int
    rows: int
    card_width: float

    @property
    def card_height(self) -> float:
        return self.card_width * 9 / 16 + _CAPTION


def grid_of(stage: Stage) -> Grid:
    """The fewest columns that are no wider than usual and give three rows, or else the narrowest cards."""
    room = _IN_HEADSET_PT if stage.in_headset else room_pt(stage)
    width, height = (min(max(room[axis], _SMALLEST_PT[axis]), _LARGEST_PT[axis]) for axis in (0, 1))
    across = width - 2 * PADDING + _GUTTER
    most = int(across // (_NARROWEST_CARD + _GUTTER))
    for columns in range(min(most, round(across / (_USUAL_CARD + _GUTTER))), most + 1):
        grid = Grid(columns, 1, across / columns - _GUTTER)
        grid = grid._replace(rows=max(1, int((height - _HEADER - _FOOTER) // grid.card_height)))
        if grid.rows >= 3:
            break
    return grid


def library_sheet(page: LibraryPage, stage: Stage) -> Sheet:
    grid = grid_of(stage)
    width = grid.columns * (grid.card_width + _GUTTER) - _GUTTER + 2 * PADDING
    sheet = Sheet(width, _HEADER + grid.rows * grid.card_height + _FOOTER)
    _header(sheet, page.location)
    for place, card in enumerate(page.cards):
        row, column = divmod(place, grid.columns)
        left, top = PADDING + column * (grid.card_width + _GUTTER), _HEADER + row * grid.card_height
        _card(sheet, card, Box(left, top, grid.card_width, grid.card_height - _CAPTION))
    if page.note:
        note = shortened(page.note, 17, width - 2 * PADDING)
        sheet.shapes.append(Mark(note, width / 2, sheet.height / 2, 17, DIM, "centre"))
    if page.pages > 1:
        _pager(sheet, page)
    return sheet


def _header(sheet: Sheet, location: str) -> None:
    up = None if location == PLACES else Command(Action.LIBRARY)
    sheet.button(Box(PADDING, 16, BUTTON, BUTTON), Icon.UP, up, name="Up")
    right = sheet.width - PADDING
    sheet.button(Box(right - 64, 16, 64, BUTTON), "Quit", Command(Action.QUIT))
    right -= 64 + 3 * GAP
    for place in (PLACES, RECENT):
        command = Command(Action.BROWSE, paths=(place,))
        sheet.button(Box(right - 80, 16, 80, BUTTON), place, command, chosen=place == location)
        right -= 80 + GAP
    left, title = PADDING + BUTTON + 12, Path(location).name or location
    sheet.shapes.append(Mark(shortened(title, 20, right - left - GAP), left, 16 + BUTTON / 2, 20))


def _card(sheet: Sheet, card: Card, box: Box) -> None:
    entry, thumbnail, shapes = card.entry, card.thumbnail, sheet.shapes
    is_folder, bottom = entry.kind is EntryKind.FOLDER, box.top + box.height
    if thumbnail and thumbnail.image:
        shapes.append(Photo(box, Bitmap(thumbnail.image), 8))
        _badge(sheet, clock_text(thumbnail.duration_s) if thumbnail.duration_s else entry.kind, box)
    else:
        shapes.append(Fill(box, faded(ACCENT, 0.14) if is_folder else faded(WHITE, 0.07), 8))
        colour = ACCENT if is_folder else faded(WHITE, 0.3)
        shapes.append(Mark(_ICONS[entry.kind], *box.centre, box.height * 0.45, colour, "centre"))
        if thumbnail:
            _badge(sheet, "No picture", box)
    if card.watched_share > 0.01:
        track = Box(box.left + 6, bottom - 7, box.width - 12, 3)
        shapes.append(Fill(track, faded(WHITE, 0.4), 1.5))
        shapes.append(Fill(track._replace(width=track.width * card.watched_share), ACCENT, 1.5))
    for number, line in enumerate(caption_lines(entry.name, box.width - 2)):
        shapes.append(Mark(line, box.left, bottom + 13 + number * _LINE, TEXT))
    area = Box(box.left - 5, box.top - 4, box.width + 10, box.height + _CAPTION)
    command = Command(Action.BROWSE if is_folder else Action.CHOOSE, paths=(entry.source,))
    sheet.hotspots.append(Hotspot(area, command, entry.name))


def caption_lines(name: str, width: float) -> list[str]:
    """At most two. A longer name loses its middle, since numbered files differ at their ends."""
    lines = wrap(" ".join(name.splitlines()), TEXT, width)
    if len(lines) <= 2:
        return lines
    ending = name[-40:]
    while len(ending) > 1 and text_width(f"…{ending}", TEXT) > width:
        ending = ending[1:]
    return [lines[0], f"…{ending.lstrip()}"]


def _badge(sheet: Sheet, text: str, card: Box) -> None:
    width = text_width(text, 13) + 12
    box = Box(card.left + card.width - width - 5, card.top + 5, width, 20)
    sheet.shapes += [Fill(box, (0.0, 0.0, 0.0, 0.7), 5), Mark(text, *box.centre, 13, WHITE, "centre")]


def _pager(sheet: Sheet, page: LibraryPage) -> None:
    top, right = sheet.height - BUTTON - 14, sheet.width - PADDING
    back = Command(Action.TURN_PAGE, -1) if page.number else None
    forward = Command(Action.TURN_PAGE, 1) if page.number + 1 < page.pages else None
    sheet.button(Box(right - 112 - GAP, top, 56, BUTTON), Icon.LEFT, back, name="Previous page")
    sheet.button(Box(right - 56, top, 56, BUTTON), Icon.RIGHT, forward, name="Next page")
    area = Box(PADDING + 100, top, right - 136 - PADDING - 100, BUTTON)
    y, knob = area.centre[1], max(24.0, area.width / page.pages)
    left = area.left + (area.width - knob) * page.number / (page.pages - 1)
    sheet.shapes += [
        Mark(f"{page.number + 1} of {page.pages}", PADDING, y, TEXT, DIM),
        Fill(Box(area.left, y - 2, area.width, 4), faded(WHITE, 0.18), 2),
        Fill(Box(left, y - 4, knob, 8), ACCENT, 4),
    ]
    sheet.hotspots.append(Hotspot(area, Command(Action.PAGE_TO), "Pages", slides=True))
