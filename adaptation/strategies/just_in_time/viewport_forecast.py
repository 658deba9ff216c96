"""How much of the view each tile is expected to fill."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adaptation import sphere
from adaptation.predictors import pose_before
from adaptation.sphere import Floats
from adaptation.strategy import Situation
from adaptation.tiling import Tiling
from adaptation.view import FieldOfView

_YAWS = np.radians(np.arange(-180.0, 180.0, 5.0))
_PITCHES = np.radians(np.arange(-84.0, 85.0, 7.0))
_SPEED_WINDOW_S = 0.035
# No head gains more speed than this within that window. More is a jump, as when the view is recentred.
_MOST_SPEED_GAIN = math.radians(100)
# Heads nod less, and less steadily, than they turn.
_PITCH_MOMENTUM, _PITCH_SPREAD = 0.6, 0.35
# Half a step of the grid above: narrower chances would fall between its points.
_LEAST_SPREAD_RAD = math.radians(2)
# Of the predicted movement itself, this share is in doubt.
_DOUBTED_SHARE = 0.3


class ViewportForecast(NamedTuple):
    """By moment and tile."""

    share: NDArray[np.floating]
    """The expected share of the view's pixels."""
    chance: NDArray[np.floating]
    """Of being in view at all."""


def forecast_viewport(
    tiling: Tiling, situation: Situation, ahead_s: Floats, *, fade_s: float, spread_deg_per_s: float
) -> ViewportForecast:
    """The head turns on ever more slowly. Around that, its place has a heavy-tailed (Student's t) spread."""
    (yaw, pitch), (yaw_speed, pitch_speed) = _motion(situation)
    ahead_s = ahead_s[:, None]
    moving_s = fade_s * (1 - np.exp(-ahead_s / max(fade_s, 1e-9)))
    spread = (
        math.radians(spread_deg_per_s) * ahead_s
        + _DOUBTED_SHARE * math.hypot(yaw_speed, pitch_speed) * moving_s
    )
    off_yaw = sphere.wrapped(_YAWS - yaw - yaw_speed * moving_s) / (_LEAST_SPREAD_RAD + spread)
    pitch = pitch + _PITCH_MOMENTUM * pitch_speed * moving_s
    off_pitch = (_PITCHES - pitch) / (_LEAST_SPREAD_RAD + _PITCH_SPREAD * spread)
    by_yaw, by_pitch = (2 + off_yaw * off_yaw) ** -1.5, (3 + off_pitch * off_pitch) ** -2.0
    by_pitch /= by_pitch.sum(axis=1, keepdims=True) * by_yaw.sum(axis=1, keepdims=True)
    # A small product for each pitch, not one large: BLAS would share that out among threads, at a great loss.
    at_each_pitch = by_yaw.astype(np.float32) @ _views(tiling, *_rounded_up_deg(situation.fov))
    expected = np.einsum("pmt,mp->mt", at_each_pitch, by_pitch.astype(np.float32))
    return ViewportForecast(expected[:, : len(tiling)], expected[:, len(tiling) :])


def _motion(situation: Situation) -> tuple[Floats, Floats]:
    """Yaw and pitch, and their speeds."""
    earlier = [pose_before(situation, windows * _SPEED_WINDOW_S) for windows in (2, 1)]
    angles = np.array(sphere.yaw_pitch(sphere.gaze(np.array([*earlier, situation.pose])))).T
    before, now = sphere.wrapped(angles[1:] - angles[:-1]) / _SPEED_WINDOW_S
    most = np.abs(before) + _MOST_SPEED_GAIN
    return angles[-1], np.minimum(np.maximum(now, -most), most)


def _rounded_up_deg(fov: FieldOfView) -> tuple[int, int]:
    """In steps, so that a zoom does not work out a new table at every decision."""
    sides = (max(-fov.left, fov.right), max(-fov.down, fov.up))
    across, upward = (min(175, 5 * math.ceil(math.degrees(math.atan(side)) * 2 / 5 - 0.01)) for side in sides)
    return across, upward


@lru_cache(maxsize=8)
def _views(tiling: Tiling, horizontal_deg: int, vertical_deg: int) -> NDArray[np.float32]:
    """By pitch and yaw: every tile's share of the view, and then whether it has any."""
    across, upward = (math.tan(math.radians(side) / 2) for side in (horizontal_deg, vertical_deg))
    poses = sphere.orientation(_YAWS[None, :], _PITCHES[:, None])
    shares = tiling.shares(poses, FieldOfView(-across, across, -upward, upward), 377)
    return np.dstack([shares, shares > 0]).astype(np.float32)
