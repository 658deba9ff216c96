"""Hands a layout's geometry to the shaders."""

import math
import struct

from player.media.geometry import EyeGeometry
from player.media.layout import Layout, Projection
from player.render.camera import Camera, Vector, mix
from player.render.eye import HALF_EYE_DISTANCE_M, Eye, EyeView
from player.render.program import Program

_IDENTITY = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]


class Projector:
    """The uniforms of projections.glsl for frames of one size. Setting them needs no numpy."""

    def __init__(self, layout: Layout, frame_px: tuple[int, int]) -> None:
        geometry = EyeGeometry(layout, frame_px)
        self.wraps, self.layers = geometry.wraps, geometry.layers
        self.spans_rad = geometry.spans_rad[:: -1 if geometry.orientation.transposed else 1]
        """Of the stored picture's width and height."""
        self._to_world: list[Vector] | None = None
        if (to_world := geometry.to_world.tolist()) != _IDENTITY:
            self._to_world = [tuple(row) for row in to_world]
        flat = layout.projection == Projection.FLAT
        self._eye_offset = HALF_EYE_DISTANCE_M / layout.screen_distance_m if flat else 0.0
        self._values = [struct.pack("20f", *_values(geometry, layer)) for layer in range(self.layers)]

    def set_uniforms(self, program: Program, camera: Camera, view: EyeView, layer: int) -> None:
        to_clip, to_ray = list(camera.to_clip()), camera.to_ray()
        if self._eye_offset and view.in_headset:
            # The screen is the plane z = -1. From an eye moved sideways, a ray meets it that much further on.
            offset = self._eye_offset * (-1 if view.eye is Eye.LEFT else 1)
            to_ray[0] = mix(to_ray[0], 1, to_ray[2], -offset * camera.right[0])
            to_ray[1] = mix(to_ray[1], 1, to_ray[2], -offset * camera.right[1])
        if turn := self._to_world:
            to_clip = _product(to_clip, turn)
            to_ray = _product(list(zip(*turn, strict=True)), to_ray)
        program.set_matrix("to_clip", to_clip)
        program.set_matrix("to_ray", to_ray)
        program.keep_vectors("geometry", self._values[layer])


def _product(left: list[Vector], right: list[Vector]) -> list[Vector]:
    return [mix(mix(right[0], x, right[1], y), 1, right[2], z) for x, y, z in left]


def _values(geometry: EyeGeometry, layer: int) -> tuple[float, ...]:
    a, b, c, d = geometry.orientation
    circle = geometry.circles[layer % len(geometry.circles)]
    turn_rad = math.radians(circle.turn_deg)
    return (
        *(a, c, b, d),
        *(*geometry.window, 0),
        *(*geometry.padding, geometry.side_face, geometry.layout.overlap),
        *(geometry.lens_rad, geometry.blend_rad, math.cos(turn_rad), math.sin(turn_rad)),
        *circle[:4],
    )
