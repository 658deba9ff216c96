"""Hot-air balloons that drift, bob and turn, and are back where they began when the scene loops."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from player.demo.painting import Field, mix, ramp, rgb, to_codes

_GORES = 16
# Distances below the centre of the balloon's envelope, in units of its radius.
_MOUTH, _BASKET_TOP, _BASKET_BOTTOM = 1.42, 1.66, 1.84


class Balloon(NamedTuple):
    """A balloon's mean position, its angular radius and the two colours of its stripes."""

    yaw_deg: float
    pitch_deg: float
    radius_deg: float
    colours: tuple[str, str]


BALLOONS = (
    Balloon(17, 17, 4.6, ("f0483c", "fff0d0")),
    Balloon(-15, 13, 2.5, ("18a8b0", "ffe08a")),
    Balloon(35, 16, 1.7, ("ffb830", "7a3c9c")),
    Balloon(-24, 18, 1.1, ("ff7a50", "fff0d0")),
    Balloon(3, 19, 0.9, ("ffd84a", "e04060")),
    Balloon(78, 13, 3.4, ("3c78e0", "ffffff")),
    Balloon(118, 17, 1.7, ("f05a90", "ffe0b0")),
    Balloon(160, 12, 3.0, ("ff9020", "28406c")),
    Balloon(-142, 16, 2.0, ("40b870", "fff4c8")),
    Balloon(-92, 14, 3.8, ("9050d0", "ffc850")),
)


def draw_balloon(frame: NDArray[np.uint8], balloon: Balloon, phase: float) -> None:
    """Draws into the frame. `phase` runs from 0 to 2π over the loop. The balloon must not touch an edge."""
    degree = frame.shape[1] / 360
    own_phase = phase + balloon.yaw_deg
    radius = balloon.radius_deg * degree
    half_width = radius / np.cos(np.radians(balloon.pitch_deg))
    middle_x = (180 + balloon.yaw_deg) * degree + 0.45 * radius * np.cos(own_phase)
    middle_y = (90 - balloon.pitch_deg) * degree + 0.3 * radius * np.sin(own_phase)
    columns = np.arange(int(middle_x - half_width) - 1, int(middle_x + half_width) + 3)
    rows = np.arange(int(middle_y - radius) - 1, int(middle_y + _BASKET_BOTTOM * radius) + 3)
    x = ((columns - middle_x) / half_width).astype(np.float32)
    y = ((rows - middle_y) / radius).astype(np.float32)[:, None]
    patch = frame[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1, :3]
    light = _rigging((patch / np.float32(255)) ** 2, x, y, 1 / radius)
    patch[:] = to_codes(_envelope(light, x, y, balloon, own_phase, 1 / radius))


def _rigging(light: Field, x: Field, y: Field, pixel: float) -> Field:
    def within(distance: Field, half_width: float) -> Field:
        return ramp(np.abs(distance), half_width + pixel, half_width - pixel)

    ropes = within(np.abs(x) - 0.1 - 0.35 * (_BASKET_TOP - y), 0.002) * (y > _MOUTH) * (y < _BASKET_TOP)
    basket = within(x, 0.12) * within(
        y - (_BASKET_TOP + _BASKET_BOTTOM) / 2, (_BASKET_BOTTOM - _BASKET_TOP) / 2
    )
    light = mix(mix(light, rgb("302428"), ropes), rgb("6a4028") * (1 - 5 * x)[:, None].clip(0.3), basket)
    flame: Field = 2 * np.exp(-((x * 20) ** 2) - ((y - _MOUTH - 0.05) * 11) ** 2)
    return light + rgb("ffc060") * flame[..., None]


def _envelope(light: Field, x: Field, y: Field, balloon: Balloon, phase: float, pixel: float) -> Field:
    # The outline is a sphere at the top, joined at a tangent to a cone below.
    cone = 1.235 - 0.725 * y
    girth = np.where(y < 0.587, np.sqrt((1 - y * y).clip(1e-4)), cone.clip(0.01))
    outside = np.where(y < 0.587, np.hypot(x, y) - 1, (np.abs(x) - cone) * 0.81)
    cover = (0.5 - np.maximum(outside, y - _MOUTH) / (1.5 * pixel)).clip(0, 1)
    across = (x / girth).clip(-1, 1)
    gore = (np.arcsin(across) * _GORES + 2 * np.float32(phase)) / (2 * np.pi)
    bulge = np.abs(np.sin(np.pi * gore))
    chevrons = np.sin(7 * y + 1.6 * np.abs(gore % 2 - 1) * 2)
    pattern = chevrons if round(balloon.yaw_deg) % 2 == 0 else np.sin(np.pi * gore)
    cloth = mix(rgb(balloon.colours[0]), rgb(balloon.colours[1]), ramp(pattern, -4 * pixel, 4 * pixel))
    side = 1 if balloon.yaw_deg > -38 else -1
    sunlit = ramp(-side * across * girth - 0.35 * y + 0.1 * np.sin(2 * np.pi * gore) * girth, -0.55, 0.95)
    burner = ramp(y, 0.2, 1.5) * (1 - across**2) * np.float32(0.9 + 0.3 * np.sin(3 * phase))
    lighting = rgb("6c6c98") + rgb("ffd0a0") * (1.05 * sunlit + burner)[..., None]
    return mix(light, cloth * lighting * (0.72 + 0.28 * np.sqrt(bulge))[..., None], cover)
