"""Turns packets into frames: on hardware if asked and able, or else on several threads."""

import logging
from typing import Any

import av
from av import Packet, VideoCodecContext, VideoFrame
from av.codec.hwaccel import HWAccel, hwdevices_available

from player.cluster import cores
from player.decode.picture import drawable
from player.decode.samples import CodecParameters
from player.media.colour import BT709
from player.media.probe import MOST_PIXELS

log = logging.getLogger(__name__)

# Each thread holds a frame or two, of 50 MB at 8K. The one beyond the cores fills the gaps between frames.
_THREADS = min(cores() + 1, 8)
DELAY_FRAMES = _THREADS + 4
"""So many packets may have to follow a frame's own before it comes out."""
_HARDWARE_FORMATS = {"nv12": "yuv420p", "p010le": "yuv420p10le"}
_FULL_RANGE = 2


class VideoCodec:
    """Damage is concealed, not refused: an untiled video has nothing else to show in its place."""

    def __init__(self, *, hwdec: bool) -> None:
        self._hwdec = hwdec
        self._parameters: CodecParameters | None = None
        self._context: VideoCodecContext | None = None
        self._warned = False

    def begin(self, parameters: CodecParameters) -> None:
        """Forget what came before. The next packet should be a key frame."""
        if self._context and parameters == self._parameters:
            self._context.flush_buffers()
            return
        self._parameters, self._context = parameters, None
        self._context = (self._on_hardware(parameters) if self._hwdec else None) or parameters.context()
        assert self._context is not None
        self._context.thread_type, self._context.thread_count = "AUTO", _THREADS
        self._context.options = {"max_pixels": str(MOST_PIXELS)}

    def decode(self, packet: "Packet[Any] | None", *, shown: bool = True) -> list[VideoFrame] | None:
        """With None, give up the frames held back. A frame not to be `shown` is skipped if none needs it.

        Returns None if the hardware has failed: begin again, and software takes over.
        """
        context = self._context
        assert context is not None
        context.skip_frame = "DEFAULT" if shown else "NONREF"
        try:
            return context.decode(packet)
        except av.FFmpegError as error:
            if context.is_hwaccel:
                self._give_up_hardware(f"it failed ({error.strerror})")
                return None
            if not self._warned:
                self._warned = True
                log.warning("Part of the video is damaged; playing on.")
            return []

    def _on_hardware(self, parameters: CodecParameters) -> VideoCodecContext | None:
        for device in hwdevices_available():
            try:
                context: VideoCodecContext = parameters.context(
                    HWAccel(device, allow_software_fallback=False)
                )
            except (av.FFmpegError, ValueError, RuntimeError):
                continue
            if context.is_hwaccel:
                log.info("Decoding with %s.", device)
                return context
        self._give_up_hardware("none here takes this video")
        return None

    def _give_up_hardware(self, why: str) -> None:
        self._hwdec, self._context = False, None
        log.warning("No hardware decoding: %s. Decoding in software.", why)


def for_renderer(frame: VideoFrame) -> VideoFrame:
    if frame.format.has_palette:
        # Straight to YUV, PyAV 17 gives a palette the wrong matrix.
        frame = frame.reformat(format="rgb24")
    if frame.format.is_rgb:
        # Ten bits and the full range, so that a picture's own 8-bit colours come back.
        return frame.reformat(format="yuv444p10le", dst_colorspace=BT709, dst_color_range=_FULL_RANGE)
    if frame.format.name.startswith(("gray", "ya", "mono")):
        frame.color_range = frame.color_range or _FULL_RANGE
    planar = _HARDWARE_FORMATS.get(frame.format.name)
    return frame.reformat(format=planar) if planar else drawable(frame)
