"""An eye's view as matrices, and which rectangles of the sphere it may take in.

This is plain Python because numpy gives up the GIL, which the render loop cannot afford to wait for.
"""

import math
from collections.abc import Sequence

from adaptation.tiling import Rect
from player.render.eye import EyeView

Vector = tuple[float, float, float]


def mix(a: Vector, a_share: float, b: Vector, b_share: float) -> Vector:
    return (a[0] * a_share + b[0] * b_share, a[1] * a_share + b[1] * b_share, a[2] * a_share + b[2] * b_share)


class Camera:
    """An eye's axes in the world, and its projection matrices."""

    def __init__(self, view: EyeView) -> None:
        x, y, z, w = view.orientation.tolist()
        self.right: Vector = (1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w))
        self.up: Vector = (2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w))
        self.ahead: Vector = (-2 * (x * z + y * w), 2 * (x * w - y * z), 2 * (x * x + y * y) - 1)
        fov = self._fov = view.fov
        width, height = fov.right - fov.left, fov.up - fov.down
        self._pixel = (width / view.size_px[0], height / view.size_px[1])
        self.pixel_rad = max(self._pixel)
        """The angle of the widest pixel, which is the one on the view's axis."""
        self._to_clip: tuple[Vector, Vector, Vector] | None = None

    def to_clip(self) -> tuple[Vector, Vector, Vector]:
        """Rows that take a point of the world to clip x, y and w."""
        if self._to_clip is None:
            fov = self._fov
            width, height = fov.right - fov.left, fov.up - fov.down
            self._to_clip = (
                mix(self.right, 2 / width, self.ahead, -(fov.right + fov.left) / width),
                mix(self.up, 2 / height, self.ahead, -(fov.up + fov.down) / height),
                self.ahead,
            )
        return self._to_clip

    def to_ray(self) -> list[Vector]:
        """Rows that take a pixel's (x, y, 1) to its direction in the world."""
        (rx, ry, rz), (ux, uy, uz), (x, y, z) = self.right, self.up, self.ahead
        (across, up), left, down = self._pixel, self._fov.left, self._fov.down
        return [
            (rx * across, ux * up, x + rx * left + ux * down),
            (ry * across, uy * up, y + ry * left + uy * down),
            (rz * across, uz * up, z + rz * left + uz * down),
        ]

    def planes(self) -> list[Vector]:
        """Unit normals of planes through the eye, each with the whole view on its inner side."""
        fov, right, up = self._fov, self.right, self.up
        sides = ((right, 1, -fov.left), (right, -1, fov.right), (up, 1, -fov.down), (up, -1, fov.up))
        return [
            *(
                mix(axis, sign / math.hypot(1, edge), self.ahead, edge / math.hypot(1, edge))
                for axis, sign, edge in sides
            ),
            self.ahead,
        ]


class Culler:
    """Frustum culling: leaves out each rectangle that lies wholly outside one of the view's planes."""

    def __init__(self, rects: Sequence[Rect]) -> None:
        self._bounds = [
            (
                (rect.left + rect.right - 1) * math.pi,
                (rect.right - rect.left) * math.pi,
                *(f((0.5 - v) * math.pi) for v in (rect.top, rect.bottom) for f in (math.cos, math.sin)),
            )
            for rect in rects
        ]

    def in_view(self, camera: Camera) -> list[int]:
        planes = [(math.atan2(x, -z), math.hypot(x, z), y) for x, y, z in camera.planes()]
        seen = []
        for index, (yaw, half_width, top_cos, top_sin, low_cos, low_sin) in enumerate(self._bounds):
            for plane_yaw, level, rise in planes:
                # The meridian nearest the normal reaches furthest in. If both its ends are outside, all of it
                # is, since half a great circle is inside. Pole to pole passes: the ends are opposite.
                apart = abs(math.remainder(plane_yaw - yaw, math.tau)) - half_width
                reach = level * math.cos(apart) if apart > 0 else level
                if reach * top_cos + rise * top_sin < -1e-9 and reach * low_cos + rise * low_sin < -1e-9:
                    break
            else:
                seen.append(index)
        return seen
