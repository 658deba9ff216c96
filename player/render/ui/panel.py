"""A flat panel that stands in the world, as a headset shows it."""

from player.render.camera import Camera, Vector, mix
from player.render.eye import HALF_EYE_DISTANCE_M, Eye, EyeView
from player.render.ui.canvas import Plane

# A point spans 0.107°. Text of 15 points is then 1.6° high, which the first Vive and Rift show legibly.
_DISTANCE_M, _METRES_PER_PT = 1.5, 0.0028


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def eye_place(eye: Camera, view: EyeView) -> Vector:
    """In metres from the middle of the head."""
    x, y, z = eye.right
    offset_m = HALF_EYE_DISTANCE_M if view.eye is Eye.RIGHT else -HALF_EYE_DISTANCE_M
    return x * offset_m, y * offset_m, z * offset_m


def panel_plane(anchor: Camera, eye: Camera, view: EyeView, size_pt: tuple[float, float]) -> Plane:
    """A panel straight ahead of `anchor`. It has a distance, so each eye sees it from its own place."""
    centre = mix(anchor.ahead, _DISTANCE_M, eye_place(eye, view), -1)
    from_centre = mix(anchor.right, -size_pt[0], anchor.up, size_pt[1])
    (rx, ry, rz), (ux, uy, uz) = anchor.right, anchor.up
    cx, cy, cz = mix(centre, 1, from_centre, _METRES_PER_PT / 2)
    rows = [
        (
            (x * rx + y * ry + z * rz) * _METRES_PER_PT,
            (x * ux + y * uy + z * uz) * -_METRES_PER_PT,
            x * cx + y * cy + z * cz,
        )
        for x, y, z in eye.to_clip()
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


def window_plane(view: EyeView) -> tuple[tuple[float, float], Plane]:
    """The whole of a window's picture, with its size in points."""
    size_pt = (view.size_px[0] / view.scale, view.size_px[1] / view.scale)
    return size_pt, Plane([(2 / size_pt[0], 0, -1), (0, -2 / size_pt[1], 1), (0, 0, 1)], view.scale)
