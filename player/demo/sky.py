"""An evening sky: the sun's glow, clouds lit from below, and the first stars."""

import numpy as np

from player.demo.painting import SUN_PITCH, SUN_YAW, Field, fractal, gradient, mix, ramp, rgb

_TOWARDS_SUN = {
    0: "ffb061",
    5: "ffa878",
    11: "ee9a8e",
    19: "9c86b4",
    30: "4a66a8",
    50: "1f3574",
    90: "0c1440",
}
_AWAY_FROM_SUN = {
    0: "b98aa8",
    6: "dc96a4",
    13: "9a84b8",
    22: "5468ac",
    34: "2e488e",
    52: "172864",
    90: "0c1440",
}
_STARS = 2200


def _sun_angle(yaw: Field, pitch: Field) -> Field:
    cosine = np.cos(yaw - SUN_YAW) * np.cos(pitch) * np.cos(SUN_PITCH) + np.sin(pitch) * np.sin(SUN_PITCH)
    angle: Field = np.arccos(cosine.clip(-1, 1)).astype(np.float32)
    return angle


def clear_sky(yaw: Field, pitch: Field) -> Field:
    angle, degrees = _sun_angle(yaw, pitch), np.degrees(pitch)
    light = mix(gradient(degrees, _AWAY_FROM_SUN), gradient(degrees, _TOWARDS_SUN), ramp(angle, 2.0, 0.1))
    return light + rgb("ffc070") * (1.3 * np.exp(-angle * 9))[..., None]


def paint_sky(yaw: Field, pitch: Field) -> Field:
    angle = _sun_angle(yaw, pitch)
    light = clear_sky(yaw, pitch) + (3 * ramp(angle, 0.026, 0.02) + np.exp(-angle * 30))[..., None]
    _add_stars(light, pitch)
    reach = np.cos(pitch) / (np.sin(pitch) + 0.14)
    x, y = 1.1 * reach * np.sin(yaw + 0.5), 2.6 * reach * np.cos(yaw + 0.5)
    density = fractal(x + 20, y + 9, 7)
    cover = ramp(density, 0.5, 0.68) * ramp(pitch, 0.05, 0.16) * ramp(pitch, 1.0, 0.35)
    lit = gradient(
        angle[::8, ::8], {0: "fff0c0", 0.35: "ffc08a", 0.9: "ff9a8a", 1.8: "e088a4", 3.2: "b47ca8"}
    )
    lit = lit.repeat(8, axis=0).repeat(8, axis=1)[: angle.shape[0], : angle.shape[1]]
    return mix(light, mix(lit, rgb("6c5684"), 0.85 * ramp(density, 0.6, 0.78)), 0.92 * cover)


def _add_stars(light: Field, pitch: Field) -> None:
    height, width, _ = light.shape
    random = np.random.default_rng(3)
    rows = (np.arccos(random.uniform(0.4, 0.998, _STARS)) / (np.pi / 2) * height).clip(2).astype(int)
    for row, column, strength in zip(
        rows, random.integers(width, size=_STARS), random.random(_STARS), strict=True
    ):
        # The equirectangular projection stretches things sideways towards the pole.
        stretch = 1 / np.cos(pitch[row, 0])
        across = np.arange(-int(2 * stretch), int(2 * stretch) + 1)
        spot = np.exp(-1.3 * ((across / stretch) ** 2 + np.arange(-2, 3)[:, None] ** 2))
        brightness = (0.1 + 1.2 * strength**5) * ramp(pitch[row, 0], 0.4, 0.85)
        light[row - 2 : row + 3, (column + across) % width] += (brightness * spot)[..., None]
