"""First-order AmbiX, turned with the head and mixed for headphones.

The head is the sphere of Brown and Duda, "A Structural Model for Binaural Sound Synthesis" (1998). The
filters fit it by the method of Schörkhuber, Zaunschirm and Höldrich, "Binaural Rendering of Ambisonic Signals
via Magnitude Least Squares" (2018): at high frequencies four channels cannot match its phase, so they match
only its loudness, which is what the ears go by there.
"""

import numpy as np
from numpy.typing import NDArray

from adaptation import sphere
from adaptation.sphere import Floats
from player.audio.track import SAMPLE_RATE, Pcm

_TAPS = 128
_HEAD_RADIUS_M, _SPEED_OF_SOUND_M_PER_S = 0.0875, 343.0
_DEEPEST_SHADOW, _DEEPEST_SHADOW_RAD = 0.1, np.radians(150)
# A sphere sounds alike from front and back. The outer ear dulls what is behind, by roughly this much.
_BEHIND_LOSS, _BEHIND_FROM_HZ = 0.4, 3000.0
_PHASE_MATTERS_TO_HZ = 1000.0
_DIRECTIONS = 200
# The near ear hears up to twice what the middle of the head would: this leaves room for that.
_LEVEL = 0.6
# Rows are AmbiX's Y (left), Z (up) and X (ahead), in the axes of `sphere`.
_AXES = np.array([[-1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, -1.0]])


class Binaural:
    """Mixes AmbiX for two ears, block by block."""

    def __init__(self) -> None:
        self._filters = _left_ear_filters()
        self._past = np.zeros((4, _TAPS - 1))
        self._turn: Floats | None = None

    def mix(self, samples: Pcm, head: Floats) -> Pcm:
        """The next block of W, Y, Z and X, and of any head-locked left and right, which are added unturned.

        The head's turn since the last block is spread over this one, so that it makes no click.
        """
        ambix, head_locked = samples[:4], samples[4:]
        turn = _AXES @ sphere.matrix(head).T @ _AXES.T
        before, self._turn = turn if self._turn is None else self._turn, turn
        share = np.linspace(0, 1, ambix.shape[1] + 1)[1:]
        turned = np.vstack([ambix[:1], before @ ambix[1:] * (1 - share) + turn @ ambix[1:] * share])
        signal = np.hstack([self._past, turned])
        self._past = signal[:, 1 - _TAPS :]
        w, y, z, x = (np.convolve(*pair, "valid") for pair in zip(signal, self._filters, strict=True))
        ears = np.array([w + z + x + y, w + z + x - y], np.float32)
        return ears + np.float32(_LEVEL) * head_locked if len(head_locked) else ears


def _left_ear_filters() -> Floats:
    """One impulse response for each AmbiX channel. The right ear's differ only in the sign of Y."""
    place = np.arange(_DIRECTIONS) + 0.5
    evenly = sphere.direction(place * np.pi * (3 - np.sqrt(5)), np.arcsin(2 * place / _DIRECTIONS - 1))
    left, up, ahead = _AXES @ evenly.T
    encoder = np.column_stack([np.ones(_DIRECTIONS), left, up, ahead])
    fit = np.linalg.pinv(encoder)
    frequencies_hz = np.fft.rfftfreq(_TAPS, 1 / SAMPLE_RATE)
    spectrum: list[NDArray[np.complex128]] = []
    for frequency_hz in frequencies_hz:
        wanted = _left_ear(left, ahead, float(frequency_hz))
        if frequency_hz > _PHASE_MATTERS_TO_HZ:
            wanted = np.abs(wanted) * np.exp(1j * np.angle(encoder @ spectrum[-1]))
        spectrum.append(fit @ wanted)
    centred = np.roll(np.fft.irfft(np.transpose(spectrum)), _TAPS // 2, axis=1)
    filters: Floats = _LEVEL * centred * np.hanning(_TAPS + 1)[:-1]
    return filters


def _left_ear(left: Floats, ahead: Floats, frequency_hz: float) -> NDArray[np.complex128]:
    """The left ear's frequency response to sound from each direction."""
    off_axis_rad = np.arccos(left)
    radius_s = _HEAD_RADIUS_M / _SPEED_OF_SOUND_M_PER_S
    delay_s = radius_s * np.where(left > 0, -left, off_axis_rad - np.pi / 2)
    alpha = (
        1
        + _DEEPEST_SHADOW / 2
        + (1 - _DEEPEST_SHADOW / 2) * np.cos(np.pi * off_axis_rad / _DEEPEST_SHADOW_RAD)
    )
    omega = 2 * np.pi * frequency_hz
    shadow = (1 + 0.5j * alpha * omega * radius_s) / (1 + 0.5j * omega * radius_s)
    outer_ear = 1 - _BEHIND_LOSS * np.maximum(-ahead, 0) * min(1.0, (frequency_hz / _BEHIND_FROM_HZ) ** 2)
    response: NDArray[np.complex128] = shadow * outer_ear * np.exp(-1j * omega * delay_s)
    return response
