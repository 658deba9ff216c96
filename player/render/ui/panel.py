"""A flat panel that stands in the world, as a headset shows it."""

import math

from player.render.camera import Camera, Vector, mix
from player.render.eye import Eye, EyeView
from player.render.ui.canvas import Plane

# A point spans 0.107°. Text of 15 points is then 1.6° high, which the first Vive and Rift show legibly.
_DISTANCE_M, _METRES_PER_PT = 1.5, 0.0028
_HALF_EYE_DISTANCE_M = 0.032


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def panel_plane(anchor: Camera, view: EyeView, size_pt: tuple[float, float]) -> Plane:
    """A panel straight ahead of `anchor`. It has a distance, so each eye sees it from its own place."""
    eye = Camera(view)
    eye_offset_m = _HALF_EYE_DISTANCE_M * (1 if view.eye is Eye.RIGHT else -1)
    centre = mix(anchor.ahead, _DISTANCE_M, eye.right, -eye_offset_m)
    half_width_m, half_height_m = (side * _METRES_PER_PT / 2 for side in size_pt)
    corner = mix(centre, 1, mix(anchor.right, -half_width_m, anchor.up, half_height_m), 1)
    rows = [
        (dot(row, anchor.right) * _METRES_PER_PT, -dot(row, anchor.up) * _METRES_PER_PT, dot(row, corner))
        for row in eye.to_clip()
    ]
    return Plane(rows, panel_px_per_pt(eye))


def panel_px_per_pt(eye: Camera) -> float:
    """Masks get a few more pixels than they cover, in steps, so that they are not made again and again."""
    return max(0.75, round(5 * _METRES_PER_PT / _DISTANCE_M / eye.pixel_rad) / 4)


def pierce(
    anchor: Camera, size_pt: tuple[float, float], origin_m: Vector, direction: Vector
) -> tuple[tuple[float, float], float] | None:
    """Where a ray meets the plane of a panel, in points from its top left, and after how many metres."""
    closing, gap_m = dot(direction, anchor.ahead), _DISTANCE_M - dot(origin_m, anchor.ahead)
    if closing < 0.05 or gap_m <= 0:
        return None
    at = mix(origin_m, 1, direction, gap_m / closing)
    x, y = dot(at, anchor.right) / _METRES_PER_PT, -dot(at, anchor.up) / _METRES_PER_PT
    return (size_pt[0] / 2 + x, size_pt[1] / 2 + y), gap_m / closing


def beam_plane(view: EyeView, origin_m: Vector, direction: Vector) -> Plane:
    """A plane that holds a ray and faces the eye. Its units are millimetres, and the ray runs up from 0."""
    eye = Camera(view)
    start = mix(origin_m, 1, eye.right, _HALF_EYE_DISTANCE_M * (-1 if view.eye is Eye.RIGHT else 1))
    (a, b, c), (x, y, z) = direction, start
    across = (b * z - c * y, c * x - a * z, a * y - b * x)
    per_mm = 0.001 / max(math.hypot(*across), 1e-6)
    rows = [
        (dot(row, across) * per_mm, -0.001 * dot(row, direction), dot(row, start)) for row in eye.to_clip()
    ]
    return Plane(rows, 1.0)


def window_plane(view: EyeView) -> tuple[tuple[float, float], Plane]:
    """The whole of a window's picture, with its size in points."""
    size_pt = (view.size_px[0] / view.scale, view.size_px[1] / view.scale)
    return size_pt, Plane([(2 / size_pt[0], 0, -1), (0, -2 / size_pt[1], 1), (0, 0, 1)], view.scale)
