"""One eye's textures for tiles that are alike, and the shader's settings for them."""

import math
import struct
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise, product
from typing import NamedTuple

from av import VideoFrame

from adaptation.tiling import Rect
from player.decode.picture import is_semi_planar
from player.media.colour import Colour
from player.render.colour import matrix_of
from player.render.textures import Planes

# Pages of a split frame overlap by more than the widest filter reaches.
_OVERLAP_PX = 16

Layers = Sequence[VideoFrame]


def kind_of(layers: Layers) -> tuple[object, ...]:
    """Tiles of one kind, and of one size on the sphere, can share a `Surface`."""
    base, last = layers[0], layers[-1]
    tags = base.colorspace, base.color_range, base.color_trc, base.color_primaries
    return (
        base.width,
        base.height,
        base.format.name,
        tags,
        len(layers),
        last.width,
        last.height,
        last.format.name,
    )


class TexturePage(NamedTuple):
    """As much of each frame as fits in a texture."""

    base: Planes
    differences: Planes | None
    settings: bytes
    """The array of settings.glsl."""

    def bind(self) -> None:
        self.base.bind(0)
        if self.differences:
            self.differences.bind(3)


class Surface:
    """Holds `eye_part` of the frames of up to `slots` tiles, each in a slice of its textures.

    Every tile spans `size` in (u, v), and has layers `like` these.
    """

    def __init__(
        self, like: Layers, size: tuple[float, float], eye_part: Rect, slots: int, wraps: bool, limit_px: int
    ) -> None:
        base, last, eye = like[0], like[-1], eye_part
        self.slots, self.differences = slots, len(like) - 1
        self.semi_planar = is_semi_planar(base)
        self._eye_part = eye_part
        self._held: dict[int, tuple[int, Layers]] = {}
        """By tile: its slot, and the frames there."""
        frame_px = (max(base.width, last.width), max(base.height, last.height))
        self.colour = Colour.of(base, (frame_px[0] / size[0], frame_px[1] / size[1]))
        width, height = frame_px[0] * (eye.right - eye.left), frame_px[1] * (eye.bottom - eye.top)
        self.size_px = (round(width / size[0]), round(height / size[1]))
        """The size that the eye's whole frame would have at this resolution."""
        colour = matrix_of(self.colour, base.format.components[0].bits, high_bits=self.semi_planar)
        shared = (*colour.rows, *self.size_px, 0, 0, self.differences, colour.middle, colour.highest, 0)
        columns, rows = _spans(width, limit_px), _spans(height, limit_px)
        wraps = wraps and len(columns) == 1
        beside, above = _OVERLAP_PX / width, _OVERLAP_PX / height
        self.pages: list[TexturePage] = []
        for (left, right), (top, low) in product(columns, rows):
            held = _within(
                eye,
                Rect(max(left - beside, 0), max(top - above, 0), min(right + beside, 1), min(low + above, 1)),
            )
            planes = Planes(base, held, slots, wraps)
            differences = Planes(last, held, slots * self.differences, wraps) if self.differences else None
            bounds = (left * size[0], top * size[1], right * size[0], low * size[1])
            values = (*bounds, *shared, *planes.maps(eye, size), *(differences or planes).maps(eye, size))
            self.pages.append(TexturePage(planes, differences, struct.pack(f"{len(values)}f", *values)))

    def holds(self, tile: int, layers: Layers) -> bool:
        return tile in self._held and self._held[tile][1] == layers

    def slot_of(self, tile: int) -> int:
        return self._held[tile][0]

    def hold(self, tiles: Mapping[int, Layers], areas: Collection[Rect] | None = None) -> None:
        """Upload the frames that it does not hold yet, and forget all other tiles.

        With `areas`, which are shares of the eye's part, upload just those, and do so in any case.
        """
        fresh = [tile for tile, layers in tiles.items() if areas is not None or not self.holds(tile, layers)]
        slots = {tile: slot for tile, (slot, _) in self._held.items() if tile in tiles}
        free = (slot for slot in range(self.slots) if slot not in slots.values())
        slots |= dict(zip([tile for tile in tiles if tile not in slots], free, strict=False))
        self._held = {tile: (slots[tile], layers) for tile, layers in tiles.items()}
        if not fresh:
            return
        in_frame = None if areas is None else [_within(self._eye_part, area) for area in areas]
        bases = [(slots[tile], tiles[tile][0]) for tile in fresh]
        differences = [
            (slots[tile] * self.differences + place, _like(frame, tiles[tile][-1]))
            for tile in fresh
            for place, frame in enumerate(tiles[tile][1:])
        ]
        for page in self.pages:
            page.base.upload(bases, in_frame)
            if page.differences:
                page.differences.upload(differences, in_frame)

    def close(self) -> None:
        for page in self.pages:
            page.base.close()
            if page.differences:
                page.differences.close()
        self.pages, self._held = [], {}


def _like(frame: VideoFrame, other: VideoFrame) -> VideoFrame:
    """Differences share a texture, so one of another size is scaled to that of the last."""
    alike = (frame.width, frame.height, frame.format.name) == (other.width, other.height, other.format.name)
    return frame if alike else frame.reformat(other.width, other.height, other.format.name)


def _spans(length_px: float, limit_px: int) -> list[tuple[float, float]]:
    count = 1 if length_px <= limit_px else math.ceil(length_px / (limit_px - 2 * _OVERLAP_PX))
    return list(pairwise(index / count for index in range(count + 1)))


def _within(outer: Rect, inner: Rect) -> Rect:
    width, height = outer.right - outer.left, outer.bottom - outer.top
    return Rect(
        outer.left + inner.left * width,
        outer.top + inner.top * height,
        outer.left + inner.right * width,
        outer.top + inner.bottom * height,
    )
