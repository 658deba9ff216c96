"""Resamples a plane of a source's picture into an equirectangular one, without OpenGL."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from player.media.geometry import EyeGeometry
from player.media.projections import Places, locate

Plane = NDArray[np.uint8]
# The frame is mapped in bands of about this many samples, whose temporaries stay in the processor's cache.
_BAND_SAMPLES = 2**15
# Weights are in sixteenths, so that both steps of bilinear interpolation fit in 16 bits.
_STEPS = 16
_EVEN_BYTES = 0x00FF00FF


class _Taps(NamedTuple):
    """What one layer adds to a rectangle of the output."""

    area: tuple[slice, slice]
    corner: NDArray[np.int32]
    """The index of the upper left of the four source samples."""
    right: Plane
    lower: Plane
    opacity: NDArray[np.uint16] | None
    """In 256ths. None if all are opaque."""


class PlaneResampler:
    """Works out the mapping once, then applies it to each frame with bilinear interpolation."""

    def __init__(
        self, geometry: EyeGeometry, eye: int, source: tuple[int, int], size: tuple[int, int]
    ) -> None:
        self._wraps = geometry.wraps
        # A border of one sample spares every lookup a check of its bounds.
        self._padded = np.zeros((source[1] + 2, source[0] + 2), np.uint8)
        self._taps: list[_Taps] = []
        step = max(1, _BAND_SAMPLES // size[0])
        for top in range(0, size[1], step):
            rows = range(top, min(top + step, size[1]))
            layers = locate(geometry, eye, size, rows, (1 / source[0], 1 / source[1]))
            self._taps += [_taps(places, rows, source) for places in layers if places.opacity.any()]

    def resample(self, plane: Plane, out: Plane, blank: int) -> None:
        """`blank` fills what the picture does not cover."""
        padded = self._padded
        padded[1:-1, 1:-1] = plane
        padded[1:-1, [0, -1]] = plane[:, [-1, 0] if self._wraps else [0, -1]]
        padded[[0, -1]] = padded[[1, -2]]
        # Each sample is packed with its neighbours to the right and below, so that one lookup gets all four.
        samples, stride = padded.reshape(-1), padded.shape[1]
        pairs = np.ndarray(len(samples) - 1, "<u2", samples, strides=(1,)).astype(np.uint32)
        quads = pairs[stride:] << 16
        quads |= pairs[:-stride]
        out[:] = blank
        for taps in self._taps:
            found = quads.take(taps.corner, mode="clip")
            right, lower = taps.right.astype(np.uint32), taps.lower.astype(np.uint32)
            # The upper and lower rows are interpolated at once, in the two halves of each number.
            rows = (found & _EVEN_BYTES) * (_STEPS - right) + (found >> 8 & _EVEN_BYTES) * right
            values = np.right_shift((rows & 0xFFFF) * (_STEPS - lower) + (rows >> 16) * lower + 128, 8)
            if taps.opacity is not None:
                values = (values * taps.opacity + out[taps.area] * (256 - taps.opacity) + 128) >> 8
            out[taps.area] = values


def _taps(places: Places, rows: range, source: tuple[int, int]) -> _Taps:
    covered = np.flatnonzero(places.opacity.any(axis=0))
    columns = slice(int(covered[0]), int(covered[-1]) + 1)
    # Sample centres lie at halves, and the border adds one.
    (x, right), (y, lower) = (
        np.divmod(np.rint((share[:, columns].clip(0, 1) * length + 0.5) * _STEPS).astype(np.int32), _STEPS)
        for share, length in zip(places[:2], source, strict=True)
    )
    opacity = np.rint(places.opacity[:, columns] * 256).astype(np.uint16)
    return _Taps(
        (slice(rows.start, rows.stop), columns),
        y * (source[0] + 2) + x,
        right.astype(np.uint8),
        lower.astype(np.uint8),
        None if opacity.min() == 256 else opacity,
    )
