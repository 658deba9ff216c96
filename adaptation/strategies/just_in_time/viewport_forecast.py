"""How much of the view each tile is expected to fill."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adaptation import sphere
from adaptation.sphere import Floats
from adaptation.strategy import Situation
from adaptation.tiling import Tiling
from adaptation.view import FieldOfView

_YAWS = np.radians(np.arange(-180.0, 180.0, 5.0))
_PITCHES = np.radians(np.arange(-84.0, 85.0, 7.0))
_USUAL_PITCH_RAD = math.radians(15)
_SPEED_WINDOW_S = 0.035
# No head gains more speed than this within that window. More is a jump, as when the view is recentred.
_MOST_SPEED_GAIN = math.radians(100)
# Heads nod less, and less steadily, than they turn.
_PITCH_MOMENTUM, _PITCH_SPREAD = 0.6, 0.35
# Half a step of the grid above: a narrower spread would fall between its points.
_LEAST_SPREAD_RAD = math.radians(2)
# The spread grows by this share of the predicted movement.
_UNCERTAIN_SHARE = 0.3
# Pitches this much less likely than the likeliest are left out, to save time.
_NEGLIGIBLE = 0.005


class ViewportForecast(NamedTuple):
    """By moment and tile."""

    share: NDArray[np.floating]
    """The expected share of the view's pixels."""
    chance: NDArray[np.floating]
    """Of being in view at all."""


def forecast_viewport(
    tiling: Tiling,
    situation: Situation,
    ahead_s: Floats,
    *,
    fade_s: float,
    spread_deg_per_s: float,
    predicted: Floats | None = None,
) -> ViewportForecast:
    """The view at some clock times from now.

    Head speed is extrapolated with exponential decay, unless the caller has `predicted` an orientation for
    each time. The error is modelled as a heavy-tailed (Student's t) spread around that path, which grows
    with the horizon and with the predicted movement.
    """
    now, (yaw_speed, pitch_speed) = _motion(situation)
    ahead_s = ahead_s[:, None]
    if predicted is None:
        moving_s = fade_s * (1 - np.exp(-ahead_s / max(fade_s, 1e-9)))
        yaw, pitch = now[0] + yaw_speed * moving_s, now[1] + _PITCH_MOMENTUM * pitch_speed * moving_s
        movement = math.hypot(yaw_speed, pitch_speed) * moving_s
    else:
        gaze = sphere.gaze(predicted)[:, None]
        (yaw, pitch), movement = (
            sphere.yaw_pitch(gaze),
            sphere.angle_between(gaze, sphere.gaze(situation.pose)),
        )
    spread = math.radians(spread_deg_per_s) * ahead_s + _UNCERTAIN_SHARE * movement
    off_yaw = sphere.wrapped(_YAWS - yaw) / (_LEAST_SPREAD_RAD + spread)
    off_pitch = (_PITCHES - pitch) / (_LEAST_SPREAD_RAD + _PITCH_SPREAD * spread)
    by_yaw, by_pitch = (2 + off_yaw * off_yaw) ** -1.5, (3 + off_pitch * off_pitch) ** -2.0
    likely = np.flatnonzero((by_pitch / by_pitch.max(axis=1, keepdims=True)).max(axis=0) > _NEGLIGIBLE)
    rows = slice(likely[0], likely[-1] + 1)
    by_pitch = by_pitch[:, rows] / (
        by_pitch[:, rows].sum(axis=1, keepdims=True) * by_yaw.sum(axis=1, keepdims=True)
    )
    # A small product for each pitch, not one large: BLAS would share that out among threads, at a great loss.
    at_each_pitch = by_yaw.astype(np.float32) @ _views(tiling, *_rounded_up_deg(situation.fov))[rows]
    expected = np.einsum("pmt,mp->mt", at_each_pitch, by_pitch.astype(np.float32))
    return ViewportForecast(expected[:, : len(tiling)], expected[:, len(tiling) :])


def level_view(tiling: Tiling, fov: FieldOfView) -> ViewportForecast:
    """By tile, for a viewer who looks near the horizon in any direction: all that is known far ahead."""
    near_horizon = np.abs(_PITCHES) < _USUAL_PITCH_RAD
    mean = _views(tiling, *_rounded_up_deg(fov))[near_horizon].mean(axis=(0, 1))
    return ViewportForecast(mean[: len(tiling)], mean[len(tiling) :])


def _motion(situation: Situation) -> tuple[list[float], list[float]]:
    """Yaw and pitch, and their speeds."""
    clock_s = situation.pose_clock_s
    moments_s = clock_s[-1] - _SPEED_WINDOW_S * np.array([2, 1, 0])
    recent = slice(max(0, int(clock_s.searchsorted(moments_s[0])) - 1), None)
    yaws, pitches = sphere.yaw_pitch(sphere.gaze(situation.poses[recent]))
    angles, speeds = [], []
    for series in (yaws[-1] + sphere.wrapped(yaws - yaws[-1]), pitches):
        first, middle, last = np.interp(moments_s, clock_s[recent], series).tolist()
        most = abs(middle - first) / _SPEED_WINDOW_S + _MOST_SPEED_GAIN
        angles.append(last)
        speeds.append(min(max((last - middle) / _SPEED_WINDOW_S, -most), most))
    return angles, speeds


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
