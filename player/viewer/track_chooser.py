"""The sound track, subtitles and speed of the video that is playing: what there is, and changing them."""

import logging
import threading

from adaptation.errors import OrbplayError
from player.manifest.model import AudioOption
from player.playback.session import Session
from player.render.ui.text import find_fonts
from player.subtitles.reader import SubtitleReader

log = logging.getLogger(__name__)

_CHANNEL_NAMES = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}


class TrackChooser:
    """What a menu needs. Use it on the render thread; no method blocks.

    `sound` and `subtitles` are indices into `sound_names` and `subtitle_names`, or None for none.
    """

    def __init__(self, session: Session) -> None:
        source, subtitles = session.source, session.source.subtitles
        self._session, self._subtitle_tracks = session, subtitles.tracks
        self.sound_names = [_sound_name(number, each) for number, each in enumerate(source.audio_tracks, 1)]
        self.subtitle_names = [
            each.label.describe() or f"Track {number}" for number, each in enumerate(subtitles.tracks, 1)
        ]
        self.subtitles: int | None = None
        self.speed = 1.0
        self._wanted_sound: int | None = None
        self._reader: SubtitleReader | None = None
        self.choose_subtitles(subtitles.shown)

    @property
    def sound(self) -> int | None:
        """It changes a moment after `choose_sound`, once that track has opened."""
        playing = self._session.audio.track
        options = enumerate(self._session.source.audio_tracks)
        return next((index for index, each in options if each.is_open and each.track is playing), None)

    def choose_sound(self, index: int) -> None:
        def open_and_switch() -> None:
            try:
                _ = self._session.source.audio_tracks[index].track
            except OrbplayError as error:
                log.warning("That sound track cannot be played. %s", error)
            else:
                if self._wanted_sound == index:
                    self._session.switch_audio(index)

        self._wanted_sound = index
        threading.Thread(target=open_and_switch, name="opening sound", daemon=True).start()

    def choose_subtitles(self, index: int | None) -> None:
        track = None if index is None else self._subtitle_tracks[index]
        if track and track.refusal:
            log.warning("Those subtitles cannot be shown: %s.", track.refusal)
            return
        self.close()
        self.subtitles = index
        self._reader = SubtitleReader(track, self._session.status().position_s, find_fonts) if track else None

    def set_speed(self, speed: float) -> None:
        try:
            self._session.set_rate(speed)
        except OrbplayError as error:
            log.warning("%s", error)
        else:
            self.speed = speed

    def subtitle_text(self, frame: int) -> str:
        """The lines to show over a frame."""
        timeline = self._session.source.catalog.timeline
        return (
            self._reader.text_at((frame % timeline.frame_count + 0.5) / timeline.fps) if self._reader else ""
        )

    def close(self) -> None:
        if self._reader:
            self._reader.close()


def _sound_name(number: int, option: AudioOption) -> str:
    channels = option.channels or 0
    kind = _CHANNEL_NAMES.get(channels, f"{channels} channels" if channels else "")
    return f"{number}. {option.label.describe('ambisonic' if option.ambisonic else kind)}".strip()
