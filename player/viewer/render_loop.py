"""The render loop: poses and commands from a device, pictures back to it."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from adaptation.errors import OrbplayError
from player.decode.picture import Picture
from player.devices.device import Action, Command, Device, Tracking
from player.media.layout import Stereo
from player.network.urls import redacted
from player.playback.session import SessionSettings
from player.render.eye import Eye, EyeView
from player.render.renderer import clear
from player.render.ui.overlay import Display, Overlay
from player.source.source import Source
from player.viewer import screenshots
from player.viewer.controls import Controls
from player.viewer.item_player import ItemPlayer
from player.viewer.playlist import Item, Playlist
from player.viewer.settings import WatchSettings

log = logging.getLogger(__name__)

_OTHER_EYE = {Eye.LEFT: Eye.RIGHT, Eye.RIGHT: Eye.LEFT}


class RenderLoop:
    def __init__(
        self,
        device: Device,
        playlist: Playlist,
        settings: WatchSettings,
        *,
        in_headset: bool = False,
        set_title: Callable[[str], None] = lambda title: None,
    ) -> None:
        self._device, self._playlist, self._settings = device, playlist, settings
        self._in_headset, self._set_title = in_headset, set_title
        self._controls = Controls()
        self._overlay = Overlay()
        self._viewing: ItemPlayer | None = None
        self._viewings = 0
        self._eyes_swapped = False
        self._left_view: EyeView | None = None
        self._drawn: tuple[Picture | None, Display, bool] | None = None

    def refresh(self) -> bool:
        """Take in what has happened and draw. False once the viewer has quit or there is no more to play."""
        tracking = self._device.poll()
        now_s = time.perf_counter()
        actions = {command.action for command in tracking.commands}
        quits = Action.QUIT in actions
        for command in tracking.commands:
            self._obey(command, now_s)
        if not quits:
            self._take_opened(tracking, now_s)
            self._play(tracking, now_s)
        self._draw(tracking, now_s)
        if Action.RECENTRE in actions:  # The world turns at the next poll, and the panel must not go with it.
            self._overlay.release_panel()
        return not quits and bool(self._viewing or self._playlist.opening)

    def close(self) -> None:
        self._stop()
        self._overlay.close()

    def _obey(self, command: Command, now_s: float) -> None:
        self._controls.obey(command, now_s)
        if self._viewing:
            self._viewing.obey(command)
        match command.action:
            case Action.RECENTRE:
                self._device.recentre()
            case Action.SWAP_EYES:
                self._eyes_swapped = not self._eyes_swapped
                mono = self._viewing is not None and self._viewing.source.layout.stereo is Stereo.MONO
                said = "Eyes swapped" if self._eyes_swapped else "Eyes as stored"
                self._controls.say("This video is not stereo" if mono else said, now_s)
            case Action.SKIP if not self._playlist.skip(round(command.amount)):
                self._controls.say(f"This is the {'last' if command.amount > 0 else 'first'} video", now_s)
            case Action.OPEN if command.paths:
                self._playlist.insert(command.paths)
            case Action.SCREENSHOT:
                self._screenshot(now_s)

    def _take_opened(self, tracking: Tracking, now_s: float) -> None:
        if not self._playlist.opening or not self._playlist.opening[1].done():
            return
        item, opened = self._playlist.opening
        try:
            self._start(opened.result(), tracking)
        except OrbplayError as error:
            self._playlist.give_up()
            self._report(item, error, now_s)
            return
        self._playlist.begin()

    def _start(self, source: Source, tracking: Tracking) -> None:
        # A headset cannot spare the interpreter for a strategy that computes at length.
        settings = SessionSettings(self._settings.strategy, plan_apart=self._in_headset, sound=True)
        viewing = ItemPlayer(source, settings, tracking)
        self._stop()
        self._viewing = viewing
        self._viewings += 1
        viewing.record(self._numbered(self._settings.trace), self._numbered(self._settings.gaze_trace))
        self._set_title(f"{source.name} - Orbplay")

    def _numbered(self, path: Path | None) -> Path | None:
        """A trace is in one video's time, so each viewing gets a file of its own."""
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
            self._report(playlist.playing, error, now_s)
            return
        if viewing.picture and not self._in_headset:
            self._controls.welcome(now_s)
        # The last picture stays while the next item opens.
        if viewing.ended and not playlist.opening and not playlist.skip(1):
            self._stop()

    def _report(self, item: Item, error: OrbplayError, now_s: float) -> None:
        if len(self._playlist.items) == 1:
            raise error
        name = redacted(item.source)
        log.error("Skipped: %s", error if name in error.cause else f"{name}: {error}")
        self._controls.say(error.cause, now_s)

    def _stop(self) -> None:
        viewing, self._viewing = self._viewing, None
        if viewing:
            viewing.close()

    def _draw(self, tracking: Tracking, now_s: float) -> None:
        viewing = self._viewing
        picture, status = (viewing.picture, viewing.status()) if viewing else (None, None)
        opening = picture is None or self._playlist.opening is not None
        timed = status if viewing and not viewing.is_still else None
        display = self._controls.display(timed, opening, tracking.pointer_pt, now_s)
        if viewing and status and self._controls.show_map:
            display = replace(display, tile_map=viewing.tile_map(status))
        scene = (picture, display, self._eyes_swapped)
        if tracking.must_draw or scene != self._drawn:
            self._drawn = scene
            self._overlay.show(display, tracking.head, tracking.fov)
            self._device.present(self._paint)

    def _paint(self, view: EyeView) -> None:
        video_view = replace(view, eye=_OTHER_EYE[view.eye]) if self._eyes_swapped else view
        if view.eye is Eye.LEFT:
            self._left_view = video_view
        if self._viewing:
            self._viewing.renderer.draw(video_view)
        else:
            clear(view)
        self._overlay.draw(view)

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
            message = f"No screenshot can be saved in this folder: {error.strerror or error}"
            log.error("%s.", message)
            self._controls.say(message, now_s)
