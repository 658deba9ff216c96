"""The render loop. At each refresh it takes a pose and commands from a device, and draws a picture on it."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from adaptation.errors import OrbplayError
from player.devices.device import Action, Command, Device, Tracking
from player.library.browser import Browser
from player.library.listing import plain_folder
from player.library.memory import Memory, key_of
from player.network.urls import redacted
from player.playback.session import Session, SessionSettings
from player.render.uploader import Uploader
from player.viewer import screenshots
from player.viewer.comfort import Comfort
from player.viewer.controls import WELCOME, Controls
from player.viewer.history import History
from player.viewer.interface import Interface
from player.viewer.item_loader import ItemLoader
from player.viewer.item_player import ItemPlayer
from player.viewer.menu_rows import obey_menu
from player.viewer.playlist import Item, Playlist
from player.viewer.scene import Scene
from player.viewer.settings import WatchSettings

log = logging.getLogger(__name__)

_HELD = "Paused until the headset is in use. Press Space to play anyway."


class RenderLoop:
    """Plays a playlist, or shows the library. Call `refresh` until it returns False, with the GL context.

    A refresh never waits for a source, a decoder, a disk or the network. To add a command, give it an
    `Action`, and handle it in `Interface.obey` (panels), `Controls.obey` (the bar and messages),
    `ItemPlayer.obey` (playback), `obey_menu` or `_obey` here. What is left goes to `to_window`.
    """

    def __init__(
        self,
        device: Device,
        playlist: Playlist,
        settings: WatchSettings,
        *,
        in_headset: bool = False,
        uploader: Uploader | None = None,
        take_warnings: Callable[[], list[str]] = list,
        keep_screen_on: Callable[[bool], None] = lambda wanted: None,
        set_title: Callable[[str], None] = lambda title: None,
        to_window: Callable[[Command], None] = lambda command: None,
    ) -> None:
        self._device, self._playlist, self._settings = device, playlist, settings
        self._in_headset, self._set_title, self._to_window = in_headset, set_title, to_window
        self._take_warnings, self._keep_screen_on, self._uploader = take_warnings, keep_screen_on, uploader
        # In a headset the strategy gets a process of its own, so that long planning cannot delay a refresh.
        self._loader = ItemLoader(
            SessionSettings(settings.strategy, plan_apart=in_headset, sound=True, start_paused=True),
            settings.start_s,
        )
        self._watched = True
        self._held = self._was_worn = self._recentred = False
        self._memory = Memory(settings.memory)
        self._history = History(self._memory, settings.overrides)
        self._controls = Controls(self._memory.volume)
        self._comfort = Comfort()
        self._scene = Scene(device, self._comfort)
        self.interface = Interface(self._scene.overlay, self._comfort)
        self._speed = settings.speed
        """It carries over from one video to the next."""
        self._viewing: ItemPlayer | None = None
        self._viewings = 0
        self._browser: Browser | None = None
        """Made when the library is first shown. From then on, the end of a video leads back to it."""
        self._guesses = ""
        """What was guessed about the source on show, until that has been said."""
        if not playlist.items:
            self._show_library()

    def refresh(self) -> bool:
        """Take in what has happened and draw. False once the viewer has quit or there is no more to play."""
        tracking = self._device.poll()
        now_s = time.perf_counter()
        self._recentred = quits = False
        self._follow_wearer(tracking.watched, now_s)
        for given in self.interface.commands(tracking, now_s):
            if command := self.interface.obey(given):
                quits |= command.action is Action.QUIT
                self._obey(command, now_s)
        if not quits:
            self._take_opened(tracking)
        seen = self._comfort.seen(tracking)
        if not quits:
            self._play(seen, now_s)
        idle = not (self._viewing or self._playlist.opening or self.interface.library)
        if idle and (self._browser or self._settings.stay):
            self._show_library()
        for line in self._take_warnings():
            self._controls.notify(line)
        self._keep_screen_on(bool(self._viewing and self._viewing.playing))
        self._draw(tracking, seen, now_s)
        if self._recentred:
            # The world turns at the next poll, and the panel must not go with it.
            self._scene.overlay.release_panel()
        return not quits and bool(self._viewing or self._playlist.opening or self.interface.library)

    def close(self) -> None:
        self._stop()
        self._memory.set_volume(self._controls.level)
        for part in (self._memory, self._scene, self.interface, self._browser):
            if part:
                part.close()
        self._loader.close()

    def _follow_wearer(self, watched: bool, now_s: float) -> None:
        """Hold playback while nobody is watching, and recentre when a headset is worn for the first time."""
        if watched != self._watched:
            self._watched, self._held = watched, not watched
            self._controls.set_watched(watched)
            if self._viewing:
                self._viewing.hold(self._held)
        if self._in_headset and watched and not self._was_worn:
            # Not earlier: a headset on the desk may face anywhere.
            self._was_worn = self._recentred = True
            self._device.recentre()
            if not self.interface.library:
                self._controls.show_buttons(now_s)

    def _obey(self, command: Command, now_s: float) -> None:
        self._controls.obey(command, now_s)
        if self._held and command.action is Action.TOGGLE_PAUSE:
            # For watching in the window, and for a headset whose sensor is broken.
            self._held = False
            if self._viewing:
                self._viewing.resume()
        elif self._viewing:
            self._obey_for(self._viewing, command, now_s)
        match command.action:
            case Action.RECENTRE:
                self._device.recentre(bool(command.amount))
                self._comfort.reset()
                self._recentred = True
            case Action.ZOOM if self._in_headset:
                self._comfort.zoom_by(command.amount)
            case Action.SKIP if not self.interface.library and not self._skip(round(command.amount)):
                self._controls.say(f"This is the {'last' if command.amount > 0 else 'first'} video", now_s)
            case Action.OPEN if len(command.paths) == 1 and (folder := plain_folder(command.paths[0])):
                self._show_library().go_to(str(folder))
            case Action.OPEN if command.paths:
                self._playlist.insert(command.paths)
            case Action.CHOOSE:
                self._playlist.choose(command.paths[0])
            case Action.LIBRARY:
                self._show_library()
            case Action.SCREENSHOT:
                self._screenshot(now_s)
            case _:
                self._to_window(command)

    def _obey_for(self, viewing: ItemPlayer, command: Command, now_s: float) -> None:
        layouts = viewing.layouts
        viewing.obey(command)
        obey_menu(viewing, command)
        match command.action:
            case Action.SWAP_EYES if layouts.layout.eyes == 1:
                self._controls.say("This video is not stereo", now_s)
            case Action.SWAP_EYES:
                layouts.set_eyes_swapped(not layouts.correction.eyes_swapped)
                self._controls.say(
                    "Eyes swapped" if layouts.correction.eyes_swapped else "Eyes as stored", now_s
                )
            case Action.NEXT_PROJECTION | Action.NEXT_STEREO:
                change = (
                    layouts.next_stereo if command.action is Action.NEXT_STEREO else layouts.next_projection
                )
                self._guesses = ""
                self._controls.say(change(), now_s)
            case Action.RESUME if self._history.resume_s:
                viewing.seek_to(self._history.resume_s)
        self._history.withdraw(command.action)

    def _skip(self, direction: int) -> bool:
        """Through the playlist, or through the library's folder if the video was chosen there."""
        here = self._playlist.current
        if not (self._browser and here and here.chosen):
            return self._playlist.skip(direction)
        if beside := self._browser.neighbour(here.source, direction):
            self._playlist.choose(beside)
        return beside is not None

    def _show_library(self) -> Browser:
        """Stop what is playing. The first time, the library opens at that source's folder."""
        last = self._playlist.current
        key = key_of(last.source) if last else None
        self._stop()
        self._playlist.clear()
        if self._browser is None:
            folder = self._settings.folder or (Path(key).parent if key and "://" not in key else None)
            self._browser = Browser(self._memory, str(folder) if folder else None)
            self._scene.add_sky()
        self._browser.go_to(self._browser.location, key)
        self.interface.show_library(self._browser)
        self._scene.overlay.release_panel()
        self._set_title("Orbplay")
        return self._browser

    def _take_opened(self, tracking: Tracking) -> None:
        item, opening = self._playlist.opening or (None, None)
        try:
            if (session := self._loader.session_for(opening, self._comfort.seen(tracking))) and item:
                self._start(session, item)
                self._playlist.begin()
        except OrbplayError as error:
            assert item is not None
            self._playlist.give_up()
            self._report(item, error)

    def _start(self, session: Session, item: Item) -> None:
        viewing = ItemPlayer(session, self._settings.audio_device, self._held, self._uploader)
        self._stop()
        self._viewing = viewing
        viewing.tracks.set_speed(self._speed)
        self._viewings += 1
        self._history.begin(item.source, viewing)
        if self._viewings == 1 and self._settings.start_s:
            self._history.withdraw(Action.RESUME)
        layouts = viewing.layouts
        self._guesses = layouts.guesses_text_for_headset if self._in_headset else layouts.guesses_text
        if self._in_headset and self.interface.library and self._viewings == 1:
            self._controls.show_buttons(time.perf_counter())
        self.interface.show_library(None)
        self._comfort.begin(session.source.layout.initial_view.yaw)
        self._to_window(Command(Action.OPEN_AT_PITCH, session.source.layout.initial_view.pitch))
        viewing.record(self._numbered(self._settings.trace), self._numbered(self._settings.gaze_trace))
        self._set_title(f"{session.source.name} - Orbplay")

    def _numbered(self, path: Path | None) -> Path | None:
        """A trace is in one video's time, so each video that is played gets a file of its own."""
        return path.with_stem(f"{path.stem}-{self._viewings}") if path and self._viewings > 1 else path

    def _play(self, tracking: Tracking, now_s: float) -> None:
        viewing, playlist = self._viewing, self._playlist
        if viewing is None or playlist.playing is None:
            return
        try:
            viewing.refresh(tracking, self._controls.volume, now_s)
        except OrbplayError as error:
            playlist.playing.failed = True
            self._stop()
            if not playlist.opening:
                playlist.skip(1)
            self._report(playlist.playing, error)
            return
        self._history.follow(viewing, self._controls.level, bool(viewing.picture) and not self._held, now_s)
        if viewing.picture and self._guesses and not self._held:
            first_in_window = self._viewings == 1 and not self._in_headset
            if self._controls.say_if_idle(self._guesses + f" {WELCOME}" * first_in_window, now_s):
                self._guesses = ""
        if viewing.picture and not self._in_headset:
            self._controls.welcome(now_s)
        # The last picture stays while the next item opens.
        # A source that was opened to loop is the only one, and ends because repeating was switched off.
        alone = playlist.playing.chosen or viewing.source.catalog.timeline.loop
        if viewing.ended and not playlist.opening and (alone or not playlist.skip(1)):
            self._stop()

    def _report(self, item: Item, error: OrbplayError) -> None:
        if len(self._playlist.items) == 1 and not (self._browser or self._settings.stay):
            raise error
        name = redacted(item.source)
        log.error("Skipped: %s", error if name in error.cause else f"{name}: {error}")

    def _stop(self) -> None:
        viewing, self._viewing = self._viewing, None
        if viewing:
            self._speed = viewing.tracks.speed
            self._history.save(viewing, self._controls.level)
            viewing.close(self._loader.close_later)

    def _draw(self, tracking: Tracking, seen: Tracking, now_s: float) -> None:
        viewing = self._viewing
        picture, status = (viewing.picture, viewing.status()) if viewing else (None, None)
        opening = self._playlist.opening is not None or (picture is None and not self.interface.library)
        display = self._controls.display(status if viewing and not viewing.is_still else None, opening, now_s)
        if self._held and viewing and not display.message:
            display = replace(display, message=_HELD)
        if viewing and status and self._controls.show_map:
            display = replace(display, tile_map=viewing.tile_map(status))
        desktop_zoom = math.tan(math.radians(self._settings.fov_deg) / 2) / tracking.fov.right
        zoom = self._comfort.zoom if self._in_headset else desktop_zoom
        display = self.interface.compose(
            display, self._history.offers if viewing else {}, viewing, zoom, now_s
        )
        self._scene.present(viewing, display, self.interface, tracking, seen)

    def _screenshot(self, now_s: float) -> None:
        viewing = self._viewing
        if not (viewing and viewing.picture and self._scene.left_view):
            return
        timeline = viewing.source.catalog.timeline
        time_s = viewing.picture.frame % timeline.frame_count / timeline.fps
        try:
            path = screenshots.screenshot(
                viewing.renderer, self._scene.left_view, viewing.source.name, time_s
            )
            self._controls.say(f"Saved {path}", now_s)
        except OSError as error:
            log.error("No screenshot can be saved in this folder: %s.", error.strerror or error)
