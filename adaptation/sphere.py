"""Directions and orientations on the sphere.

The axes are those of OpenXR and OpenVR: right-handed, +X right, +Y up, -Z ahead. A direction is a unit
vector and an orientation a unit quaternion (x, y, z, w). Yaw grows to the right, pitch upward and roll as
the head tilts to the right, applied in that order, in radians. Every function takes leading batch axes.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

LOOKING_AHEAD: Floats = np.array([0.0, 0.0, 0.0, 1.0])


def _stack(*parts: ArrayLike) -> Floats:
    """Join along a new last axis; several times quicker than `np.stack` on the tiny arrays used here."""
    if all(type(part) is float for part in parts):
        return np.array(parts)
    joined = np.empty((*np.broadcast(*parts).shape, len(parts)))
    for index, part in enumerate(parts):
        joined[..., index] = part
    return joined


def _parts(vectors: Floats) -> list[Floats]:
    """Of a single vector, plain numbers: arithmetic on those is ten times quicker."""
    if vectors.ndim == 1:
        numbers: list[Floats] = vectors.tolist()
        return numbers
    return [vectors[..., index] for index in range(vectors.shape[-1])]


def normalised(vectors: Floats) -> Floats:
    unit: Floats = vectors / np.maximum(np.sqrt((vectors * vectors).sum(axis=-1, keepdims=True)), 1e-300)
    return unit


def direction(yaw: ArrayLike, pitch: ArrayLike) -> Floats:
    level = np.cos(pitch)
    return _stack(np.sin(yaw) * level, np.sin(pitch), -np.cos(yaw) * level)


def yaw_pitch(directions: Floats) -> tuple[Floats, Floats]:
    x, y, z = _parts(directions)
    return np.arctan2(x, -z), np.arctan2(y, np.sqrt(x * x + z * z))


def direction_at(u: ArrayLike, v: ArrayLike) -> Floats:
    """The direction of a place in the equirectangular frame: u from 0 at the left, v from 0 at the top."""
    return direction((np.asarray(u) - 0.5) * 2 * np.pi, (0.5 - np.asarray(v)) * np.pi)


def angle_between(a: Floats, b: Floats) -> Floats:
    """The great-circle distance between directions."""
    angle: Floats = np.arccos(np.clip((a * b).sum(axis=-1), -1.0, 1.0))
    return angle


def wrapped(angle: ArrayLike) -> Floats:
    """The same angle within [-pi, pi)."""
    return (np.asarray(angle, dtype=np.float64) + np.pi) % (2 * np.pi) - np.pi


def orientation(yaw: ArrayLike, pitch: ArrayLike = 0.0, roll: ArrayLike = 0.0) -> Floats:
    half_yaw, half_pitch, half_roll = np.multiply(yaw, -0.5), np.multiply(pitch, 0.5), np.multiply(roll, -0.5)
    cy, sy = np.cos(half_yaw), np.sin(half_yaw)
    cp, sp = np.cos(half_pitch), np.sin(half_pitch)
    cr, sr = np.cos(half_roll), np.sin(half_roll)
    return _stack(
        cy * sp * cr + sy * cp * sr,
        sy * cp * cr - cy * sp * sr,
        cy * cp * sr - sy * sp * cr,
        cy * cp * cr + sy * sp * sr,
    )


def angles(orientations: Floats) -> tuple[Floats, Floats, Floats]:
    """Yaw, pitch and roll. At a pole, where yaw and roll are one motion, it is all given to yaw."""
    m = matrix(orientations)
    yaw, pitch = yaw_pitch(-m[..., 2])
    at_pole = np.abs(m[..., 1, 2]) > 1 - 1e-12
    return (
        np.where(at_pole, np.arctan2(m[..., 2, 0], m[..., 0, 0]), yaw),
        pitch,
        np.where(at_pole, 0.0, np.arctan2(-m[..., 1, 0], m[..., 1, 1])),
    )


def gaze(orientations: Floats) -> Floats:
    """The direction in which an orientation looks."""
    x, y, z, w = _parts(orientations)
    return _stack(-2 * (x * z + y * w), 2 * (x * w - y * z), 2 * (x * x + y * y) - 1)


def looking_at(directions: Floats) -> Floats:
    """The upright orientation that looks in a direction."""
    return orientation(*yaw_pitch(directions))


def matrix(orientations: Floats) -> Floats:
    """The 3x3 rotation that takes head coordinates to world coordinates."""
    x, y, z, w = _parts(orientations)
    rows = _stack(
        *(1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)),
        *(2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)),
        *(2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)),
    )
    return rows.reshape(*orientations.shape[:-1], 3, 3)


def compose(outer: Floats, inner: Floats) -> Floats:
    """The rotation `inner` followed by `outer`; for example compose(head, eye_in_head)."""
    ax, ay, az, aw = _parts(outer)
    bx, by, bz, bw = _parts(inner)
    return _stack(
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def inverse(orientations: Floats) -> Floats:
    conjugate: Floats = orientations * np.array([-1.0, -1.0, -1.0, 1.0])
    return conjugate


def slerp(a: Floats, b: Floats, share: ArrayLike) -> Floats:
    """The orientation `share` of the short way from a to b. Shares past 1 extrapolate."""
    part = np.asarray(share, dtype=np.float64)[..., None]
    cosine = (a * b).sum(axis=-1, keepdims=True)
    arc = np.maximum(np.arccos(np.minimum(np.abs(cosine), 1.0)), 1e-6)
    return normalised(np.sin((1 - part) * arc) * a + np.sin(part * arc) * np.where(cosine < 0, -b, b))
