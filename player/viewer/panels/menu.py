"""The layout of the menu."""

from typing import NamedTuple

from player.devices.device import Action, Command
from player.render.ui.overlay import Stage
from player.render.ui.shapes import DIM, WHITE, Box, Fill, Icon, Mark, faded
from player.render.ui.text import shortened, text_width
from player.viewer.panels.sheet import BUTTON, GAP, PADDING, TEXT, Sheet

OPTIONS_PER_PAGE = 16
_WIDTH, _LABEL, _HEADER, _ROW = 560.0, 124.0, 62.0, BUTTON + GAP
_INNER = _WIDTH - 2 * PADDING
_FOOTER = (
    ("Previous", Command(Action.SKIP, -1)),
    ("Next", Command(Action.SKIP, 1)),
    ("Library", Command(Action.LIBRARY)),
    ("Quit", Command(Action.QUIT)),
)


class Choice(NamedTuple):
    """A row of options. Clicking one sends `action` with its number."""

    label: str
    action: Action
    options: tuple[str, ...]
    chosen: int | None


class Stepper(NamedTuple):
    """A row with a value between two buttons, which send `action` with -1 and 1."""

    label: str
    action: Action
    value: str


class Menu(NamedTuple):
    """All that the menu shows."""

    title: str
    rows: tuple[Choice | Stepper, ...]
    listed: int = -1
    """The row whose options fill the menu, or -1."""
    page: int = 0
    """Of those options."""


def menu_sheet(menu: Menu, _stage: Stage) -> Sheet:
    listed = menu.rows[menu.listed] if 0 <= menu.listed < len(menu.rows) else None
    if isinstance(listed, Choice):
        return _options_sheet(listed, menu.page)
    footer_top = _HEADER + len(menu.rows) * _ROW + 2 * GAP + 4
    sheet = _titled(menu.title, PADDING, footer_top + BUTTON + PADDING)
    for number, row in enumerate(menu.rows):
        box = Box(PADDING + _LABEL, _HEADER + number * _ROW, _INNER - _LABEL, BUTTON)
        sheet.shapes.append(Mark(row.label, PADDING, box.centre[1], TEXT, DIM))
        if isinstance(row, Stepper):
            _stepper(sheet, row, box)
        else:
            _choice(sheet, row, number, box)
    sheet.shapes.append(Fill(Box(PADDING, footer_top - 2 * GAP, _INNER, 1), faded(WHITE, 0.14)))
    for box, (label, command) in zip(
        _split(Box(PADDING, footer_top, _INNER, BUTTON), 4), _FOOTER, strict=True
    ):
        sheet.button(box, label, command)
    return sheet


def _titled(title: str, left: float, height: float) -> Sheet:
    sheet, close = Sheet(_WIDTH, height), Box(_WIDTH - PADDING - BUTTON, 16, BUTTON, BUTTON)
    sheet.shapes.append(Mark(shortened(title, 18, close.left - left - 12), left, close.centre[1], 18))
    sheet.button(close, Icon.CLOSE, Command(Action.TOGGLE_MENU), name="Close")
    return sheet


def _split(box: Box, count: int) -> list[Box]:
    width = (box.width + GAP) / count
    return [Box(box.left + place * width, box.top, width - GAP, box.height) for place in range(count)]


def _stepper(sheet: Sheet, row: Stepper, box: Box) -> None:
    less, value, more = _split(box, 3)
    sheet.button(less, Icon.MINUS, Command(row.action, -1), name=f"{row.label} -")
    sheet.shapes.append(Mark(row.value, *value.centre, TEXT, WHITE, "centre"))
    sheet.button(more, Icon.PLUS, Command(row.action, 1), name=f"{row.label} +")


def _choice(sheet: Sheet, row: Choice, number: int, box: Box) -> None:
    """The options side by side if they fit, and otherwise a button that lists them."""
    boxes = _split(box, len(row.options))
    if all(text_width(option, TEXT) + 10 <= boxes[0].width for option in row.options):
        for index, (option, place) in enumerate(zip(row.options, boxes, strict=True)):
            sheet.button(place, option, Command(row.action, index), chosen=index == row.chosen)
        return
    value = "" if row.chosen is None else shortened(row.options[row.chosen], TEXT, box.width - 2 * BUTTON)
    sheet.button(box, value, Command(Action.LIST_OPTIONS, number), name=row.label)
    sheet.shapes.append(Mark(Icon.RIGHT, box.left + box.width - BUTTON / 2, box.centre[1], 18, DIM, "centre"))


def _options_sheet(row: Choice, page: int) -> Sheet:
    pages = -(-len(row.options) // OPTIONS_PER_PAGE)
    first = page % pages * OPTIONS_PER_PAGE
    options = row.options[first : first + OPTIONS_PER_PAGE]
    columns = 1 if len(row.options) <= 6 else 2
    lines = -(-min(len(row.options), OPTIONS_PER_PAGE) // columns)
    sheet = _titled(row.label, PADDING + BUTTON + 12, _HEADER + (lines + (pages > 1)) * _ROW - GAP + PADDING)
    sheet.button(Box(PADDING, 16, BUTTON, BUTTON), Icon.LEFT, Command(Action.LIST_OPTIONS, -1), name="Back")
    for place, option in enumerate(options):
        box = _split(Box(PADDING, _HEADER + place // columns * _ROW, _INNER, BUTTON), columns)[
            place % columns
        ]
        sheet.button(box, option, Command(row.action, first + place), chosen=first + place == row.chosen)
    if pages > 1:
        pager = Stepper("Page", Action.TURN_PAGE, f"{page % pages + 1} of {pages}")
        _stepper(sheet, pager, Box(PADDING, _HEADER + lines * _ROW, _INNER, BUTTON))
    return sheet
