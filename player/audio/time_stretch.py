"""Plays sound faster or slower at the same pitch.

The method is that of Verhelst and Roelands, "An Overlap-Add Technique Based on Waveform Similarity (WSOLA)
for High Quality Time-Scale Modification of Speech" (1993). Every channel is cut at the same places, which
keeps the phases between them, and so the directions in ambisonics. FFmpeg's `atempo` filter is not used, as
it does not tell which media time its output has reached.
"""

from collections.abc import Callable

import numpy as np

from player.audio.track import SAMPLE_RATE, Pcm

_HOP = SAMPLE_RATE // 50
# A search of 10 ms either way spans a whole period of any pitch above 50 Hz.
_SEARCH = SAMPLE_RATE // 100
_FFT_SIZE = 2048
_RISING = (np.sin(np.linspace(0, np.pi / 2, _HOP)) ** 2).astype(np.float32)


class TimeStretcher:
    """An unbroken run of sound from one sample of the media on. At rate 1 the samples pass unchanged."""

    def __init__(self, read: Callable[[int, int], Pcm], start: int, rate: float) -> None:
        """`read` takes a first sample and a count."""
        self.rate = rate
        self._read, self._start = read, start
        self._taken = self._hops = 0
        self._follows = start
        """The sample of the media that comes after the last piece."""
        self._ready = read(start, 0)

    @property
    def media_s(self) -> float:
        """The media time of the next sample."""
        return (self._start + self._taken * self.rate) / SAMPLE_RATE

    def take(self, count: int, beyond: int = 0) -> Pcm:
        """The next `count` samples, and `beyond` more that the next call gives again."""
        if self.rate == 1:
            samples = self._read(self._start + self._taken, count + beyond)
        else:
            while self._ready.shape[1] < count + beyond:
                self._ready = np.hstack([self._ready, self._next_hop()])
            samples, self._ready = self._ready[:, : count + beyond].copy(), self._ready[:, count:]
        self._taken += count
        return samples

    def _next_hop(self) -> Pcm:
        """Fade from what follows the last piece into the most similar one near the due media time."""
        self._hops += 1
        first = self._start + round(self._hops * _HOP * self.rate) - _HOP - _SEARCH
        leaving, region = self._read(self._follows, _HOP), self._read(first, _HOP + 2 * _SEARCH)
        spectrum = np.fft.rfft(region, _FFT_SIZE) * np.fft.rfft(leaving, _FFT_SIZE).conj()
        correlation = np.fft.irfft(spectrum.sum(axis=0))[: 2 * _SEARCH + 1]
        energy = np.append(0, np.square(region, dtype=float).sum(axis=0).cumsum())
        similarity = correlation / np.sqrt(energy[_HOP:] - energy[:-_HOP] + 1e-6)
        offset = int(similarity.argmax()) if similarity.max() > 0 else _SEARCH
        self._follows = first + offset + _HOP
        mixed: Pcm = leaving * (1 - _RISING) + region[:, offset : offset + _HOP] * _RISING
        return mixed
