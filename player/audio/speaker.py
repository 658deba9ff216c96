"""The system's default sound device."""

import ctypes
import sys
from collections.abc import Callable, Generator
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from player.audio.track import SAMPLE_RATE, Pcm

_PERIODS = 3


class _Buffering(NamedTuple):
    period_ms: int
    latency_s: float


# Long enough for Python to answer on a busy machine, short enough for sound to follow the head. miniaudio
# does not tell the latency. It asks PulseAudio to hold one period in all, which was measured to give this;
# elsewhere a block waits behind the other periods.
_PULSE, _OTHERS = _Buffering(50, 0.04), _Buffering(20, 0.04)


class NoSpeakerError(Exception):
    pass


class Speaker:
    """Opening and closing may each take a while."""

    def __init__(self) -> None:
        try:
            import miniaudio
        except ImportError as error:
            raise NoSpeakerError from error
        if sys.platform == "linux":
            _hush_alsa()
        self._error = miniaudio.MiniaudioError
        pulse = miniaudio.Backend.PULSEAUDIO
        # The null backend takes sound and plays it nowhere.
        others = [each for each in miniaudio.Backend if each.name not in (pulse.name, "NULL", "CUSTOM")]
        for backends, buffering in (([pulse], _PULSE), (others, _OTHERS)):
            with suppress(miniaudio.MiniaudioError):
                self._device = miniaudio.PlaybackDevice(
                    miniaudio.SampleFormat.FLOAT32,
                    nchannels=2,
                    sample_rate=SAMPLE_RATE,
                    buffersize_msec=buffering.period_ms,
                    callback_periods=_PERIODS,
                    backends=backends,
                    app_name="Orbplay",
                )
                self.latency_s = buffering.latency_s
                return
        raise NoSpeakerError

    def start(self, block: Callable[[int], Pcm]) -> None:
        """`block` is called on the device's own thread, with the number of samples wanted."""

        def blocks() -> Generator[bytes, int, None]:
            count = yield b""
            while True:
                count = yield block(count).T.tobytes()

        def keep_source() -> None:
            self._device.callback_generator, self._device.running = source, True

        source = blocks()
        next(source)
        # The binding forgets the source at any stop, though miniaudio starts again by itself: on Windows
        # when the default device changes, on PulseAudio after a suspension.
        self._device.stop_callback = keep_source
        try:
            self._device.start(source)
        except self._error as error:
            raise NoSpeakerError from error

    def close(self) -> None:
        self._device.close()


@cache
def _hush_alsa() -> object:
    """With no card, ALSA prints thirty lines. The handler is returned so that the cache keeps it alive."""
    handler = ctypes.CFUNCTYPE(None)(lambda: None)
    with suppress(OSError):
        ctypes.CDLL("libasound.so.2").snd_lib_error_set_handler(handler)
    return handler
