"""A ring of snowy mountains round a lake, seen from its middle. Lengths are in kilometres."""

import numpy as np

from player.demo.painting import SUN_YAW, Field, finer, fractal, mix, noise, ramp, rgb
from player.demo.sky import clear_sky

HIGHEST_PITCH = np.radians(20)
_RINGS = 560
_NEAREST_KM, _FARTHEST_KM = 1.3, 11.0
_OCTAVES = 8
# For each row of firs: the number of trees, their height and their hills' in degrees, and the colour.
_FOREST = ((1100, 0.5, 2.4, "34405c"), (760, 0.9, 1.5, "1e3044"), (640, 1.9, 0.35, "14222e"))


def paint_mountains(sky: Field, yaw: Field, pitch: Field) -> Field:
    """Paints the terrain. Each pixel shows the nearest land that rises above its line of sight."""
    distance = np.geomspace(_NEAREST_KM, _FARTHEST_KM, _RINGS, dtype=np.float32)[:, None]
    height = _heights(yaw, distance)
    colours = _colours(yaw, distance, height)
    skyline = np.maximum.accumulate(np.arctan(height / distance), axis=0)
    pixel = float(pitch[0, 0] - pitch[1, 0])
    picture = np.zeros_like(sky)
    offsets = (-pixel / 3, 0, pixel / 3)
    for offset in offsets:
        rings = np.stack([np.searchsorted(column, pitch[:, 0] + offset) for column in skyline.T], axis=1)
        land = colours[rings.clip(max=_RINGS - 1), np.arange(len(yaw))]
        picture += np.where((rings < _RINGS)[..., None], land, sky)
    return _with_forest(picture / len(offsets), yaw, pitch)


def _with_forest(picture: Field, yaw: Field, pitch: Field) -> Field:
    """Adds rows of firs along the shore, from the farthest to the nearest, with mist between them."""
    random = np.random.default_rng(5)
    pixel = float(pitch[0, 0] - pitch[1, 0])
    mist = 0.4 * clear_sky(yaw, np.full((1, 1), 0.16, np.float32)) + 0.5 * rgb("6c74b0")
    for row, (trees, tall_deg, hills_deg, colour) in enumerate(_FOREST):
        tree, across = np.divmod((yaw / (2 * np.pi) + 0.5) * trees, 1)
        hills = ramp(fractal(2.2 * np.sin(yaw) + 9 * row + 4, 2.2 * np.cos(yaw), 3), 0.4, 0.72)
        tips = random.uniform(0.25, 1, trees)[tree.astype(int)] * (1 - 0.75 * np.abs(2 * across - 1))
        top = np.radians(hills * hills_deg + ramp(hills, 0, 0.3) * tips * tall_deg)
        picture = mix(picture, mist, 0.4 * np.exp(-pitch * (38 + 22 * row)))
        picture = mix(picture, rgb(colour), ((top - pitch) / pixel + 0.5).clip(0, 1).astype(np.float32))
    return picture


def _heights(yaw: Field, distance: Field) -> Field:
    x, y = 0.42 * distance * np.sin(yaw) + 31, 0.42 * distance * np.cos(yaw) + 17
    ridges, weight, roughness = np.zeros_like(x), 0.5, np.ones_like(x)
    for _ in range(_OCTAVES):
        crest = (1 - np.abs(2 * noise(x, y) - 1)) ** 1.6
        ridges += weight * crest * roughness
        # Crests are rougher than valleys.
        roughness = 0.45 + 0.6 * crest
        (x, y), weight = finer(x, y), weight * 0.5
    valley = 1 - 0.72 * np.exp(22 * (np.cos(yaw - np.float32(SUN_YAW)) - 1))
    size = (0.22 * ramp(distance, _NEAREST_KM, 2.2) + 2.0 * ramp(distance, 2.0, 7.5)) * valley
    height: Field = ridges * size - 0.012
    return height


def _colours(yaw: Field, distance: Field, height: Field) -> Field:
    outward = np.gradient(height, axis=0) / np.gradient(distance, axis=0)
    sideways = (np.roll(height, -1, axis=1) - np.roll(height, 1, axis=1)) / (distance * 4 * np.pi / len(yaw))
    upward = 1 / np.sqrt(1 + outward**2 + sideways**2)
    # The light comes from further to the side than the sun, or the peaks ahead would be silhouettes.
    bearing = np.float32(SUN_YAW - 0.9) - yaw
    sunlit = ((0.22 - outward * np.cos(bearing) - sideways * np.sin(bearing)) * upward).clip(0, 1)
    grain = fractal(60 * distance * np.sin(yaw), 60 * distance * np.cos(yaw), 2)
    ground = mix(rgb("44607c"), rgb("7c7490"), ramp(height + 0.2 * grain, 0.3, 0.48))
    ground *= (0.35 + 1.3 * grain)[..., None]
    ground = mix(ground, rgb("f4f4ff"), ramp(height + 1.1 * upward + 0.15 * grain, 1.38, 1.5))
    sunlight = rgb("ffa878") * (2.0 * sunlit * (0.25 + 0.75 * ramp(height, 0.1, 0.7)))[..., None]
    lit = ground * (rgb("6474b0") * (0.35 + 0.65 * upward)[..., None] + sunlight)
    haze = 0.62 * clear_sky(yaw, np.full((1, 1), 0.2, np.float32)) + 0.9 * rgb("4858a8")
    return mix(lit, haze, 1 - np.exp(-((distance / 8.5) ** 1.7) * (0.22 + 1.3 * np.exp(-3 * height))))
