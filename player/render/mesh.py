"""The triangles of a file that brings its own projection mesh."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from player.render.gl import delete, generate, gl


class Mesh:
    """Patches of triangles on the graphics card. Each is (corners, 5): x, y, z, u and v."""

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
        gl.glVertexAttribPointer(1, 2, gl.GL_FLOAT, False, stride, 3 * vertices.itemsize)
        gl.glEnableVertexAttribArray(1)

    def bind(self) -> None:
        gl.glBindVertexArray(self._array)

    def draw(self, patch: int) -> None:
        gl.glDrawArrays(gl.GL_TRIANGLES, *self._ranges[patch])

    def close(self) -> None:
        delete(gl.glDeleteVertexArrays, self._array)
        delete(gl.glDeleteBuffers, self._buffer)
