"""Plays a source through a real session, decoder and audio buffer, on a clock that the test moves."""

import time
from contextlib import ExitStack

import numpy as np

from adaptation import sphere
from player.audio.track import SAMPLE_RATE, AudioBuffer
from player.engine.position import PlaybackState
from player.media.layout import Overrides
from player.playback.session import Session, SessionSettings
from player.source.source import open_source
from tests.support.catalogs import FOV

# Steps fall on the very edges of frames, and a test's server may move the clock a little.
_LEAD_S = 0.005


class ManualClock:
    def __init__(self, now_s=0.0):
        self.now_s = now_s

    def __call__(self):
        return self.now_s


class Stepper(ExitStack):
    """Each step lets the downloads and the decoder finish, so nothing depends on the machine's speed."""

    def __init__(self, address, clock=None, step_s=0.1, pose=sphere.LOOKING_AHEAD, **settings):
        super().__init__()
        self.clock, self.step_s, self.pose = clock or ManualClock(), step_s, pose
        self.source = source = open_source(str(address), Overrides())
        settings = SessionSettings(**{"sound": True, **settings})
        self.session = self.enter_context(
            Session(source, settings, pose, FOV, clock=self.clock, threaded=False)
        )
        self._driver = self.session._driver
        self.audio = source.audio and AudioBuffer(source.audio, source.catalog.timeline, self.session.buffer)
        self.pictures, self.states, self.sound = [], [], []
        """`sound` has each step's media time and the samples from there on."""

    @property
    def stalls(self):
        return sum(
            now is PlaybackState.STALLED is not before
            for before, now in zip(self.states, self.states[1:], strict=False)
        )

    def play(self, seconds):
        until_s = self.clock.now_s + seconds - 1e-6
        while self.clock.now_s < until_s and self.session.position.state is not PlaybackState.ENDED:
            self._step()
            self.clock.now_s = (round(self.clock.now_s / self.step_s) + 1) * self.step_s
        return self

    def _step(self):
        self._settle()
        while self._driver.decoder and self._look():
            self._settle()
        position = self.session.position
        self.states.append(position.state)
        if self.audio and position.state is PlaybackState.PLAYING:
            self.audio.fill(position.media_s)
            samples = self.audio.read(round(position.media_s * SAMPLE_RATE), round(self.step_s * SAMPLE_RATE))
            self.sound.append((position.media_s, samples[0]))

    def _settle(self):
        deadline_s = time.monotonic() + 30
        self.session.poll()
        while self._driver.engine._transfers.active or self._driver.engine.plan_due:
            if self.session.position.state is PlaybackState.ENDED:
                return
            assert time.monotonic() < deadline_s
            self._driver.step(0.0 if self._driver.engine.plan_due else 0.05)

    def _look(self):
        """Whether the session had not yet been told that the first picture is drawn."""
        drawn, decoder = self._driver.drawn_frame, self._driver.decoder
        self.session.look(self.pose, FOV, in_s=_LEAD_S)
        if (due := self.session.frame_due(_LEAD_S)) is None:
            return False
        # The tile decoder, alone or within that of merged tiles, takes its target on another thread.
        if hasattr(tiled := getattr(decoder, "_whole", decoder), "_apply"):
            tiled._apply(tiled._request)
        decoder.wait()
        for _ in range(2):
            picture = self.session.look(self.pose, FOV, in_s=_LEAD_S)
        if (
            picture
            and picture.frame == due
            and not (self.pictures and _frames(self.pictures[-1]) == _frames(picture))
        ):
            self.pictures.append(picture)
        return self.session.position.state is PlaybackState.STARTING and drawn != self._driver.drawn_frame

    def loudness(self):
        """The peak of each step's sound."""
        return np.array([np.abs(samples).max() for _, samples in self.sound])


def _frames(picture):
    return {tile: id(each.layers[0]) for tile, each in picture.tiles.items()}
