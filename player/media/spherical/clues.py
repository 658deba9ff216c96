"""What a picture itself reveals of its layout. All tests work on a small grey copy."""

from typing import TYPE_CHECKING

import numpy as np

from adaptation.sphere import Floats
from player.media.layout import Orientation, Stereo

if TYPE_CHECKING:
    from av import VideoFrame

_SIDE_PX = 256
# Thresholds, in 8-bit grey levels, are empirical: noise and compression stay below them.
_FEATURELESS = 3.0
_ALIKE_CORRELATION = 0.8
# The eyes of a stereo pair are compared at shifts up to this share of their width.
_WIDEST_DISPARITY = 0.06


def grey_copy(frame: "VideoFrame", orientation: Orientation) -> Floats:
    """Upright, and small. Its pixels need not be square."""
    width, height = (max(16, min(_SIDE_PX, side // 4 * 4)) for side in (frame.width, frame.height))
    small = frame.reformat(width, height, "gray", interpolation="AREA", threads=1)
    grey = small.to_ndarray().astype(float)
    a, b, c, d = orientation
    return grey.T[::b, ::c] if orientation.transposed else grey[::d, ::a]


def is_blank(grey: Floats) -> bool:
    return bool(grey.std() < _FEATURELESS)


def left_eye(grey: Floats, stereo: Stereo) -> Floats:
    rows, columns = grey.shape
    return grey[
        : rows // (1 + (stereo == Stereo.TOP_BOTTOM)), : columns // (1 + (stereo == Stereo.LEFT_RIGHT))
    ]


def _continues(before: Floats, after: Floats) -> bool | None:
    """Whether `after` carries on from the right edge of `before`. None if the edges do not tell."""
    step = abs(before[:, -1] - after[:, 0]).mean()
    usual = np.hstack([abs(np.diff(side)).mean(axis=0) for side in (before[:, -5:], after[:, :5])])
    if step > max(3 * usual.mean(), 1.5 * usual.max()) + 4:
        return False
    # In a busy picture, such as a forest, any two columns differ about as much. So they must also correlate.
    close = step < 2 * usual.mean() + 1.5 and correlation(before[:, -1], after[:, 0]) > 0.8
    return True if close and before[:, -1].std() > _FEATURELESS else None


def wraps(grey: Floats) -> bool | None:
    """Whether the right edge meets the left one, as in a full turn."""
    return _continues(grey, grey)


def has_poles(grey: Floats) -> bool:
    """Whether the top and bottom rows could each be a single point, stretched."""
    inner = grey[len(grey) // 4 : -len(grey) // 4].std(axis=1).mean()
    return bool(max(grey[0].std(), grey[-1].std()) < 0.4 * inner + 2 * _FEATURELESS)


def may_be_sphere(grey: Floats) -> bool:
    return wraps(grey) is not False and has_poles(grey)


def is_eac(grey: Floats) -> bool:
    """Whether the front face continues into the top and bottom faces, where YouTube's cube map has them."""
    rows, columns = grey.shape
    front, lower = grey[: rows // 2, round(columns / 3) : round(2 * columns / 3)], grey[rows // 2 :][::-1]
    along = np.linspace(0, front.shape[1] - 1, len(lower)).round().astype(int)
    edges = ((lower[:, -1], front[0, along]), (lower[:, 0], front[-1, along]))
    # Rows are resampled unlike columns, so only their coarse shapes can be compared.
    smoothed = [[np.convolve(edge, np.ones(9) / 9, "valid") for edge in pair] for pair in edges]
    mismatch = np.mean([abs(one - other).mean() for one, other in smoothed])
    return bool(mismatch < 0.3 * grey.std() and min(correlation(*pair) for pair in smoothed) > 0.7)


def stereo_pair(grey: Floats) -> Stereo | None:
    """The packing, if the picture's halves show nearly the same and do not run into each other."""
    left, right = np.hsplit(grey[:, : grey.shape[1] // 2 * 2], 2)
    if _continues(left, right) is not True and _alike(left, right):
        return Stereo.LEFT_RIGHT
    top, bottom = np.vsplit(grey[: len(grey) // 2 * 2], 2)
    if _continues(top.T, bottom.T) is not True and _alike(top, bottom):
        return Stereo.TOP_BOTTOM
    return None


def _alike(one: Floats, other: Floats) -> bool:
    # Sky above ground, or the dark corners of a lens, make any two halves alike. So only the middle counts,
    # less the mean of each row and column.
    rows, columns = (slice(side // 6, side - side // 6) for side in one.shape)
    reach = round(one.shape[1] * _WIDEST_DISPARITY)
    first = _detail(one[rows, columns])
    return not is_blank(first) and any(
        correlation(first, _detail(np.roll(other, shift, axis=1)[rows, columns])) > _ALIKE_CORRELATION
        for shift in range(-reach, reach + 1)
    )


def _detail(grey: Floats) -> Floats:
    level = grey - grey.mean(axis=1, keepdims=True)
    return np.asarray(level - level.mean(axis=0))


def correlation(one: Floats, other: Floats) -> float:
    spread = one.std() * other.std()
    return float(((one - one.mean()) * (other - other.mean())).mean() / spread) if spread > 1e-6 else 0.0
