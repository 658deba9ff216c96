"""The state of the on-screen controls: what shows, and when it fades."""

import math
from collections import deque
from dataclasses import replace

from player.devices.device import Action, Command
from player.engine.position import PlaybackState
from player.engine.status import Status
from player.render.ui.bar import Bar
from player.render.ui.notices import SPINNER_DOTS
from player.render.ui.overlay import Display

WELCOME = "Drag to look around. Press H for help."
_SHOWN_S, _FADE_S = 2.5, 0.3
_MESSAGE_S, _READING_S_PER_CHARACTER = 1.5, 0.04
_BUTTONS_SHOWN_S = 7.0
_MOST_NOTICES = 8
# A wait shorter than this gets no spinner: it would only flicker.
_PATIENCE_S = 0.4
_BRINGS_UP_THE_BAR = {
    *(Action.SHOW_CONTROLS, Action.TOGGLE_PAUSE, Action.SEEK_BY, Action.SEEK_TO, Action.STEP),
    *(Action.VOLUME_BY, Action.VOLUME_TO, Action.TOGGLE_MUTE, Action.RESUME),
}
# The bar is drawn again this often while nothing else changes.
_BAR_STEPS_PER_S = 10


class Controls:
    """Holds the volume, and decides at each moment what is drawn over the video."""

    def __init__(self, volume: float = 1.0) -> None:
        self.show_map = False
        self._volume, self._muted, self._help = volume, False, False
        self._bar_until_s = self._message_until_s = -math.inf
        self._message, self._welcomed = "", False
        self._waiting_since_s = math.inf
        self._buttons_until_s = -math.inf
        self._watched = True
        self._notices: deque[str] = deque(maxlen=_MOST_NOTICES)
        self._unseen_notices: deque[str] = deque(maxlen=_MOST_NOTICES)

    @property
    def volume(self) -> float:
        return 0.0 if self._muted else self._volume

    @property
    def level(self) -> float:
        """The volume, whether or not it is muted."""
        return self._volume

    def obey(self, command: Command, now_s: float) -> None:
        self._buttons_until_s = -math.inf
        if command.action in _BRINGS_UP_THE_BAR:
            self._bar_until_s = now_s + _SHOWN_S + _FADE_S
        match command.action:
            case Action.VOLUME_BY | Action.VOLUME_TO:
                start = self._volume if command.action is Action.VOLUME_BY else 0.0
                self._volume, self._muted = round(min(max(start + command.amount, 0.0), 1.0), 4), False
            case Action.TOGGLE_MUTE:
                self._muted = not self._muted
            case Action.TOGGLE_HELP:
                self._help = not self._help
            case Action.TOGGLE_MAP:
                self.show_map = not self.show_map

    def say(self, message: str, now_s: float) -> None:
        """Answer a command at once, in place of any other message."""
        self._message = message
        self._message_until_s = now_s + _MESSAGE_S + _READING_S_PER_CHARACTER * len(message)

    def notify(self, notice: str) -> None:
        """Show a line that must not be missed. It waits its turn behind other messages."""
        if notice not in self._notices:
            self._notices.append(notice)

    def set_watched(self, watched: bool) -> None:
        """Notices that were shown while the headset was off are shown again when it is put on."""
        self._watched = watched
        if watched:
            self._notices = deque([*self._unseen_notices, *self._notices], _MOST_NOTICES)
            self._unseen_notices.clear()

    def show_buttons(self, now_s: float) -> None:
        """Show what the controllers' buttons do, for a few seconds or until one is pressed."""
        self._buttons_until_s = now_s + _BUTTONS_SHOWN_S

    def say_if_idle(self, message: str, now_s: float) -> bool:
        """Show a message unless another is showing or waiting. Returns whether it is shown."""
        idle = now_s >= self._message_until_s and not self._notices
        if idle:
            self.say(message, now_s)
        return idle

    def welcome(self, now_s: float) -> None:
        """Say how to begin: once, and not over another message."""
        if not self._welcomed:
            self.say_if_idle(WELCOME, now_s)
        self._welcomed = True

    def display(self, status: Status | None, opening: bool, now_s: float) -> Display:
        """`status` is None when no video plays; `opening` says that a source or its picture is awaited."""
        if self._notices and now_s >= self._message_until_s:
            self.say(self._notices.popleft(), now_s)
            if not self._watched:
                self._unseen_notices.append(self._message)
        waiting = opening or (
            status is not None and status.state in (PlaybackState.STARTING, PlaybackState.STALLED)
        )
        self._waiting_since_s = min(self._waiting_since_s, now_s) if waiting else math.inf
        waited_s = now_s - self._waiting_since_s - _PATIENCE_S
        if waited_s >= 0 and status:
            self._bar_until_s = max(self._bar_until_s, now_s + 2 * _FADE_S)
        bar = None
        if now_s < self._bar_until_s:
            opacity = min(1.0, (self._bar_until_s - now_s) / _FADE_S)
            bar = Bar(status and _coarse(status), self._volume, self._muted, opacity)
        return Display(
            bar=bar,
            message=self._message if now_s < self._message_until_s else "",
            buffering_step=int(waited_s * SPINNER_DOTS) % SPINNER_DOTS if waited_s >= 0 else None,
            help=self._help,
            buttons=now_s < self._buttons_until_s,
        )


def _coarse(status: Status) -> Status:
    """Round the times, so that the bar does not force a redraw at every refresh of the screen."""
    position_s = math.floor(status.position_s * _BAR_STEPS_PER_S + 1e-6) / _BAR_STEPS_PER_S
    ahead_s = round(status.position_s + status.buffered_s, 2) - position_s
    live = status.live and replace(
        status.live, start_s=round(status.live.start_s, 1), end_s=round(status.live.end_s, 1), delay_s=0.0
    )
    return replace(status, position_s=position_s, buffered_s=ahead_s, throughput_bps=0.0, live=live)
