"""The one set of controls that the mouse and the rays both work: bar, offers, menu and library."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from player.background import Background
from player.devices.device import Action, Command, Tracking
from player.library.browser import Browser
from player.render.ui import bar
from player.render.ui.bar import BarPart
from player.render.ui.beams import Beam
from player.render.ui.overlay import Display, Overlay, Stage
from player.render.ui.shapes import Box
from player.viewer.comfort import Comfort
from player.viewer.item_player import ItemPlayer
from player.viewer.menu_rows import menu_rows
from player.viewer.panels.library import grid_of, library_sheet
from player.viewer.panels.menu import Menu, menu_sheet
from player.viewer.panels.sheet import SheetRequest, painted
from player.viewer.pointing import Hotspot, Point, Pointer, hotspot_at
from player.viewer.rays import Rays

_LONG_SEEK_S = 60.0
# Between commands, what an open panel should show is worked out only this often.
_PANEL_REVIEW_S = 0.1
_BAR_COMMANDS = {
    BarPart.SEEK: Command(Action.SEEK_TO),
    BarPart.PAUSE: Command(Action.TOGGLE_PAUSE),
    BarPart.MUTE: Command(Action.TOGGLE_MUTE),
    BarPart.VOLUME: Command(Action.VOLUME_TO),
    BarPart.PREVIOUS: Command(Action.SKIP, -1),
    BarPart.NEXT: Command(Action.SKIP, 1),
    BarPart.LIBRARY: Command(Action.LIBRARY),
    BarPart.MENU: Command(Action.TOGGLE_MENU),
    BarPart.MAP: Command(Action.TOGGLE_MAP),
    BarPart.HELP: Command(Action.TOGGLE_HELP),
    BarPart.FULL_SCREEN: Command(Action.FULL_SCREEN),
}
_BAR_PARTS = {part.name: part for part in BarPart}
_LISTED_CHOICES = (Action.SET_PROJECTION, Action.SET_SOUND, Action.SET_SUBTITLES)
# In the library the stick turns pages: right and down go forward.
_PAGING = {Action.SEEK_BY: 1, Action.VOLUME_BY: -1, Action.TURN_PAGE: 1}


class Interface:
    """Knows which panel is open and where its buttons are. Presses always go to what was last drawn."""

    def __init__(self, overlay: Overlay, comfort: Comfort) -> None:
        self.hotspots: list[Hotspot] = []
        self.menu_open = False
        self.library: Browser | None = None
        """Set while the library is on show."""
        self._overlay, self._comfort = overlay, comfort
        self._pointer = Pointer()
        self._rays = Rays(self._pointer, comfort)
        self._painter = Background(painted, "painting")
        self._listed, self._page = -1, 0
        self._openings = 0
        """Counts the openings of panels, so that an old painting is never shown again."""
        self._wheel = 0.0
        self._request: SheetRequest | None = None
        self._review_s = 0.0

    def is_control(self, point: Point) -> bool:
        return hotspot_at(self.hotspots, point) is not None

    def commands(self, tracking: Tracking, now_s: float) -> list[Command]:
        """The device's commands, and those that pointing gives."""
        commands = list(tracking.commands)
        for point, pressed in tracking.mouse:
            commands += self._pointer.update(point, pressed, self.hotspots, now_s)
        if not tracking.mouse:
            commands += self._rays.update(tracking.rays, self._overlay.meet, self.hotspots, now_s)
        if self._pointer.hovered and not (self.menu_open or self.library):
            commands.append(Command(Action.SHOW_CONTROLS))
        return commands

    def obey(self, command: Command) -> Command | None:
        """Carry out what concerns the panels. Returns what is left for the rest of the player to do."""
        action, self._request = command.action, None
        if self.library:
            return self._obey_in_library(self.library, command)
        clicked_beside = action is Action.TOGGLE_PAUSE and command.amount
        if action is Action.TOGGLE_MENU or (self.menu_open and (clicked_beside or action is Action.ESCAPE)):
            self.show_menu(not self.menu_open)
        elif action is Action.LIST_OPTIONS:
            self._listed, self._page = round(command.amount), 0
        elif action is Action.TURN_PAGE and self.menu_open:
            self._page += round(command.amount)
        elif action is Action.TURN_PAGE:
            return Command(Action.SEEK_BY, -_LONG_SEEK_S * command.amount)
        else:
            if action in _LISTED_CHOICES:
                self._listed = -1
            return command
        return None

    def show_menu(self, shown: bool) -> None:
        self.menu_open, self._listed, self.hotspots = shown, -1, []
        self._openings += 1
        self._request = None

    def show_library(self, library: Browser | None) -> None:
        self.show_menu(False)
        self.library = library

    def compose(
        self,
        display: Display,
        offers: dict[str, Command],
        playing: ItemPlayer | None,
        zoom: float,
        now_s: float,
    ) -> Display:
        """Add the open panel, the offers and what is under the pointer, and note where the buttons are."""
        stage, hovered = self._overlay.stage, self._pointer.hovered
        if stage is None:
            return display
        if self._request is None or self._request.stage != stage or now_s >= self._review_s:
            self._request, self._review_s = self._sheet_request(stage, playing, zoom), now_s + _PANEL_REVIEW_S
        if request := self._request:
            finished = self._painter.ask(request)
            sheet = finished[1] if finished and finished[0].opening == self._openings else None
            self.hotspots = sheet.hotspots if sheet else []
            display = replace(display, bar=None, buttons=False, tile_map=None, sheet=sheet and sheet.photo)
        else:
            boxes = bar.offer_boxes(tuple(offers), stage.size_pt)
            self.hotspots = [
                Hotspot(box, offers[label], label) for label, box in zip(offers, boxes, strict=True)
            ]
            display = replace(display, offers=tuple(offers))
            # The mouse may click where the bar is about to appear. A ray needs something to see.
            if display.bar and display.bar.status and display.bar.status.live:
                clock = bar.clock_box(stage.size_pt, stage.in_headset)
                self.hotspots.append(Hotspot(clock, Command(Action.SEEK_BY, math.inf), "Live"))
            if display.bar or not stage.in_headset:
                self.hotspots += _bar_hotspots(stage, bool(playing and not playing.is_still))
            if display.bar and hovered and hovered.name in _BAR_PARTS:
                return replace(display, bar=self._pointed_bar(display.bar, hovered, playing))
        lit = hovered and hovered.command and not hovered.slides and hovered in self.hotspots
        return replace(display, highlight=hovered.box) if hovered and lit else display

    def beams(self, display: Display) -> Sequence[Beam]:
        """Rays show only while there is something to point at or the video is held."""
        wanted = display.bar or display.sheet or display.offers or self._comfort.grabbed
        return self._rays.beams if wanted else ()

    def close(self) -> None:
        self._painter.close()

    def _obey_in_library(self, library: Browser, command: Command) -> Command | None:
        match command.action:
            case Action.ZOOM:
                # A touchpad scrolls in small fractions of a step.
                self._wheel, pages = math.modf(self._wheel - command.amount)
                library.turn(int(pages))
            case action if action in _PAGING:
                library.turn(_PAGING[action] * (1 if command.amount > 0 else -1))
            case Action.PAGE_TO:
                library.seek(command.amount)
            case Action.BROWSE:
                library.go_to(command.paths[0])
            case Action.TOGGLE_MENU:
                pass
            case Action.LIBRARY:
                library.go_up()
            case _:
                return command
        return None

    def _sheet_request(self, stage: Stage, playing: ItemPlayer | None, zoom: float) -> SheetRequest | None:
        if self.library:
            grid = grid_of(stage)
            return SheetRequest(
                library_sheet, self.library.page(grid.columns * grid.rows), stage, self._openings
            )
        if self.menu_open and playing:
            rows = menu_rows(playing, zoom, in_headset=stage.in_headset)
            menu = Menu(playing.source.name, rows, self._listed, self._page)
            return SheetRequest(menu_sheet, menu, stage, self._openings)
        return None

    def _pointed_bar(self, shown: bar.Bar, hovered: Hotspot, playing: ItemPlayer | None) -> bar.Bar:
        part, point = _BAR_PARTS[hovered.name], self._pointer.point
        if part is not BarPart.SEEK:
            return replace(shown, hovered=part)
        if not (point and playing):
            return shown
        share = hovered.box.share_at(point[0])
        preview = playing.previews.at(playing.source, playing.layouts.layout, share)
        return replace(shown, hovered=part, pointed_share=share, preview=preview)


@lru_cache(maxsize=4)
def _bar_hotspots(stage: Stage, timed: bool) -> list[Hotspot]:
    hotspots = [
        Hotspot(box, _BAR_COMMANDS[part], part.name, slides=part in (BarPart.SEEK, BarPart.VOLUME))
        for part, box in bar.parts(stage.size_pt, stage.in_headset).items()
        if timed or part not in bar.TIMED_PARTS
    ]
    width, height = stage.size_pt
    background = Hotspot(Box(0, height - bar.HEIGHT, width, bar.HEIGHT), None)
    return [*hotspots, background] if stage.in_headset else hotspots
