"""Makes each block that the device asks for, and keeps the playhead in step with what is heard."""

from collections import deque

import numpy as np

from adaptation import sphere
from player.audio.binaural import Binaural
from player.audio.track import SAMPLE_RATE, AudioBuffer, Pcm
from player.engine.position import PlaybackState, Position
from player.playback.session import Session

# A device's calls come late but never early, so the earliest of the last few tells its pace.
_PACE_BLOCKS = 8
_IN_STEP_S = 0.002
# Further apart than this, the device has stuck: the sound rejoins the picture, not the picture the sound.
_LOST_S = 0.25
_FADE = SAMPLE_RATE // 200


class Mixer:
    """Sound begins with what is due by the time that it is heard, and runs on unbroken from there."""

    def __init__(self, session: Session, track: AudioBuffer, latency_s: float) -> None:
        """`latency_s` is from a call for a block until its first sample is heard."""
        self.volume = 1.0
        self.head = sphere.LOOKING_AHEAD
        self._session, self._track, self._latency_s = session, track, latency_s
        self._binaural = Binaural() if track.ambisonic else None
        self._began_s: deque[float] = deque(maxlen=_PACE_BLOCKS)
        self._given = 0
        self._next: int | None = None
        """The sample of the media that follows the last block; None in silence."""
        self._tail = self._read(None, _FADE)
        """What would have followed the last block, to fade out on: a seek empties the track at once."""
        self._seeks = 0
        self._gain: float | None = None

    def block(self, count: int) -> Pcm:
        before, start = self._next, self._start(self._heard_at_s(count))
        self._next = None if start is None else start + count
        samples, tail = np.split(self._read(start, count + _FADE), [count], axis=1)
        if start != before:
            length = min(_FADE, count)
            rising = np.linspace(0, 1, length, dtype=np.float32)
            samples[:, :length] = samples[:, :length] * rising + self._tail[:, :length] * (1 - rising)
        self._tail = tail
        if self._binaural:
            samples = self._binaural.mix(samples, self.head)
        # The cube makes the volume's steps sound even.
        gain = self.volume**3
        ramp = np.linspace(gain if self._gain is None else self._gain, gain, count, dtype=np.float32)
        self._gain = gain
        block: Pcm = np.clip(samples * ramp, -1, 1)
        return block

    def _read(self, start: int | None, count: int) -> Pcm:
        return self._track.read(-count if start is None else start, count)

    def _heard_at_s(self, count: int) -> float:
        given_s = self._given / SAMPLE_RATE
        self._given += count
        self._began_s.append(self._session.clock_s() - given_s)
        return min(self._began_s) + given_s + self._latency_s

    def _start(self, heard_at_s: float) -> int | None:
        position = self._session.position
        due_s = position.media_s + (heard_at_s - position.clock_s) * position.rate
        if position.state is not PlaybackState.PLAYING or due_s >= position.limit_s:
            return None
        if (
            self._next is None
            or position.seeks != self._seeks
            or abs(self._next / SAMPLE_RATE - due_s) > _LOST_S
        ):
            self._seeks = position.seeks
            return round(due_s * SAMPLE_RATE)
        if abs(self._next / SAMPLE_RATE - due_s) > _IN_STEP_S:
            media_s = self._next / SAMPLE_RATE
            self._session.follow(
                Position(PlaybackState.PLAYING, media_s, heard_at_s, position.limit_s, position.seeks)
            )
        return self._next
