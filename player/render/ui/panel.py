"""A flat panel that stands in the world, as a headset shows it."""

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
    # Masks get a few more pixels than they cover, in steps, so that they are not made again and again.
    return Plane(rows, max(0.75, round(5 * _METRES_PER_PT / _DISTANCE_M / eye.pixel_rad) / 4))


def window_plane(view: EyeView) -> tuple[tuple[float, float], Plane]:
    """The whole of a window's picture, with its size in points."""
    size_pt = (view.size_px[0] / view.scale, view.size_px[1] / view.scale)
    return size_pt, Plane([(2 / size_pt[0], 0, -1), (0, -2 / size_pt[1], 1), (0, 0, 1)], view.scale)
