"""Joins pictures that a file stores apart into one frame: lenses, eyes, or the tiles of a HEIF grid."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from av import VideoFrame
from av.video.plane import VideoPlane
from numpy.typing import NDArray

from player.media.layout import Orientation

_COPIED = ("pts", "time_base", "duration", "colorspace", "color_range", "color_primaries", "color_trc")


class Pairing(NamedTuple):
    """How two pictures share a frame."""

    stacked: bool = False
    """One above the other, not side by side."""
    second_first: bool = False
    """The second goes on the left, or on top."""

    def stored(self, orientation: Orientation) -> "Pairing":
        """The pairing of stored pictures that looks like this one once the frame is turned upright."""
        x, y = orientation.stored(*((0, 1) if self.stacked else (1, 0)))
        return Pairing(y != 0, self.second_first != (x + y < 0))

    def join(self, first: VideoFrame, second: VideoFrame) -> VideoFrame:
        joined = join([second, first] if self.second_first else [first, second], 1 if self.stacked else 2)
        joined.pts = first.pts
        return joined


class ViewJoiner:
    """Joins the two frames that an MV-HEVC decoder gives for each timestamp."""

    def __init__(self, pairing: Pairing) -> None:
        self._pairing = pairing
        self._base: VideoFrame | None = None

    def joined(self, frames: Sequence[VideoFrame]) -> list[VideoFrame]:
        """A base view whose partner was lost is shown to both eyes."""
        whole = []
        for frame in frames:
            base, self._base = self._base, frame
            if base is not None and base.pts == frame.pts:
                whole.append(self._pairing.join(base, frame))
                self._base = None
            elif base is not None:
                whole.append(self._pairing.join(base, base))
        return whole


def join(frames: Sequence[VideoFrame], columns: int, size: tuple[int, int] | None = None) -> VideoFrame:
    """Frames row by row, in the size, timing and colours of the first. `size` crops the result."""
    first = frames[0]
    subsampled_oddly = "42" in first.format.name and (first.width % 2 or first.height % 2)
    if not first.format.is_planar or first.format.name.startswith(("nv", "p0")) or subsampled_oddly:
        deep = "10le" if first.format.components[0].bits > 8 else ""
        even_chroma = first.format.name.startswith(("nv", "p0")) and not subsampled_oddly
        name = "gbrp" if first.format.is_rgb else "yuv420p" if even_chroma else "yuv444p"
        first = first.reformat(format=name + deep)
    width, height = size or (first.width * columns, first.height * (len(frames) // columns))
    joined = VideoFrame(width, height, first.format.name)
    for name in _COPIED:
        if (value := getattr(first, name)) is not None:
            setattr(joined, name, value)
    sample_bytes = (first.format.components[0].bits + 7) // 8
    for place, frame in enumerate((first, *frames[1:])):
        row, column = divmod(place, columns)
        alike = frame.reformat(first.width, first.height, first.format.name)
        for target, plane in zip(joined.planes, alike.planes, strict=True):
            part = _bytes(plane, sample_bytes)
            room = _bytes(target, sample_bytes)[row * part.shape[0] :, column * part.shape[1] :]
            room[: part.shape[0], : part.shape[1]] = part[: room.shape[0], : room.shape[1]]
    return joined


def _bytes(plane: VideoPlane, sample_bytes: int) -> NDArray[np.uint8]:
    rows = np.frombuffer(cast(bytes, plane), np.uint8).reshape(plane.height, plane.line_size)
    return rows[:, : plane.width * sample_bytes]
