"""The round deck on which the viewer stands: a compass, with its bearings written on the rim."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from player.demo.painting import Field, fractal, mix, ramp, rgb

EDGE_DEG = 21
"""How far below the horizon the deck begins."""

_SIDES = {-180: "BACK", -90: "LEFT", 0: "FRONT", 90: "RIGHT", 180: "BACK"}
_RIM_DEG = 6.5
_BRASS, _NIGHT = rgb("f0c888"), rgb("16203c")


def paint_deck(yaw: Field, pitch: Field) -> Field:
    down_deg = -np.degrees(pitch)
    radius = np.tan(np.pi / 2 + pitch)
    pixel = (1 + radius**2) * np.float32(2 * np.pi / len(yaw))
    x, y = radius * np.sin(yaw), radius * np.cos(yaw)

    def line(distance: Field, half_width: float) -> Field:
        return ramp(np.abs(distance), half_width + pixel, half_width - pixel / 2)

    plank, within = np.divmod(x * 7 + 0.5, 1)
    wood = mix(
        rgb("3c2622"), rgb("8a5a3c"), fractal(x * 70, y * 3 + plank * 13, 3) * (0.8 + 0.2 * np.sin(plank * 5))
    )
    light = wood * (1 - 0.8 * line((0.5 - np.abs(within - 0.5)) / 7, 0.002))[..., None]
    light = mix(light, _NIGHT, ramp(radius - 1.0, pixel, -pixel))
    for turn in (-1, 1):  # Two sets of spirals make an engraver's net.
        spiral = np.arcsin(np.sin(24 * yaw + turn * 14 * radius)) * radius / 26
        light = mix(light, rgb("3f6c98"), line(spiral, 0.001) * ramp(radius, 0.2, 0.4) * (radius < 0.9))
    for ring in (0.5, 0.9, 0.93, 1.0):
        light = mix(light, _BRASS * 0.8, line(radius - ring, 0.003))
    for points, length, offset in ((8, 0.5, np.pi / 8), (4, 0.68, np.pi / 4), (4, 0.9, 0.0)):
        aside = (yaw - offset + np.pi / points) % (2 * np.pi / points) - np.pi / points
        across, along = radius * np.sin(aside), radius * np.cos(aside)
        inside = ramp(np.abs(across) - 0.16 * (length - along), pixel / 2, -pixel / 2)
        colour = np.where((np.abs(yaw) < np.pi / 4)[:, None] & (offset == 0), rgb("f05a48"), _BRASS)
        light = mix(light, colour * (0.3 + 0.6 * ramp(across, -pixel, pixel))[..., None], inside)
    rim = mix(_NIGHT, _BRASS, _rim_marks(len(yaw), len(pitch)))
    return np.where((down_deg < EDGE_DEG + _RIM_DEG)[..., None], rim, light)


def _rim_marks(width: int, height: int) -> Field:
    """The bearings and marks on the rim, drawn at twice the size for antialiasing."""
    degree = 2 * width / 360
    marks = Image.new("L", (2 * width, 2 * height))
    draw = ImageDraw.Draw(marks)
    for top in (0, _RIM_DEG - 0.25):
        draw.rectangle((0, top * degree, 2 * width, (top + 0.25) * degree), fill=255)
    large, small = (ImageFont.load_default(size * degree) for size in (2.8, 1.7))
    for bearing in range(-180, 181):
        x = (bearing + 180) * degree
        length = 1.7 if bearing % 15 == 0 else 1.2 if bearing % 5 == 0 else 0.8
        draw.line((x, 0, x, length * degree), fill=220, width=max(1, round(degree / 8)))
        if bearing % 15 == 0:
            text, font = (_SIDES[bearing], large) if bearing in _SIDES else (str(bearing), small)
            draw.text((x, 3.8 * degree), text, fill=255, font=font, anchor="mm")
    return np.asarray(marks.reduce(2), np.float32) / 255
