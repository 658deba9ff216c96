"""Distortion and complexity of 8-bit luma, shaped (frames, height, width)."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from adaptation.sphere import Floats, Ints
from player.media.colour import Colour
from player.prepare.clip import Pixels

# Shares no factor with the usual patterns of B-frames, which would bias the sample.
_SAMPLE_STRIDE = 7


def sampled(frames: int) -> range:
    """The frames of a segment on which the costlier measures are taken."""
    return range(min(_SAMPLE_STRIDE // 2, frames // 2), frames, _SAMPLE_STRIDE)


def _mean_square(values: NDArray[np.float32]) -> float:
    # By rows, which keeps single precision enough; and not by BLAS, which would start threads.
    return float(np.einsum("ij,ij->i", values, values).sum(dtype=np.float64) / values.size)


def _deviation(values: NDArray[np.float32]) -> float:
    mean = np.einsum("ij->i", values).sum(dtype=np.float64) / values.size
    return float(np.sqrt(max(0.0, _mean_square(values) - mean * mean)))


def mse(first: Pixels, second: Pixels) -> float:
    differences = (np.subtract(a, b, dtype=np.float32) for a, b in zip(first, second, strict=True))
    return float(np.mean([_mean_square(difference) for difference in differences]))


def squared_errors(first: Pixels, second: Pixels) -> NDArray[np.float32]:
    """(height, width): each pixel's squared difference, as a mean over the frames."""
    difference = np.subtract(first, second, dtype=np.float32)
    total: NDArray[np.float32] = np.einsum("fij,fij->ij", difference, difference)
    return total / np.float32(len(difference))


def sums_between(values: NDArray[np.float32], rows: Ints, columns: Ints) -> Floats:
    """The sum in each cell of a grid with these edges. The grid may reach beyond the array."""
    bands = [values[top:bottom].sum(axis=0, dtype=np.float64) for top, bottom in pairwise(rows.clip(0))]
    running = np.pad(np.cumsum(bands, axis=1), ((0, 0), (1, 0)))
    return np.diff(running[:, columns.clip(0, values.shape[1])], axis=1)


def _to_full_range(colour: Colour) -> float:
    return 1.0 if colour.full_range else 255 / 219


def spatial_information(frames: Pixels, colour: Colour) -> float:
    """SI of ITU-T P.910, the deviation of the Sobel gradient's length: its mean over the frames."""
    deviations = []
    for frame in frames:
        codes = frame.astype(np.int16)
        down = codes[:-2] + 2 * codes[1:-1] + codes[2:]
        across = codes[:, :-2] + 2 * codes[:, 1:-1] + codes[:, 2:]
        x, y = (down[:, 2:] - down[:, :-2]).astype(np.float32), (across[2:] - across[:-2]).astype(np.float32)
        deviations.append(_deviation(np.sqrt(x * x + y * y)))
    return float(np.mean(deviations)) * _to_full_range(colour)


def temporal_information(frames: Pixels, colour: Colour) -> float:
    """TI of ITU-T P.910, the deviation of the change between frames: its mean over the pairs."""
    changes = (np.subtract(frames[at], frames[at - 1], dtype=np.int16) for at in range(1, len(frames)))
    deviations = [_deviation(change.astype(np.float32)) for change in changes]
    return float(np.mean(deviations or 0.0)) * _to_full_range(colour)
