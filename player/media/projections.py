"""Where each pixel of an equirectangular frame lies in a source's picture.

These are the formulas of shaders/projections.glsl, for `prepare`, which has no OpenGL. A test holds the two
together. +X is right, +Y up and -Z ahead; (u, v) run from the top left of one eye's picture.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adaptation import sphere
from player.media.geometry import EyeGeometry
from player.media.layout import LensCircle, Projection
from player.media.mesh import ProjectionMesh

Grid = NDArray[np.floating]
# Neighbouring triangles both claim what is this near their edge, so that rounding leaves no gap.
_EDGE_TOLERANCE = 1e-3


class Places(NamedTuple):
    """For each direction, the frame coordinates that show it."""

    u: Grid
    v: Grid
    opacity: Grid
    """0 where the picture does not show the direction."""


def locate(
    geometry: EyeGeometry, eye: int, size: tuple[int, int], rows: range, texel: tuple[float, float]
) -> list[Places]:
    """For `rows` of an equirectangular frame of `size`: the places in the eye's part of the stored frame.

    Each item is blended over those before it. `texel` is the size in (u, v) of a stored sample.
    """
    turn = geometry.orientation
    half_texel = (texel[turn.transposed] / 2, texel[not turn.transposed] / 2)
    directions = sphere.direction_at(
        (np.arange(size[0]) + 0.5) / size[0], (np.array(rows)[:, None] + 0.5) / size[1]
    ).astype(np.float32)
    if geometry.projection == Projection.MESH:
        meshes = geometry.layout.meshes
        layers = [_mesh(meshes[eye % len(meshes)], geometry, directions, size, rows)]
    else:
        x, y, z = np.tensordot(geometry.to_world.astype(np.float32), directions, (0, 2))
        layers = [_layer(geometry, x, y, z, layer, half_texel) for layer in range(geometry.layers)]
    stored = []
    for u, v, opacity in layers:
        inside = (abs(u - 0.5) <= 0.50001) & (abs(v - 0.5) <= 0.50001)
        across, down = u - 0.5, v - 0.5
        u, v = turn.a * across + turn.b * down + 0.5, turn.c * across + turn.d * down + 0.5
        stored.append(Places(u, v, opacity * inside))
    return stored


def _layer(
    geometry: EyeGeometry, x: Grid, y: Grid, z: Grid, layer: int, half_texel: tuple[float, float]
) -> Places:
    match geometry.projection:
        case Projection.FISHEYE | Projection.DUAL_FISHEYE:
            return _lens(geometry, x, y, z, layer)
        case Projection.CUBEMAP:
            return _cubemap(geometry, x, y, z, half_texel)
        case Projection.EAC:
            return _eac(geometry, x, y, z, layer, half_texel[1])
        case Projection.FLAT:
            depth = np.maximum(-z, 1e-6)
            across, up = x / depth, y / depth
        case Projection.CYLINDER:
            across, up = np.arctan2(x, -z), y / np.maximum(np.hypot(x, z), 1e-6)
        case _:
            across, up = np.arctan2(x, -z), np.arctan2(y, np.hypot(x, z))
    window = geometry.window
    return Places(0.5 + across / window.width, (window.top - up) / window.height, np.ones_like(x))


def in_circle(circle: LensCircle, right: Grid, up: Grid) -> tuple[Grid, Grid]:
    """The (u, v) of points of a lens's upright image, whose radius is 1."""
    cos, sin = math.cos(math.radians(circle.turn_deg)), math.sin(math.radians(circle.turn_deg))
    return (
        circle.u + circle.radius_u * (right * cos + up * sin),
        circle.v + circle.radius_v * (right * sin - up * cos),
    )


def _lens(geometry: EyeGeometry, x: Grid, y: Grid, z: Grid, layer: int) -> Places:
    """An equidistant fisheye. The second one looks backward."""
    if layer:
        x, z = -x, -z
    off_axis = np.maximum(np.hypot(x, y), 1e-12)
    angle = np.arctan2(off_axis, -z)
    radius = angle / (geometry.lens_rad / 2)
    opacity = (radius <= 1).astype(np.float32)
    if layer:
        opacity *= np.clip(0.5 + (math.pi / 2 - angle) / (2 * geometry.blend_rad), 0, 1)
    return Places(*in_circle(geometry.circles[layer], x * radius / off_axis, y * radius / off_axis), opacity)


def _on_cube(x: Grid, y: Grid, z: Grid) -> tuple[NDArray[np.intp], Grid, Grid, Grid]:
    """The face (right, left, up, down, back, front) that each direction meets, and the point on the cube."""
    ax, ay, az = abs(x), abs(y), abs(z)
    face = np.where((ax >= ay) & (ax >= az), x < 0, np.where(ay >= az, 2 + (y < 0), 4 + (z < 0)))
    reach = np.maximum(ax, np.maximum(ay, az))
    return face, x / reach, y / reach, z / reach


