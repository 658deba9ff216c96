"""The planes of decoded frames, on the graphics card."""

import math
from collections.abc import Sequence

from av import VideoFrame

from adaptation.tiling import Rect
from player.decode.picture import is_semi_planar
from player.render.gl import delete, generate, gl


class Planes:
    """Y, U and V textures of a part of `depth` frames of one shape. Each has a slice a frame.

    NV12 and P010 have two textures, with U and V as the channels of the second.
    """

    def __init__(self, like: VideoFrame, part: Rect, depth: int, wraps: bool) -> None:
        deep = like.format.components[0].bits > 8
        self._type = gl.GL_UNSIGNED_SHORT if deep else gl.GL_UNSIGNED_BYTE
        channels = (1, 2) if is_semi_planar(like) else (1, 1, 1)
        self._textures = [generate(gl.glGenTextures) for _ in channels]
        self._formats = [(gl.GL_RED if count == 1 else gl.GL_RG, count * (1 + deep)) for count in channels]
        """Of each plane: its channels, and the bytes of a texel."""
        self._sizes: list[tuple[float, float]] = []
        self._crops: list[tuple[int, int, int, int]] = []
        self._covered: list[Rect] = []
        target = gl.GL_TEXTURE_2D_ARRAY
        for texture, plane, count in zip(self._textures, like.planes, channels, strict=False):
            # The chroma of an odd-sized frame reaches past its edge.
            across = like.width / round(like.width / plane.width + 0.4999)
            down = like.height / round(like.height / plane.height + 0.4999)
            left, width = _samples(part.left, part.right, across)
            top, height = _samples(part.top, part.bottom, down)
            self._sizes.append((across, down))
            self._crops.append((left, top, width, height))
            self._covered.append(
                Rect(left / across, top / down, (left + width) / across, (top + height) / down)
            )
            gl.glBindTexture(target, texture)
            gl.glTexParameteri(target, gl.GL_TEXTURE_MIN_FILTER, gl.GL_LINEAR)
            gl.glTexParameteri(target, gl.GL_TEXTURE_WRAP_S, gl.GL_REPEAT if wraps else gl.GL_CLAMP_TO_EDGE)
            gl.glTexParameteri(target, gl.GL_TEXTURE_WRAP_T, gl.GL_CLAMP_TO_EDGE)
            stored = ((gl.GL_R8, gl.GL_RG8), (gl.GL_R16, gl.GL_RG16))[deep][count - 1]
            given = gl.GL_RED if count == 1 else gl.GL_RG
            gl.glTexImage3D(target, 0, stored, width, height, depth, 0, given, self._type, None)

    def maps(self, eye_part: Rect, size: tuple[float, float]) -> tuple[float, ...]:
        """Scales and offsets from (u, v) to luma and then chroma texture coordinates.

        The frame's `eye_part` shows (u, v) from 0 to `size`.
        """
        scale_x, scale_y = (
            (eye_part.right - eye_part.left) / size[0],
            (eye_part.bottom - eye_part.top) / size[1],
        )
        values: list[float] = []
        for covered in self._covered[:2]:
            width, height = covered.right - covered.left, covered.bottom - covered.top
            values += [scale_x / width, scale_y / height]
            values += [(eye_part.left - covered.left) / width, (eye_part.top - covered.top) / height]
        return tuple(values)

    def upload(self, frames: Sequence[tuple[int, VideoFrame]], areas: Sequence[Rect] | None = None) -> None:
        """Each frame goes to its slice: all of it, or only some `areas`, given as shares of the frame."""
        target, planes = gl.GL_TEXTURE_2D_ARRAY, [(depth, frame.planes) for depth, frame in frames]
        gl.glPixelStorei(gl.GL_UNPACK_ALIGNMENT, 1)
        for index, (texture, (channels, texel_bytes)) in enumerate(
            zip(self._textures, self._formats, strict=True)
        ):
            gl.glBindTexture(target, texture)
            crop = self._crops[index]
            boxes = [crop] if areas is None else [_within(crop, each, self._sizes[index]) for each in areas]
            for depth, frame_planes in planes:
                address, row_bytes = frame_planes[index].buffer_ptr, frame_planes[index].line_size
                gl.glPixelStorei(gl.GL_UNPACK_ROW_LENGTH, row_bytes // texel_bytes)
                for left, top, width, height in boxes:
                    if width > 0 < height:
                        box = (left - crop[0], top - crop[1], depth, width, height, 1)
                        start = address + top * row_bytes + left * texel_bytes
                        gl.glTexSubImage3D(target, 0, *box, channels, self._type, start)
        gl.glPixelStorei(gl.GL_UNPACK_ROW_LENGTH, 0)

    def bind(self, first_unit: int) -> None:
        for unit, texture in enumerate(self._textures, gl.GL_TEXTURE0 + first_unit):
            gl.glActiveTexture(unit)
            gl.glBindTexture(gl.GL_TEXTURE_2D_ARRAY, texture)

    def close(self) -> None:
        for texture in self._textures:
            delete(gl.glDeleteTextures, texture)


def _samples(low: float, high: float, count: float) -> tuple[int, int]:
    """The first sample of a span and their number. One shared with the other eye is left out."""
    first = math.ceil(low * count - 1e-6)
    end = math.ceil(count) if high >= 1 else math.floor(high * count + 1e-6)
    first = min(first, math.ceil(count) - 1)
    return first, max(1, end - first)


def _within(
    crop: tuple[int, int, int, int], area: Rect, size: tuple[float, float]
) -> tuple[int, int, int, int]:
    """The left, top, width and height of the samples of a crop that an area touches."""
    left, top = max(crop[0], math.floor(area.left * size[0])), max(crop[1], math.floor(area.top * size[1]))
    right = min(crop[0] + crop[2], math.ceil(area.right * size[0]))
    return left, top, right - left, min(crop[1] + crop[3], math.ceil(area.bottom * size[1])) - top
