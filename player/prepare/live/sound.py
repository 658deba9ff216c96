"""Keeps a live feed's sound in step with its pictures, and encodes it."""

from collections.abc import Sequence

import av
import numpy as np
from numpy.typing import NDArray

from player.media.probe import SoundInfo
from player.prepare.audio import SAMPLE_RATE, AudioEncoder, channel_count, in_order, timed
from player.prepare.encoding import EncodedSegment

# Timestamps jitter. Only an error beyond this is mended, by silence or by a cut.
_TOLERANCE_S = 0.02
# Sound that is further than this from the pictures that it came with is taken for missing.
_MOST_SKEW_S = 1.0


class LiveSound:
    """One unbroken sound track, silent where the feed has none."""

    def __init__(self, sound: SoundInfo) -> None:
        self._sound, self._encoder = sound, AudioEncoder(sound)
        self._form: tuple[object, ...] = ()
        self._resampler = av.AudioResampler()
        self._given = 0

    def add(self, sounds: Sequence[tuple[float, av.AudioFrame]], start_s: float, end_s: float) -> None:
        """The sound that came with the pictures from `start_s` to `end_s`."""
        for offset_s, frame in sounds:
            at_s = start_s + offset_s
            if at_s > end_s + 2 * _MOST_SKEW_S or at_s < self._given / SAMPLE_RATE - _TOLERANCE_S:
                continue
            if at_s > self._given / SAMPLE_RATE + _TOLERANCE_S:
                self._fill_to(at_s)
            for samples in self._converted(frame):
                self._encode(samples)
        self._fill_to(end_s - _MOST_SKEW_S)

    def end(self, end_s: float) -> None:
        self._fill_to(end_s)
        self._encoder.add(None)

    def take(self) -> tuple[EncodedSegment, int] | None:
        """All that has been encoded since the last call, and its length in samples."""
        samples = self._encoder.ready_samples
        return (self._encoder.take(samples), samples) if samples else None

    def _converted(self, frame: av.AudioFrame) -> list[NDArray[np.float32]]:
        layout = self._encoder.layout
        if self._sound.ambisonic:
            frame = in_order(frame, self._sound.ambisonic_channels, layout)
        if (form := (frame.sample_rate, frame.format.name, frame.layout.name)) != self._form:
            self._form, self._resampler = form, av.AudioResampler("fltp", layout, SAMPLE_RATE)
        frame.pts = None
        return [np.asarray(each.to_ndarray(), np.float32) for each in self._resampler.resample(frame)]

    def _fill_to(self, time_s: float) -> None:
        if (missing := round(time_s * SAMPLE_RATE) - self._given) > 0:
            self._encode(np.zeros((channel_count(self._sound), missing), np.float32))

    def _encode(self, samples: NDArray[np.float32]) -> None:
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples), "fltp", self._encoder.layout)
        self._encoder.add(timed(frame, self._given))
        self._given += frame.samples
