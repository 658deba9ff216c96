"""Keeps the memory up to date with what is playing, and offers what it knew when a source begins."""

import math

from player.devices.device import Action, Command
from player.library.memory import Correction, Memory, key_of
from player.media.layout import Overrides
from player.render.ui.bar import clock_text
from player.viewer.item_player import ItemPlayer

# So near the start or the end, there is nothing worth resuming.
_MARGIN_S = 5.0
_OFFERED_S, _SAVE_EVERY_S = 12.0, 10.0


class History:
    """The viewer's side of the memory, for one source at a time."""

    def __init__(self, memory: Memory, overrides: Overrides) -> None:
        self.offers: dict[str, Command] = {}
        """By the label of their buttons."""
        self.resume_s = 0.0
        self._memory, self._overrides = memory, overrides
        self._key: str | None = None
        self._correction = Correction()
        self._offered_until_s = self._save_s = math.inf

    def begin(self, source: str, playing: ItemPlayer) -> None:
        """Bring back the corrected layout, except where a flag says otherwise. It never seeks."""
        self._key = key_of(source)
        position_s, _, correction = self._memory.recall(self._key)
        if self._overrides.projection or self._overrides.lens_deg:
            correction = correction._replace(projection=None, screen_deg=None)
        if self._overrides.stereo:
            correction = correction._replace(stereo=None)
        playing.layouts.correct(correction)
        self._correction, timeline = playing.layouts.correction, playing.source.catalog.timeline
        self.offers, self.resume_s = {}, 0.0
        if _MARGIN_S <= position_s <= timeline.duration_s - _MARGIN_S and not timeline.live:
            self.resume_s = position_s
            self.offers[f"Resume from {clock_text(position_s)}"] = Command(Action.RESUME)
        if any(self._correction):
            self.offers["Undo your saved layout"] = Command(Action.RESET_LAYOUT)
        self._offered_until_s, self._save_s = math.inf, -math.inf

    def withdraw(self, action: Action) -> None:
        self.offers = {
            label: command for label, command in self.offers.items() if command.action is not action
        }
        if action is Action.RESUME:
            self.resume_s = 0.0

    def follow(self, playing: ItemPlayer, volume: float, seen: bool, now_s: float) -> None:
        """Call once a refresh. The offers' time runs only while the picture is `seen`."""
        self._offered_until_s = min(self._offered_until_s, now_s + _OFFERED_S) if seen else math.inf
        if now_s >= self._offered_until_s:
            self.offers, self.resume_s = {}, 0.0
        if now_s >= self._save_s:
            self._save_s = now_s + _SAVE_EVERY_S
            self.save(playing, volume)

    def save(self, playing: ItemPlayer, volume: float) -> None:
        status = playing.status()
        position_s = status.duration_s if playing.ended else status.position_s
        # Leaving while the offer stands, as after opening a video by mistake, keeps the old position.
        position_s = max(position_s, self.resume_s)
        timed = not (playing.is_still or status.live)
        self._memory.note_position(self._key, position_s * timed, status.duration_s * timed)
        if playing.layouts.correction != self._correction:
            self._correction = playing.layouts.correction
            self._memory.note_correction(self._key, self._correction)
        self._memory.set_volume(volume)
        self._memory.save()
