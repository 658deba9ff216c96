"""Finds and opens the system's sound devices, through miniaudio."""

import ctypes
import logging
import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from adaptation.errors import UsageError
from player.audio.track import SAMPLE_RATE, Pcm

log = logging.getLogger(__name__)

_PERIODS = 3


class _Buffering(NamedTuple):
    period_ms: int
    latency_s: float


# Long enough for Python to answer on a busy machine, short enough for sound to follow the head. miniaudio
# does not tell the latency. It asks PulseAudio to hold one period in all, which was measured to give this;
# elsewhere a block waits behind the other periods.
_PULSE, _OTHERS = _Buffering(50, 0.04), _Buffering(20, 0.04)


class NoSpeakerError(Exception):
    """The sound device does not exist, or does not open."""


class SoundDevice(NamedTuple):
    """An output that the system offers."""

    name: str
    id: str
    """WASAPI's endpoint ID, PulseAudio's sink name, or the like."""
    backend: Any
    native_id: Any


def sound_devices() -> list[SoundDevice]:
    """The outputs of the first sound system that has any."""
    with suppress(ImportError):
        import miniaudio

        for backend in _backends():
            with suppress(miniaudio.MiniaudioError, UnicodeDecodeError):
                if found := miniaudio.Devices([backend]).get_playbacks():
                    encoding = "utf-16-le" if backend is miniaudio.Backend.WASAPI else "utf-8"
                    ids = [miniaudio.ffi.buffer(each["id"])[:].decode(encoding, "replace") for each in found]
                    return [
                        SoundDevice(each["name"], text.partition("\0")[0], backend, each["id"])
                        for each, text in zip(found, ids, strict=True)
                    ]
    return []


def find_device(wanted: str) -> SoundDevice:
    """The device with this ID or name, or else the only one whose name contains it. Case is ignored."""
    devices, text = sound_devices(), wanted.casefold()
    exact = [each for each in devices if text in (each.id.casefold(), each.name.casefold())]
    matches = exact[:1] or [each for each in devices if text in each.name.casefold()]
    if len(matches) == 1:
        return matches[0]
    names = ", ".join(f'"{each.name}"' for each in matches or devices)
    raise UsageError(
        f'{"Several sound devices match" if matches else "No sound device matches"} "{wanted}"',
        f"Give one of {names}" if names else "Connect speakers or start the sound server",
    )


def _backends() -> Iterator[Any]:
    """miniaudio's sound systems, with PulseAudio first. JACK's library is noisy, and NULL is silent."""
    import miniaudio

    if sys.platform == "linux":
        _hush_alsa()
    yield miniaudio.Backend.PULSEAUDIO
    yield from (
        each for each in miniaudio.Backend if each.name not in ("PULSEAUDIO", "JACK", "NULL", "CUSTOM")
    )


class Speaker:
    """An open sound device: the default one unless another is given. Opening and closing may be slow."""

    def __init__(self, device: SoundDevice | None = None) -> None:
        try:
            import miniaudio
        except ImportError as error:
            raise NoSpeakerError from error
        self._error = miniaudio.MiniaudioError
        for backend in [device.backend] if device else _backends():
            buffering = _PULSE if backend is miniaudio.Backend.PULSEAUDIO else _OTHERS
            with suppress(miniaudio.MiniaudioError):
                self._device = miniaudio.PlaybackDevice(
                    miniaudio.SampleFormat.FLOAT32,
                    nchannels=2,
                    sample_rate=SAMPLE_RATE,
                    buffersize_msec=buffering.period_ms,
                    device_id=device.native_id if device else None,
                    callback_periods=_PERIODS,
                    backends=[backend],
                    app_name="Orbplay",
                )
                self.latency_s = buffering.latency_s
                log.info("Sound device: %s, through %s", device.name if device else "default", backend.name)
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
        # The binding's device is in a reference cycle, and would keep the whole session alive through this.
        self._device.callback_generator = None


@cache
def _hush_alsa() -> object:
    """With no card, ALSA prints thirty lines. The handler is returned so that the cache keeps it alive."""
    handler = ctypes.CFUNCTYPE(None)(lambda: None)
    with suppress(OSError):
        ctypes.CDLL("libasound.so.2").snd_lib_error_set_handler(handler)
    return handler
