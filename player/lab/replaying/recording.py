"""Saves a replay's pictures as a video."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace
from numpy.typing import NDArray

from adaptation.errors import OrbplayError, UsageError
from adaptation.sphere import Floats
from player.lab.replaying.offscreen import Watcher

_CONTAINERS = {".mkv": "matroska", ".mp4": "mp4", ".mov": "mov"}
_BT709 = 1


@contextmanager
def recording(path: Path, size_px: tuple[int, int], frame_rate: Fraction) -> Iterator[Watcher]:
    """Matroska gets lossless RGB, the others H.264. However the replay ends, what was drawn is kept."""
    if path.suffix.lower() not in _CONTAINERS:
        raise UsageError(
            f"Cannot record to {path.name}", "End the name in .mp4 or .mov, or in .mkv for lossless"
        )
    lossless = path.suffix.lower() == ".mkv"
    # FFmpeg would find a path unwritable only at the first frame.
    path.open("wb").close()
    try:
        # By name: an interrupt could land inside a write through a Python file, and damage the video.
        with av.open(f"file:{path}", "w", format=_CONTAINERS[path.suffix.lower()]) as container:
            if lossless:
                stream = container.add_stream("ffv1", frame_rate)
                stream.codec_context.pix_fmt = "bgr0"
            else:
                stream = container.add_stream("libx264", frame_rate, {"preset": "veryfast", "crf": "20"})
                stream.codec_context.pix_fmt = "yuv444p" if size_px[0] % 2 or size_px[1] % 2 else "yuv420p"
                stream.codec_context.colorspace = _BT709
                stream.codec_context.color_range = ColorRange.MPEG
            stream.codec_context.width, stream.codec_context.height = size_px

            def record(number: int, _pose: Floats, pixels: NDArray[np.uint8]) -> None:
                frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), format="rgb24")
                if not lossless:
                    frame = frame.reformat(
                        format=stream.codec_context.pix_fmt,
                        dst_colorspace=Colorspace.ITU709,
                        dst_color_range=ColorRange.MPEG,
                    )
                frame.pts, frame.time_base = number, 1 / frame_rate
                container.mux(stream.encode(frame))

            try:
                yield record
            finally:
                container.mux(stream.encode(None))
    except av.FFmpegError as error:
        raise OrbplayError(
            f"Cannot write {path}: {error.strerror}", "Check the folder and its free space"
        ) from error
