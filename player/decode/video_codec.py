"""Turns packets into frames: on several threads, or on hardware if that is asked for or needed."""

import logging
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import av
from av import Packet, VideoCodecContext, VideoFrame
from av.codec.hwaccel import HWAccel, hwdevices_available

from player.cluster import cores
from player.decode.picture import drawable
from player.decode.samples import CodecParameters
from player.media.colour import BT709, FULL_RANGE
from player.media.joining import Pairing, ViewJoiner

log = logging.getLogger(__name__)

# Each thread holds a frame or two, of 50 MB at 8K. The one beyond the cores fills the gaps between frames.
_THREADS = min(cores() + 1, 8)
DELAY_FRAMES = _THREADS + 4
"""So many packets may have to follow a frame's own before it comes out."""
# Each system's current interface comes first. DXVA2 and VDPAU are the older ones that those replaced.
_PREFERRED_DEVICES = {
    "win32": ("d3d11va", "cuda", "d3d12va", "dxva2"),
    "darwin": ("videotoolbox",),
    "linux": ("cuda", "vaapi", "vdpau"),
}


def hardware_devices(available: Iterable[str] | None = None, system: str = sys.platform) -> list[str]:
    """FFmpeg's hardware decoders, the best for this system first."""
    preferred = _PREFERRED_DEVICES.get(system, _PREFERRED_DEVICES["linux"])
    return sorted(
        hwdevices_available() if available is None else available,
        key=lambda device: preferred.index(device) if device in preferred else len(preferred),
    )


def _open_context(parameters: CodecParameters, device: str | None) -> VideoCodecContext:
    hwaccel = HWAccel(device, allow_software_fallback=False) if device else None
    return parameters.video_context(_THREADS, hwaccel=hwaccel)


class VideoCodec:
    """The codec of an untiled video. Damage is concealed, as there is nothing else to show in its place.

    With `hwdec` it uses the first of `devices` that works, moves to the next when that fails, and at last
    decodes in software. With None it does so only from `move_to_hardware` on.
    `views` joins the two frames that MV-HEVC has for each timestamp.
    """

    def __init__(
        self,
        *,
        hwdec: bool | None,
        views: Pairing | None = None,
        devices: Callable[[], list[str]] = hardware_devices,
        open_context: Callable[[CodecParameters, str | None], VideoCodecContext] = _open_context,
    ) -> None:
        self._hwdec, self._list_devices, self._open_context = hwdec, devices, open_context
        self._views = views
        self._joiner: ViewJoiner | None = None
        self._devices = devices() if hwdec else []
        """Those that have not failed. The first is in use."""
        self._parameters: CodecParameters | None = None
        self._context: VideoCodecContext | None = None
        self._announced = self._warned = False

    def begin(self, parameters: CodecParameters) -> None:
        """Forget what came before. The next packet should be a key frame."""
        if self._views:
            parameters, self._joiner = replace(parameters, all_views=True), ViewJoiner(self._views)
        if self._context and parameters == self._parameters:
            self._context.flush_buffers()
            return
        self._release_context()
        self._parameters = parameters
        self._context = self._on_hardware(parameters) or self._open_context(parameters, None)

    def move_to_hardware(self) -> bool:
        """Whether a device has taken over. If so, `begin` again from a key frame. It is tried only once."""
        if self._hwdec is not None or self._parameters is None:
            return False
        self._hwdec, self._devices = False, self._list_devices()
        log.info("Software decodes too slowly. Trying hardware: %s.", ", ".join(self._devices) or "none")
        if context := self._on_hardware(self._parameters):
            self._release_context()
            self._context, self._announced = context, False
        return context is not None

    def decode(self, packet: "Packet[Any] | None", *, shown: bool = True) -> list[VideoFrame] | None:
        """With None, flush the delayed frames. A frame not to be `shown` is skipped if none refers to it.

        Returns None if the device has failed: `begin` again from a key frame, and the next takes over.
        """
        context = self._context
        assert context is not None
        context.skip_frame = "DEFAULT" if shown else "NONREF"
        try:
            frames = context.decode(packet)
        except av.FFmpegError as error:
            if self._devices:
                self._drop_device(error.strerror)
                self._release_context()
                self._announced = False
                return None
            log.log(
                logging.INFO if self._warned else logging.WARNING, "Part of the video is damaged; playing on."
            )
            self._warned = True
            return []
        if frames and not self._announced:
            self._announced, first = True, frames[0]
            device = self._devices[0] if self._devices else "software"
            log.info(
                "Decoding with %s: %s, %dx%d %s.",
                device,
                context.name,
                first.width,
                first.height,
                first.format.name,
            )
        return self._joiner.joined(frames) if self._joiner else frames

    def release(self) -> None:
        """Free the codec context and the frames that it holds."""
        self._joiner = None
        self._release_context()

    def _release_context(self) -> None:
        if self._context:
            # PyAV frees a context with the GIL held, which deadlocks if one of its threads is logging.
            self._context.flush_buffers()
        self._context = None

    def _on_hardware(self, parameters: CodecParameters) -> VideoCodecContext | None:
        while self._devices:
            try:
                context = self._open_context(parameters, self._devices[0])
            except (av.FFmpegError, ValueError, RuntimeError) as error:
                self._drop_device(getattr(error, "strerror", None) or str(error))
                continue
            if context.is_hwaccel:
                return context
            self._drop_device(f"it does not support {parameters.codec}")
        if self._hwdec:
            self._hwdec = False
            log.warning("No hardware decoding: no device here can decode this video. Decoding in software.")
        return None

    def _drop_device(self, why: str | None) -> None:
        log.info("Cannot decode with %s: %s.", self._devices.pop(0), why)


def for_renderer(frame: VideoFrame) -> VideoFrame:
    """The frame in a pixel format that the renderer takes, whatever the codec gave."""
    if frame.format.has_palette:
        # Straight to YUV, some versions of PyAV give a palette the wrong matrix.
        frame = frame.reformat(format="rgb24")
    if frame.format.is_rgb:
        # Ten bits and the full range, so that a picture's own 8-bit colours come back.
        return frame.reformat(format="yuv444p10le", dst_colorspace=BT709, dst_color_range=FULL_RANGE)
    if frame.format.name.startswith(("gray", "ya", "mono")):
        frame.color_range = frame.color_range or FULL_RANGE
    return drawable(frame)
