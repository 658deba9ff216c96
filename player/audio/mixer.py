"""Makes each block that the device asks for, and keeps the playhead in step with what is heard."""

from collections import deque

import numpy as np

from adaptation import sphere
from player.audio.binaural import Binaural
from player.audio.time_stretch import TimeStretcher
from player.audio.track import SAMPLE_RATE, AudioBuffer, Pcm
from player.engine.position import PlaybackState
from player.playback.session import Session

# A device asks for blocks late but never early, so the earliest of its last few calls shows its clock.
_PACE_BLOCKS = 8
_IN_STEP_S = 0.002
# Further apart than this, the device has stalled. The sound then jumps to the picture, not the reverse.
_LOST_S = 0.25
_FADE = SAMPLE_RATE // 200


class Mixer:
    """Turns a track's decoded sound into the stereo blocks that a device plays.

    After a start or a seek, the sound begins with what will be due when it is heard. From there it runs on
    unbroken, and the playhead is corrected to follow it.
    """

    def __init__(self, session: Session, track: AudioBuffer, latency_s: float) -> None:
        """`latency_s` is from a call for a block until its first sample is heard."""
        self.volume = 1.0
        self.head = sphere.LOOKING_AHEAD
        self._session, self._track, self._latency_s = session, track, latency_s
        self._binaural = Binaural() if track.ambisonic else None
        self._began_s: deque[float] = deque(maxlen=_PACE_BLOCKS)
        self._given = 0
        self._playing: TimeStretcher | None = None
        """None in silence."""
        self._tail = self._silence(_FADE)
        """What would have followed the last block. It is kept to fade out on, as a seek empties the track."""
        self._seeks = 0
        self._gain: float | None = None

    def block(self, count: int) -> Pcm:
        before, playing = self._playing, self._in_step(self._heard_at_s(count))
        taken = playing.take(count, _FADE) if playing else self._silence(count + _FADE)
        samples, tail = np.split(taken, [count], axis=1)
        if playing is not before:
            length = min(_FADE, count)
            rising = np.linspace(0, 1, length, dtype=np.float32)
            samples[:, :length] = samples[:, :length] * rising + self._tail[:, :length] * (1 - rising)
        self._playing, self._tail = playing, tail
        if self._binaural:
            samples = self._binaural.mix(samples, self.head)
        # The cube makes the volume's steps sound even.
        gain = self.volume**3
        ramp = np.linspace(gain if self._gain is None else self._gain, gain, count, dtype=np.float32)
        self._gain = gain
        block: Pcm = np.clip(samples * ramp, -1, 1)
        return block

    def _silence(self, count: int) -> Pcm:
        return self._track.read(-count, count)

    def _heard_at_s(self, count: int) -> float:
        """The clock time at which the block that is being asked for will be heard."""
        given_s = self._given / SAMPLE_RATE
        self._given += count
        self._began_s.append(self._session.clock_s() - given_s)
        return min(self._began_s) + given_s + self._latency_s

    def _in_step(self, heard_at_s: float) -> TimeStretcher | None:
        """The run of sound to play: the same as before, a new one from the playhead, or none."""
        position, playing = self._session.position, self._playing
        due_s = position.media_s + (heard_at_s - position.clock_s) * position.rate
        if position.state is not PlaybackState.PLAYING or due_s >= position.limit_s:
            return None
        if (
            playing is None
            or (position.seeks, position.rate) != (self._seeks, playing.rate)
            or abs(playing.media_s - due_s) > _LOST_S * position.rate
        ):
            self._seeks = position.seeks
            return TimeStretcher(self._track.read, round(due_s * SAMPLE_RATE), position.rate)
        if abs(playing.media_s - due_s) > _IN_STEP_S:
            self._session.follow(position._replace(media_s=playing.media_s, clock_s=heard_at_s))
        return playing
