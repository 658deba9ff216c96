"""Blends, noise and angles for painting a panorama in linear light."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Field = NDArray[np.floating[Any]]

SUN_YAW, SUN_PITCH = np.radians(-38.0), np.radians(5.0)

_LATTICE = 256
_VALUES = np.random.default_rng(7).random((_LATTICE, _LATTICE), np.float32)
_CORNERS = [np.roll(_VALUES, (-down, -right), (0, 1)).ravel() for down in (0, 1) for right in (0, 1)]


def yaws(width: int) -> Field:
    """The yaw of each column's centre, in radians."""
    return ((np.arange(width, dtype=np.float32) + 0.5) / width - 0.5) * 2 * np.pi


def pitches(height: int) -> Field:
    """The pitch of each row's centre, in radians, shaped (height, 1)."""
    return (0.5 - (np.arange(height, dtype=np.float32)[:, None] + 0.5) / height) * np.pi


def rgb(code: str) -> Field:
    """The linear light of a colour written as six hexadecimal digits."""
    return (np.frombuffer(bytes.fromhex(code), np.uint8).astype(np.float32) / 255) ** 2


def to_codes(light: Field) -> NDArray[np.uint8]:
    """Converts linear light to 8-bit values, with a gamma of 2."""
    return np.asarray(np.sqrt(light.clip(0, 1)) * 255 + 0.5, np.uint8)


def gradient(place: Field, stops: dict[float, str] | dict[int, str]) -> Field:
    colours = np.sqrt([rgb(code) for code in stops.values()])
    channels = [np.interp(place, list(stops), channel) for channel in colours.T]
    return np.stack(channels, axis=-1).astype(np.float32) ** 2


def ramp(value: Field, zero_at: ArrayLike, one_at: ArrayLike) -> Field:
    """Smoothstep: rises smoothly from 0 at `zero_at` to 1 at `one_at`."""
    start, end = np.asarray(zero_at, np.float32), np.asarray(one_at, np.float32)
    share = ((value - start) / (end - start)).clip(0, 1)
    eased: Field = share * share * (3 - 2 * share)
    return eased


def mix(under: Field, over: Field, cover: Field) -> Field:
    return under + (over - under) * cover[..., None]


def noise(x: Field, y: Field) -> Field:
    """Value noise: smooth values from 0 to 1, with features one unit wide."""
    column, row = np.floor(x), np.floor(y)
    across, down = ramp(x - column, 0, 1), ramp(y - row, 0, 1)
    cell = (row.astype(np.int32) & _LATTICE - 1) * _LATTICE + (column.astype(np.int32) & _LATTICE - 1)
    a, b, c, d = (corner.take(cell) for corner in _CORNERS)
    upper = a + (b - a) * across
    value: Field = upper + (c + (d - c) * across - upper) * down
    return value


def finer(x: Field, y: Field) -> tuple[Field, Field]:
    """The next noise octave's coordinates: scaled by 2, and rotated so that the lattices do not align."""
    return 1.6 * x - 1.2 * y + 11, 1.2 * x + 1.6 * y + 5


def fractal(x: Field, y: Field, octaves: int) -> Field:
    """The weighted mean of several octaves of noise."""
    total, weight, weights = noise(x, y), 1.0, 1.0
    for _ in range(octaves - 1):
        x, y = finer(x, y)
        weight *= 0.56
        total += weight * noise(x, y)
        weights += weight
    return total / weights