def _cubemap(geometry: EyeGeometry, x: Grid, y: Grid, z: Grid, half_texel: tuple[float, float]) -> Places:
    face, x, y, z = _on_cube(x, y, z)
    across, down = np.choose(face, [z, -z, x, x, -x, x]), np.choose(face, [-y, -y, -z, z, -y, -y])
    places = []
    for cells, count, offset, padding, margin in zip(
        ([0, 1, 2, 0, 2, 1], [0, 0, 0, 1, 1, 1]),
        (3, 2),
        (across, down),
        geometry.padding,
        half_texel,
        strict=True,
    ):
        half = 0.5 / count
        centre = (np.array(cells, np.float32)[face] + 0.5) / count
        # Samples stay inside the face: the one beside it in the frame is elsewhere on the cube.
        places.append(centre + np.clip(offset * (half - padding), margin - half, half - margin))
    return Places(places[0], places[1], np.ones_like(x))


def _eac(geometry: EyeGeometry, x: Grid, y: Grid, z: Grid, layer: int, margin: float) -> Places:
    face, x, y, z = _on_cube(x, y, z)
    across = np.arctan(np.choose(face, [z, -z, -z, z, y, x])) * (2 / math.pi) + 0.5
    down = np.arctan(np.choose(face, [-y, -y, -x, -x, -x, -y])) * (2 / math.pi)
    column = np.array([2, 0, 2, 0, 1, 1], np.float32)[face]
    row = np.array([0, 0, 1, 1, 1, 0], np.float32)[face]
    side, overlap, (padding_u, padding_v) = geometry.side_face, geometry.layout.overlap, geometry.padding
    # The two halves of an outer face overlap at its middle. The first layer reads the left one.
    in_side = across * (1 - overlap) + layer * overlap
    along = np.where(column == 1, side + across * (1 - 2 * side), column / 2 * (1 - side) + in_side * side)
    opacity = np.ones_like(x)
    if layer:
        opacity = np.clip((in_side - 0.5) / overlap, 0, 1) * (column != 1)
    v = 0.25 + row / 2 + np.clip(down * (0.5 - 2 * padding_v), margin - 0.25, 0.25 - margin)
    return Places(padding_u + along * (1 - 2 * padding_u), v, opacity)


def _mesh(
    mesh: ProjectionMesh, geometry: EyeGeometry, directions: Grid, size: tuple[int, int], rows: range
) -> Places:
    """Tests the pixels around each triangle. A direction meets it if it is a positive mix of its corners."""
    width, height = size
    to_world = geometry.to_world
    centres, radii = mesh.caps
    yaws, pitches = sphere.yaw_pitch(centres @ to_world.T)
    tops = np.floor((0.5 - (pitches + radii) / np.pi) * height).clip(rows.start, rows.stop).astype(int)
    bottoms = np.ceil((0.5 - (pitches - radii) / np.pi) * height).clip(rows.start, rows.stop).astype(int)
    holds_pole = abs(pitches) + radii >= np.pi / 2
    reach = np.where(holds_pole, np.pi, np.arcsin((np.sin(radii) / np.cos(pitches)).clip(0, 1)))
    lefts = np.floor((0.5 + (yaws - reach) / math.tau) * width).astype(int)
    rights = np.minimum(np.ceil((0.5 + (yaws + reach) / math.tau) * width).astype(int), lefts + width)
    near = np.flatnonzero(bottoms > tops)
    triangles = mesh.triangles[near]
    to_shares = np.linalg.pinv(triangles[..., :3] @ to_world.T).astype(np.float32)
    uv = np.full((len(rows), width, 2), -1, np.float32)
    for index, triangle, inverse in zip(near.tolist(), triangles, to_shares, strict=True):
        band = slice(tops[index] - rows.start, bottoms[index] - rows.start)
        columns = np.arange(lefts[index], rights[index]) % width
        a, b, c = shares = np.tensordot(inverse, directions[band, columns], (0, 2))
        total = a + b + c
        row, column = np.nonzero((np.minimum(a, np.minimum(b, c)) >= -_EDGE_TOLERANCE * total) & (total > 0))
        uv[band][row, columns[column]] = (shares[:, row, column] / total[row, column]).T @ triangle[:, 3:]
    return Places(uv[..., 0].clip(0, 1), uv[..., 1].clip(0, 1), (uv[..., 0] != -1).astype(np.float32))
