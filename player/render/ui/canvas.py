"""Draws shapes over the picture."""

import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from player.render.camera import Camera, Vector
from player.render.gl import delete, generate, gl
from player.render.program import Program
from player.render.ui import bitmaps
from player.render.ui.shapes import ALIGNMENT, Bitmap, Box, Fill, Icon, Mark, Photo, Shape

_KEPT_MASKS, _KEPT_BITMAPS = 256, 2
_SHAPE = struct.Struct("12f")


class Plane(NamedTuple):
    """Where shapes lie in the picture."""

    to_clip: Sequence[Vector]
    """Rows that take a point's (x, y, 1) to clip x, y and w."""
    px_per_pt: float


class _Mask(NamedTuple):
    texture: int
    width_px: int
    height_px: int


class Canvas:
    """Draws fills, text, icons and bitmaps with blending. It keeps the textures of recently drawn text."""

    def __init__(self) -> None:
        self._shapes = Program(["overlay.vert"], ["overlay.frag"])
        self._viewport = Program(["overlay.vert"], ["viewport.frag"])
        # The shader makes its own vertices, but a core profile draws nothing without a vertex array.
        self._array = generate(gl.glGenVertexArrays)
        self._blank = _texture((1, 1), gl.GL_R8, gl.GL_RED, b"\0")
        self._masks: dict[tuple[str | Icon, int], _Mask] = {}
        self._bitmaps: dict[Bitmap, int] = {}

    def draw(self, shapes: Iterable[Shape], plane: Plane) -> None:
        self._begin(self._shapes, plane)
        # Fills ignore their mask, but macOS complains of a sampler with no texture.
        gl.glBindTexture(gl.GL_TEXTURE_2D, self._blank)
        place = self._shapes.place("shape")
        for shape in shapes:
            if isinstance(shape, Fill):
                values = _SHAPE.pack(*shape.box, *shape.colour, shape.radius, 0, shape.fading, 1)
            elif isinstance(shape, Photo):
                self._bind_bitmap(shape.bitmap)
                values = _SHAPE.pack(*shape.box, *shape.colour, shape.radius, 2, 0, 1)
            else:
                values = _SHAPE.pack(*self._place(shape, plane), *shape.colour, 0, 1, 0, 0)
            gl.glUniform4fv(place, 3, values)
            gl.glDrawArrays(gl.GL_TRIANGLE_STRIP, 0, 4)
        gl.glDisable(gl.GL_BLEND)

    def outline(self, camera: Camera, frame: Box, plane: Plane) -> None:
        """Mark what a camera sees on a box that stands for the equirectangular frame."""
        self._begin(self._viewport, plane)
        self._viewport.set_matrix("to_view", camera.to_clip())
        self._viewport.set_vectors("shape", *frame)
        gl.glDrawArrays(gl.GL_TRIANGLE_STRIP, 0, 4)
        gl.glDisable(gl.GL_BLEND)

    def _begin(self, program: Program, plane: Plane) -> None:
        program.use()
        program.set_matrix("to_clip", plane.to_clip)
        self.blend()

    def blend(self) -> None:
        """Make ready to draw over the picture, with a shader that makes its own vertices."""
        gl.glBindVertexArray(self._array)
        gl.glEnable(gl.GL_BLEND)
        # Alpha stays 1: a compositor would take anything less for a hole.
        gl.glBlendFuncSeparate(gl.GL_SRC_ALPHA, gl.GL_ONE_MINUS_SRC_ALPHA, gl.GL_ZERO, gl.GL_ONE)

    def _place(self, mark: Mark, plane: Plane) -> Box:
        """Bind a mark's mask and put it on whole pixels, which keeps it sharp."""
        scale = plane.px_per_pt
        mask = self._bind_mask(mark.content, max(4, round(mark.size * scale)))
        left = round(mark.x * scale - mask.width_px * ALIGNMENT[mark.align])
        top = round(mark.y * scale - mask.height_px / 2)
        return Box(left / scale, top / scale, mask.width_px / scale, mask.height_px / scale)

    def _bind_mask(self, content: str | Icon, size_px: int) -> _Mask:
        # Taken out and put back, so that the one longest unused is first.
        mask = self._masks.pop((content, size_px), None) or _uploaded(content, size_px)
        self._masks[content, size_px] = mask
        if len(self._masks) > _KEPT_MASKS:
            delete(gl.glDeleteTextures, self._masks.pop(next(iter(self._masks))).texture)
        gl.glBindTexture(gl.GL_TEXTURE_2D, mask.texture)
        return mask

    def _bind_bitmap(self, bitmap: Bitmap) -> None:
        target, size_px = gl.GL_TEXTURE_2D, bitmap.image.size
        if bitmap in self._bitmaps:
            gl.glBindTexture(target, self._bitmaps[bitmap])
            return
        if len(self._bitmaps) >= _KEPT_BITMAPS:
            texture = self._bitmaps.pop(oldest := next(iter(self._bitmaps)))
            if oldest.image.size == size_px:
                # Filling a texture takes a fraction of the time of making one.
                gl.glBindTexture(target, texture)
                gl.glTexSubImage2D(target, 0, 0, 0, *size_px, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, bitmap.rgbx)
                self._bitmaps[bitmap] = texture
                return
            delete(gl.glDeleteTextures, texture)
        self._bitmaps[bitmap] = _texture(size_px, gl.GL_RGBA8, gl.GL_RGBA, bitmap.rgbx)

    def close(self) -> None:
        while self._bitmaps:
            delete(gl.glDeleteTextures, self._bitmaps.popitem()[1])
        for mask in self._masks.values():
            delete(gl.glDeleteTextures, mask.texture)
        self._masks.clear()
        delete(gl.glDeleteTextures, self._blank)
        self._shapes.close()
        self._viewport.close()
        delete(gl.glDeleteVertexArrays, self._array)


def _uploaded(content: str | Icon, size_px: int) -> _Mask:
    image = bitmaps.mask(content, size_px)
    return _Mask(_texture(image.size, gl.GL_R8, gl.GL_RED, image.tobytes()), *image.size)


def _texture(size_px: tuple[int, int], storage: int, channels: int, pixels: bytes) -> int:
    texture, target = generate(gl.glGenTextures), gl.GL_TEXTURE_2D
    gl.glBindTexture(target, texture)
    gl.glTexParameteri(target, gl.GL_TEXTURE_MIN_FILTER, gl.GL_LINEAR)
    for axis in (gl.GL_TEXTURE_WRAP_S, gl.GL_TEXTURE_WRAP_T):
        gl.glTexParameteri(target, axis, gl.GL_CLAMP_TO_EDGE)
    gl.glPixelStorei(gl.GL_UNPACK_ALIGNMENT, 1)
    gl.glTexImage2D(target, 0, storage, *size_px, 0, channels, gl.GL_UNSIGNED_BYTE, pixels)
    return texture
