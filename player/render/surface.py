"""One eye's view of a tile, ready to draw: its textures and the shader's settings."""

import math
import struct
from collections.abc import Sequence
from itertools import pairwise, product

from av import VideoFrame

from adaptation.tiling import Rect
from player.media.colour import Colour
from player.render.colour import matrix_of
from player.render.textures import Planes

# Pieces of a split frame overlap by more than the widest filter reaches.
_OVERLAP_PX = 16


class TexturePage:
    """As much of a frame as fits in a texture: the base layer, and any differences."""

    def __init__(self, bounds: Rect, planes: Sequence[Planes], values: Sequence[float]) -> None:
        self._bounds, self._planes, self._values = bounds, planes, values
        self._packed: dict[Rect, bytes] = {}

    def bind(self, layers: Sequence[VideoFrame]) -> None:
        self._planes[0].bind(layers[:1], 0)
        if len(layers) > 1:
            self._planes[1].bind(layers[1:], 3)

    def settings(self, rect: Rect) -> bytes:
        """The array of settings.glsl, for drawing what it has of a rectangle of the sphere."""
        if rect not in self._packed:
            bounds = (*map(max, rect[:2], self._bounds[:2]), *map(min, rect[2:], self._bounds[2:]))
            self._packed[rect] = struct.pack(f"{4 + len(self._values)}f", *bounds, *self._values)
        return self._packed[rect]

    def close(self) -> None:
        for planes in self._planes:
            planes.close()


class Surface:
    """It takes `eye_part` of the frames that show `rect`. Its textures serve while the frames stay alike."""

    def __init__(self, rect: Rect, eye_part: Rect, wraps: bool, limit_px: int) -> None:
        self._rect, self._eye_part, self._wraps, self._limit_px = rect, eye_part, wraps, limit_px
        self._given: Sequence[VideoFrame] = ()
        self._kinds: list[tuple[object, ...]] = []
        self.layers: Sequence[VideoFrame] = ()
        self.pieces: list[TexturePage] = []
        self.colour = Colour()
        self.size_px = (0, 0)
        """The size that the eye's whole frame would have at this resolution."""

    def hold(self, layers: Sequence[VideoFrame]) -> None:
        """Take the frames to draw. They are uploaded when a piece is bound."""
        if layers == self._given:
            return
        self._given = self.layers = layers
        if len(layers) > 2:  # Differences share an array, so one of another size gets that of the last.
            last = layers[-1]
            alike = (each.reformat(last.width, last.height, last.format.name) for each in layers[1:])
            self.layers = (layers[0], *alike)
        kinds: list[tuple[object, ...]] = [
            (
                each.width,
                each.height,
                each.format.name,
                each.colorspace,
                each.color_range,
                each.color_trc,
                each.color_primaries,
            )
            for each in self.layers
        ]
        if kinds != self._kinds:
            self.close()
            self._kinds = kinds
            self._allocate()

    def _allocate(self) -> None:
        rect, eye, (base, *differences) = self._rect, self._eye_part, self.layers
        frame_px = (max(each.width for each in self.layers), max(each.height for each in self.layers))
        across, down = rect.right - rect.left, rect.bottom - rect.top
        self.colour = Colour.of(base, (frame_px[0] / across, frame_px[1] / down))
        colour = matrix_of(self.colour, base.format.components[0].bits)
        width, height = frame_px[0] * (eye.right - eye.left), frame_px[1] * (eye.bottom - eye.top)
        self.size_px = (round(width / across), round(height / down))
        shared = (*colour.rows, *self.size_px, 0, 0, len(differences), colour.middle, colour.highest, 0)
        columns, rows = self._spans(width), self._spans(height)
        wraps = self._wraps and len(columns) == 1
        beside, above = _OVERLAP_PX / width, _OVERLAP_PX / height
        for (left, right), (top, low) in product(columns, rows):
            held = Rect(
                max(left - beside, 0), max(top - above, 0), min(right + beside, 1), min(low + above, 1)
            )
            planes = [Planes(base, _within(eye, held), 1, wraps)]
            if differences:
                planes.append(Planes(differences[0], _within(eye, held), len(differences), wraps))
            maps = [value for each in planes for value in each.maps(eye, rect)]
            self.pieces.append(
                TexturePage(_within(rect, Rect(left, top, right, low)), planes, (*shared, *maps))
            )

    def _spans(self, length_px: float) -> list[tuple[float, float]]:
        count = (
            1 if length_px <= self._limit_px else math.ceil(length_px / (self._limit_px - 2 * _OVERLAP_PX))
        )
        return list(pairwise(index / count for index in range(count + 1)))

    def close(self) -> None:
        for piece in self.pieces:
            piece.close()
        self.pieces = []


def _within(outer: Rect, inner: Rect) -> Rect:
    width, height = outer.right - outer.left, outer.bottom - outer.top
    return Rect(
        outer.left + inner.left * width,
        outer.top + inner.top * height,
        outer.left + inner.right * width,
        outer.top + inner.bottom * height,
    )
