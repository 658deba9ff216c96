"""Loads a subtitle track: whole for `prepare`, or in the background while a video plays."""

import logging
import math
import threading
from collections.abc import Callable
from contextlib import suppress
from itertools import islice

import av
from av.container import InputContainer

from adaptation.errors import OrbplayError
from player.media.opening import reading_media
from player.media.tracks import SubtitleTrack
from player.subtitles.cues import MOST_CUES, Cue, Cues
from player.subtitles.embedded import is_indexed, read_cues
from player.subtitles.text_files import read_file

log = logging.getLogger(__name__)

# A cue that began longer than `_BEHIND_S` before the target of a seek is missed.
_BEHIND_S, _AHEAD_S = 15.0, 10.0
_LOOK_EVERY_S = 0.1


def read_track(track: SubtitleTrack) -> Cues:
    if track.stream_index is None:
        return read_file(track.url, track.label.language)
    with reading_media(track.url) as container:
        return _all_cues(container, track)


def _all_cues(container: InputContainer, track: SubtitleTrack) -> Cues:
    return Cues(islice((cue for cue in read_cues(container, track) if cue.text), MOST_CUES))


class SubtitleReader:
    """Reads one track on a thread of its own, so no method blocks.

    Matroska scatters its cues among the pictures. Rather than pass over a whole film before the first line
    can be shown, the reader follows the playhead. `prepare_text` is given new text, on the reader's thread.
    """

    def __init__(
        self,
        track: SubtitleTrack,
        media_s: float = 0.0,
        prepare_text: Callable[[str], None] = lambda text: None,
    ) -> None:
        self._track, self._media_s, self._prepare_text = track, media_s, prepare_text
        self._cues = Cues()
        self._closing = threading.Event()
        threading.Thread(target=self._run, name="subtitles", daemon=True).start()

    def text_at(self, media_s: float) -> str:
        self._media_s = media_s
        return self._cues.text_at(media_s)

    def close(self) -> None:
        self._closing.set()

    def _run(self) -> None:
        try:
            if self._track.stream_index is None:
                self._add(read_track(self._track).all)
                return
            with reading_media(self._track.url) as container:
                if is_indexed(container):
                    self._add(_all_cues(container, self._track).all)
                else:
                    self._follow(container)
        except (OrbplayError, av.FFmpegError, OSError) as error:
            if not self._closing.is_set():
                log.warning("Going on without subtitles. %s", error)

    def _add(self, cues: list[Cue]) -> None:
        self._prepare_text("".join(cue.text for cue in cues))
        self._cues = Cues([*self._cues.all, *cues][-MOST_CUES:])

    def _follow(self, container: InputContainer) -> None:
        cues, from_s, to_s = read_cues(container, self._track), 0.0, 0.0
        while not self._closing.is_set():
            media_s = self._media_s
            if not from_s <= media_s <= to_s + 2 * _BEHIND_S:
                from_s, to_s = (0.0, 0.0) if media_s < _BEHIND_S else (media_s - 1, media_s - _BEHIND_S)
                with suppress(av.FFmpegError):
                    container.seek(round((to_s + self._track.origin_s) * av.time_base))
                cues = read_cues(container, self._track)
            if to_s > media_s + _AHEAD_S:
                self._closing.wait(_LOOK_EVERY_S)
            elif cue := next(cues, None):
                to_s = max(to_s, cue.start_s)
                if cue.text:
                    self._add([cue])
            else:
                to_s = math.inf
