"""The rectangles of the sphere that one call draws. sphere.vert makes their triangles from these values.

The fragment shader works out each pixel's place in the frame exactly, so the triangles only have to cover the
right pixels. They are large, since small triangles are what a software rasteriser is slowest at. Each patch
reaches a little past its rectangle, and the shader discards the excess.
"""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from adaptation.tiling import Rect

MOST_TILES = 36
"""In one call: OpenGL 3.3 promises 256 vectors of uniforms, and a tile takes six."""
MOST_RECTS = 6 * MOST_TILES
_STEP_U, _STEP_V = 15 / 360, 30 / 180
# A straight edge over 15° of longitude strays 0.25° from its parallel. Meridians are straight.
_EXCESS_U, _EXCESS_V = 0.1 / 360, 0.35 / 180


class Patches(NamedTuple):
    """The uniforms of sphere.vert, and the number of vertices to draw."""

    grid: bytes
    values: bytes
    vertices: int


def patches_of(rects: Sequence[Rect], values: bytes, margin: tuple[float, float] = (0.0, 0.0)) -> Patches:
    """Each patch covers its rectangle and a margin, in (u, v), around it."""
    columns = max(1, math.ceil(max(rect.right - rect.left for rect in rects) / _STEP_U - 0.05))
    rows = max(1, math.ceil(max(rect.bottom - rect.top for rect in rects) / _STEP_V - 0.05))
    grid = struct.pack("4f", columns, rows, _EXCESS_U + margin[0], _EXCESS_V + margin[1])
    return Patches(grid, values, 6 * columns * rows * len(rects))


def plain_patches(rects: Sequence[Rect]) -> list[Patches]:
    """For the backdrop, which needs nothing but the rectangles."""
    groups = [rects[first : first + MOST_RECTS] for first in range(0, len(rects), MOST_RECTS)]
    return [patches_of(group, b"".join(struct.pack("4f", *rect) for rect in group)) for group in groups]
