"""Plays a session's sound."""

import atexit
import logging
import threading
import time
from contextlib import closing, suppress
from functools import cache

from adaptation import sphere
from adaptation.errors import UsageError
from adaptation.sphere import Floats
from player.audio.mixer import Mixer
from player.audio.speaker import NoSpeakerError, Speaker, find_device
from player.audio.track import AudioBuffer, Pcm
from player.playback.session import Session

log = logging.getLogger(__name__)

_FILL_EVERY_S = 0.02
_EXIT_PATIENCE_S = 1.0


class AudioOutput:
    """Decodes and plays the sound on threads of its own, so no method blocks.

    The session must have been told to fetch sound. `device` is an ID or a name; None means the default.
    """

    def __init__(self, session: Session, device: str | None = None) -> None:
        self._device = device
        self.volume = 1.0
        """From 0 to 1."""
        self._head = sphere.LOOKING_AHEAD
        self._session = session
        self._closing = threading.Event()
        self._faded = threading.Event()
        # A thread that never starts keeps its target, which would hold the session in a reference cycle.
        target = self._run if session.source.audio else None
        self._thread = threading.Thread(target=target, name="sound", daemon=True)
        if session.source.audio:
            # A device that calls into an interpreter that is shutting down would crash it.
            atexit.register(self._finish)
            self._thread.start()

    def turn(self, head: Floats) -> None:
        self._head = head

    def close(self) -> None:
        self._closing.set()

    def _finish(self) -> None:
        self.close()
        self._thread.join(_EXIT_PATIENCE_S)

    def _run(self) -> None:
        try:
            with closing(self._open()) as speaker:
                self._play(speaker)
        except NoSpeakerError:
            _say_no_device()
        finally:
            atexit.unregister(self._finish)

    def _open(self) -> Speaker:
        if self._device:
            with suppress(UsageError, NoSpeakerError):
                return Speaker(find_device(self._device))
        speaker = Speaker()
        if self._device:
            _say_using_default(self._device)
        return speaker

    def _play(self, speaker: Speaker) -> None:
        session = self._session
        mixer: Mixer | None = None
        last_heard: Mixer | None = None

        def block(count: int) -> Pcm:
            nonlocal last_heard
            previous, playing = last_heard, mixer
            assert playing
            ending = self._closing.is_set()
            playing.volume, playing.head = 0.0 if ending else self.volume, self._head
            if ending:
                self._faded.set()
            samples, last_heard = playing.block(count), playing
            if previous and previous is not playing:  # The track that was switched from fades out.
                previous.volume = 0.0
                samples += previous.block(count)
            return samples

        while not self._closing.is_set():
            audio, first = session.audio, mixer is None
            assert audio.track
            track = AudioBuffer(audio.track, session.source.catalog.timeline, session.buffer, audio.number)
            track.fill(session.position.at(session.clock_s()))
            mixer = Mixer(session, track, speaker.latency_s)
            if first:
                speaker.start(block)
            while not self._closing.wait(_FILL_EVERY_S) and session.audio is audio:
                track.fill(session.position.at(session.clock_s()))
        if self._faded.wait(2 * speaker.latency_s):
            time.sleep(speaker.latency_s)


@cache
def _say_using_default(device: str) -> None:
    log.warning("Sound device %s does not open, so the default one plays. See --audio-device.", device)


@cache
def _say_no_device() -> None:
    log.warning("There is no sound device; playing without sound.")
