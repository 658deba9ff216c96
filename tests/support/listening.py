"""Plays a source through the real engine, decoder and mixer, with a made-up clock and sound card."""

from contextlib import ExitStack, closing
from queue import SimpleQueue

import numpy as np

from adaptation import sphere
from player.audio.mixer import Mixer
from player.audio.track import SAMPLE_RATE, AudioBuffer
from player.decode.picture import DecoderEvents
from player.engine.engine import Engine, EngineSettings
from player.engine.pose_history import PoseHistory
from player.engine.position import PlaybackState
from player.engine.segment_cache import SegmentCache
from player.engine.strategy_loader import Planner, StrategyChoice
from player.media.track_kind import TrackKind, is_video
from tests.support.beeps import is_flash, onsets_s
from tests.support.catalogs import FOV

BLOCK = 480


class Listening(ExitStack):
    """It stands where a Session would. The card runs at `pace` times the right speed."""

    def __init__(self, source, latency_s=0.12, pace=1.0, watch=True):
        super().__init__()
        self.source, self.buffer, self.link_is_up = source, SegmentCache(), True
        self.engine = Engine(
            source.catalog,
            Planner(StrategyChoice(), source.catalog),
            EngineSettings(tracks={TrackKind.AUDIO: source.audio.timeline}),
        )
        self._latency_s, self._pace, self._watch = latency_s, pace, watch
        self._deliveries, self._ordered, self._blocks = SimpleQueue(), [], []
        self._transport = self.enter_context(closing(source.transport(self.clock_s, self._deliveries.put)))
        self._decoder = self.enter_context(
            closing(source.decoder(self.buffer, DecoderEvents(), realtime=False))
        )
        self._observations = PoseHistory(sphere.LOOKING_AHEAD, FOV).observations(1.0)
        self._track = AudioBuffer(source.audio, source.catalog.timeline, self.buffer)
        self.mixer = Mixer(self, self._track, latency_s)
        self.flashes_s, self._flashing = [], False

    @property
    def position(self):
        return self.engine.playhead.position

    def clock_s(self):
        return len(self._blocks) * BLOCK / SAMPLE_RATE / self._pace

    def follow(self, heard):
        since_s = (self.clock_s() - heard.clock_s) * heard.rate
        self.engine.playhead.nudge(heard.media_s + since_s - self.position.media_s)

    def switch_audio(self, index):
        track = self.source.audio_tracks[index].track
        self.engine.switch_track(TrackKind.AUDIO, track.timeline, index + 1)
        self._track = AudioBuffer(track, self.source.catalog.timeline, self.buffer, index + 1)
        self.mixer = Mixer(self, self._track, self._latency_s)

    def play(self, seconds):
        """Returns the samples given to the card meanwhile."""
        first = len(self._blocks)
        for _ in range(round(seconds * SAMPLE_RATE / BLOCK)):
            self._fetch()
            if self._watch and self.position.state is PlaybackState.PLAYING:
                self._look()
            self._track.fill(self.position.media_s)
            self._blocks.append(self.mixer.block(BLOCK))
        return np.hstack(self._blocks[first:])

    def sound_lags_s(self):
        """From each flash seen to the nearest beep heard."""
        heard_s = onsets_s(np.hstack(self._blocks)[0]) / self._pace + self._latency_s
        return [min(heard_s - seen_s, key=abs) for seen_s in self.flashes_s]

    def _fetch(self):
        engine = self.engine
        engine.advance(self.clock_s())
        while True:
            if engine.plan_due:
                engine.replan(self._observations, {})
            actions = engine.actions()
            self._ordered += actions.start
            for chunk in actions.forget:
                self.buffer.forget(chunk)
            if not (self._ordered and self.link_is_up):
                return
            self._transport.start(self._ordered.pop(0))
            delivery = self._deliveries.get()
            if delivery.download.outcome == "done":
                self.buffer.put(delivery)
                if is_video(delivery.download.chunk):
                    self._decoder.arrived(delivery.download.chunk)
            engine.advance(self.clock_s(), [delivery])

    def _look(self):
        self._decoder.set_target(
            self.source.catalog.timeline.frame_at(self.position.media_s), sphere.LOOKING_AHEAD, FOV
        )
        flashing = is_flash(self._decoder.wait())
        if flashing and not self._flashing:
            self.flashes_s.append(self.clock_s())
        self._flashing = flashing
