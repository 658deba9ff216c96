"""The render loop. At each refresh it takes a pose and commands from a device, and draws a picture on it."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from adaptation import sphere
from adaptation.errors import OrbplayError
from adaptation.sphere import Floats
from player.decode.picture import Picture
from player.devices.device import Action, Command, Device, Tracking
from player.devices.gl_errors import GlErrorLog
from player.media.layout import Layout
from player.network.urls import redacted
from player.playback.session import Session, SessionSettings
from player.render.eye import Eye, EyeView
from player.render.renderer import clear
from player.render.ui.overlay import Display, Overlay
from player.render.ui.subtitles import SubtitleOverlay
from player.viewer import screenshots
from player.viewer.controls import WELCOME, Controls
from player.viewer.item_loader import ItemLoader
from player.viewer.item_player import ItemPlayer
from player.viewer.playlist import Item, Playlist
from player.viewer.settings import WatchSettings

log = logging.getLogger(__name__)

_HELD = "Paused until the headset is in use. Press Space to play anyway."
_OTHER_EYE = {Eye.LEFT: Eye.RIGHT, Eye.RIGHT: Eye.LEFT}


class RenderLoop:
    """Plays a playlist on a device. Call `refresh` until it returns False, on the thread with the GL context.

    A refresh never waits for a source, a decoder or the network. To add a command, give it an `Action`, and
    handle it in `Controls.obey` (what is on screen), `ItemPlayer.obey` (playback) or `_obey` here.
    """

    def __init__(
        self,
        device: Device,
        playlist: Playlist,
        settings: WatchSettings,
        *,
        in_headset: bool = False,
        take_warnings: Callable[[], list[str]] = list,
        keep_screen_on: Callable[[bool], None] = lambda wanted: None,
        set_title: Callable[[str], None] = lambda title: None,
    ) -> None:
        self._device, self._playlist, self._settings = device, playlist, settings
        self._in_headset, self._set_title = in_headset, set_title
        self._take_warnings, self._keep_screen_on = take_warnings, keep_screen_on
        # In a headset the strategy gets a process of its own, so that long planning cannot delay a refresh.
        self._loader = ItemLoader(
            SessionSettings(settings.strategy, plan_apart=in_headset, sound=True, start_paused=True),
            settings.start_s,
        )
        self._gl_errors = GlErrorLog("drawing")
        self._watched = True
        self._held = self._was_worn = False
        self._controls = Controls()
        self._overlay = Overlay()
        self._subtitles = SubtitleOverlay()
        self._speed = settings.speed
        """It carries over from one video to the next."""
        self._viewing: ItemPlayer | None = None
        self._viewings = 0
        self._eyes_swapped = False
        self._left_view: EyeView | None = None
        self._drawn: tuple[Picture | None, Display, str, bool, Layout | None] | None = None
        self._guesses = ""
        """What was guessed about the source on show, until that has been said."""
        self._heading: Floats | None = None
        """Turns the device's poses so that the source's initial view is straight ahead."""

    def refresh(self) -> bool:
        """Take in what has happened and draw. False once the viewer has quit or there is no more to play."""
        tracking = self._device.poll()
        now_s = time.perf_counter()
        actions = {command.action for command in tracking.commands}
        quits = Action.QUIT in actions
        first_worn = self._follow_wearer(tracking.watched, now_s)
        for command in tracking.commands:
            self._obey(command, now_s)
        if not quits:
            self._take_opened(tracking)
            tracking = self._turned(tracking)
            self._play(tracking, now_s)
        for line in self._take_warnings():
            self._controls.notify(line)
        self._keep_screen_on(bool(self._viewing and self._viewing.playing))
        self._draw(tracking, now_s)
        if first_worn or Action.RECENTRE in actions:
            # The world turns at the next poll, and the panel must not go with it.
            self._overlay.release_panel()
        return not quits and bool(self._viewing or self._playlist.opening)

    def close(self) -> None:
        self._stop()
        self._overlay.close()
        self._subtitles.close()
        self._loader.close()

    def _follow_wearer(self, watched: bool, now_s: float) -> bool:
        """Hold playback while nobody is watching. Returns True when a headset is worn for the first time."""
        if watched != self._watched:
            self._watched, self._held = watched, not watched
            self._controls.set_watched(watched)
            if self._viewing:
                self._viewing.hold(self._held)
        if not (self._in_headset and watched) or self._was_worn:
            return False
        # Not earlier: a headset on the desk may face anywhere.
        self._was_worn = True
        self._device.recentre()
        self._controls.show_buttons(now_s)
        return True

    def _obey(self, command: Command, now_s: float) -> None:
        self._controls.obey(command, now_s)
        if self._held and command.action is Action.TOGGLE_PAUSE:
            # For watching in the window, and for a headset whose sensor is broken.
            self._held = False
            if self._viewing:
                self._viewing.resume()
        elif self._viewing:
            self._viewing.obey(command)
        match command.action:
            case Action.RECENTRE:
                self._device.recentre()
            case Action.SWAP_EYES:
                self._eyes_swapped = not self._eyes_swapped
                mono = self._viewing is not None and self._viewing.layouts.layout.eyes == 1
                said = "Eyes swapped" if self._eyes_swapped else "Eyes as stored"
                self._controls.say("This video is not stereo" if mono else said, now_s)
            case Action.NEXT_PROJECTION | Action.NEXT_STEREO if self._viewing:
                layouts, self._guesses = self._viewing.layouts, ""
                change = (
                    layouts.next_stereo if command.action is Action.NEXT_STEREO else layouts.next_projection
                )
                self._controls.say(change(), now_s)
                self._viewing.renderer.set_layout(layouts.layout)
            case Action.SKIP if not self._playlist.skip(round(command.amount)):
                self._controls.say(f"This is the {'last' if command.amount > 0 else 'first'} video", now_s)
            case Action.OPEN if command.paths:
                self._playlist.insert(command.paths)
            case Action.SCREENSHOT:
                self._screenshot(now_s)

    def _take_opened(self, tracking: Tracking) -> None:
        item, opening = self._playlist.opening or (None, None)
        try:
            if session := self._loader.session_for(opening, tracking):
                self._start(session)
                self._playlist.begin()
        except OrbplayError as error:
            assert item is not None
            self._playlist.give_up()
            self._report(item, error)

    def _start(self, session: Session) -> None:
        viewing = ItemPlayer(session, self._settings.audio_device, self._held)
        self._stop()
        self._viewing = viewing
        viewing.tracks.set_speed(self._speed)
        self._viewings += 1
        self._guesses = viewing.layouts.guesses_text
        yaw_deg = session.source.layout.initial_view.yaw
        if yaw_deg or self._heading is not None:
            self._overlay.release_panel()
        self._heading = sphere.orientation(math.radians(yaw_deg)) if yaw_deg else None
        viewing.record(self._numbered(self._settings.trace), self._numbered(self._settings.gaze_trace))
        self._set_title(f"{session.source.name} - Orbplay")

    def _turned(self, tracking: Tracking) -> Tracking:
        if self._heading is None:
            return tracking
        gaze = None if tracking.eye_gaze is None else sphere.matrix(self._heading) @ tracking.eye_gaze
        return replace(tracking, head=sphere.compose(self._heading, tracking.head), eye_gaze=gaze)

    def _numbered(self, path: Path | None) -> Path | None:
        """A trace is in one video's time, so each video that is played gets a file of its own."""
        return path.with_stem(f"{path.stem}-{self._viewings}") if path and self._viewings > 1 else path

    def _play(self, tracking: Tracking, now_s: float) -> None:
        viewing, playlist = self._viewing, self._playlist
        if viewing is None or playlist.playing is None:
            return
        try:
            viewing.refresh(tracking, self._controls.volume)
        except OrbplayError as error:
            playlist.playing.failed = True
            self._stop()
            if not playlist.opening:
                playlist.skip(1)
            self._report(playlist.playing, error)
            return
        if viewing.picture and self._guesses and not self._held:
            first_in_window = self._viewings == 1 and not self._in_headset
            if self._controls.say_if_idle(self._guesses + f" {WELCOME}" * first_in_window, now_s):
                self._guesses = ""
        if viewing.picture and not self._in_headset:
            self._controls.welcome(now_s)
        # The last picture stays while the next item opens.
        if viewing.ended and not playlist.opening and not playlist.skip(1):
            self._stop()

    def _report(self, item: Item, error: OrbplayError) -> None:
        if len(self._playlist.items) == 1:
            raise error
        name = redacted(item.source)
        log.error("Skipped: %s", error if name in error.cause else f"{name}: {error}")

    def _stop(self) -> None:
        viewing, self._viewing = self._viewing, None
        if viewing:
            self._speed = viewing.tracks.speed
            viewing.close(self._loader.close_later)

    def _draw(self, tracking: Tracking, now_s: float) -> None:
        viewing = self._viewing
        picture, status = (viewing.picture, viewing.status()) if viewing else (None, None)
        opening = picture is None or self._playlist.opening is not None
        timed = status if viewing and not viewing.is_still else None
        display = self._controls.display(timed, opening, tracking.pointer_pt, now_s)
        if self._held and not display.message:
            display = replace(display, message=_HELD)
        if viewing and status and self._controls.show_map:
            display = replace(display, tile_map=viewing.tile_map(status))
        text = viewing.tracks.subtitle_text(picture.frame) if viewing and picture else ""
        scene = (picture, display, text, self._eyes_swapped, viewing.layouts.layout if viewing else None)
        if tracking.must_draw or scene != self._drawn:
            self._drawn = scene
            self._overlay.show(display, tracking.head, tracking.fov)
            self._subtitles.show(text, tracking.head, make_room=bool(display.bar or display.message))
            self._device.present(self._paint)

    def _paint(self, view: EyeView) -> None:
        if self._heading is not None:
            view = replace(view, orientation=sphere.compose(self._heading, view.orientation))
        video_view = replace(view, eye=_OTHER_EYE[view.eye]) if self._eyes_swapped else view
        if view.eye is Eye.LEFT:
            self._left_view = video_view
        if self._viewing:
            self._viewing.renderer.draw(video_view)
        else:
            clear(view)
        self._subtitles.draw(view)
        self._overlay.draw(view)
        self._gl_errors.check()

    def _screenshot(self, now_s: float) -> None:
        viewing = self._viewing
        if not (viewing and viewing.picture and self._left_view):
            return
        timeline = viewing.source.catalog.timeline
        time_s = viewing.picture.frame % timeline.frame_count / timeline.fps
        try:
            path = screenshots.screenshot(viewing.renderer, self._left_view, viewing.source.name, time_s)
            self._controls.say(f"Saved {path}", now_s)
        except OSError as error:
            log.error("No screenshot can be saved in this folder: %s.", error.strerror or error)
