"""The sphere mesh: a patch of triangles for each rectangle of the equirectangular frame.

The shader works out each pixel's place in the frame exactly, so the mesh only has to cover the right pixels.
It is coarse, since small triangles are what a software rasteriser is slowest at. Each patch reaches a little
past its rectangle, and the shader discards the excess.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from adaptation import sphere
from adaptation.sphere import Floats
from adaptation.tiling import Rect
from player.render.gl import delete, generate, gl

_STEP_U, _STEP_V = 15 / 360, 30 / 180
# A straight edge over 15° of longitude strays 0.25° from its parallel. Meridians are straight.
_EXCESS_U, _EXCESS_V = 0.1 / 360, 0.35 / 180


def _steps(low: float, high: float, step: float, excess: float) -> Floats:
    count = max(1, math.ceil((high - low) / step - 0.05))
    return np.linspace(low - excess, high + excess, count + 1)


def _triangles(rect: Rect, margin: tuple[float, float]) -> Floats:
    u = _steps(rect.left, rect.right, _STEP_U, _EXCESS_U + margin[0])
    v = _steps(rect.top, rect.bottom, _STEP_V, _EXCESS_V + margin[1])
    grid = sphere.direction_at(u[None, :], v[:, None])
    a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, :-1], grid[1:, 1:]
    return np.stack([a, b, c, c, b, d], axis=2).reshape(-1, 3)


class Mesh:
    """Patches of triangles on the graphics card. Each is (corners, 3), or (corners, 5) with u and v."""

    def __init__(self, patches: Sequence[NDArray[np.floating]]) -> None:
        ends = np.cumsum([len(patch) for patch in patches]).tolist()
        self._ranges = [(end - len(patch), len(patch)) for end, patch in zip(ends, patches, strict=True)]
        vertices = np.concatenate(patches).astype(np.float32)
        self._array, self._buffer = generate(gl.glGenVertexArrays), generate(gl.glGenBuffers)
        self.bind()
        gl.glBindBuffer(gl.GL_ARRAY_BUFFER, self._buffer)
        gl.glBufferData(gl.GL_ARRAY_BUFFER, vertices.nbytes, vertices.tobytes(), gl.GL_STATIC_DRAW)
        stride = vertices[0].nbytes
        gl.glVertexAttribPointer(0, 3, gl.GL_FLOAT, False, stride, None)
        gl.glEnableVertexAttribArray(0)
        if vertices.shape[1] == 5:
            gl.glVertexAttribPointer(1, 2, gl.GL_FLOAT, False, stride, 3 * vertices.itemsize)
            gl.glEnableVertexAttribArray(1)

    @classmethod
    def of_sphere(cls, rects: Sequence[Rect], margin: tuple[float, float]) -> "Mesh":
        """Each patch covers its rectangle and a margin, in (u, v), around it."""
        return cls([_triangles(rect, margin) for rect in rects])

    def bind(self) -> None:
        gl.glBindVertexArray(self._array)

    def draw(self, patch: int) -> None:
        gl.glDrawArrays(gl.GL_TRIANGLES, *self._ranges[patch])

    def close(self) -> None:
        delete(gl.glDeleteVertexArrays, self._array)
        delete(gl.glDeleteBuffers, self._buffer)
