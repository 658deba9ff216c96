"""Paints shapes into one bitmap, without OpenGL, so that a large panel costs only one draw call."""

from collections.abc import Iterable
from functools import lru_cache

from PIL import Image, ImageDraw

from player.render.ui import bitmaps
from player.render.ui.shapes import ALIGNMENT, PANEL, Box, Fill, Mark, Photo, Rgba, Shape

_OVERSAMPLING = 4


def paint(shapes: Iterable[Shape], size_pt: tuple[float, float], px_per_pt: float) -> Image.Image:
    """The shapes on the colour of a panel. Any thread may call it."""
    width, height = (max(1, round(side * px_per_pt)) for side in size_pt)
    image = Image.new("RGB", (width, height), _rgb(PANEL))
    for shape in shapes:
        if isinstance(shape, Mark):
            mask = bitmaps.mask(shape.content, max(4, round(shape.size * px_per_pt)))
            left = round(shape.x * px_per_pt - mask.width * ALIGNMENT[shape.align])
            _tint(image, shape.colour, (left, round(shape.y * px_per_pt - mask.height / 2)), mask)
            continue
        corner, size = _in_pixels(shape.box, px_per_pt)
        mask = _rounded(size, min(round(shape.radius * px_per_pt), min(size) // 2))
        if isinstance(shape, Photo):
            image.paste(shape.bitmap.image.resize(size, Image.Resampling.BICUBIC), corner, mask)
        elif isinstance(shape, Fill):
            _tint(image, shape.colour, corner, mask)
    return image


def _tint(image: Image.Image, colour: Rgba, corner: tuple[int, int], mask: Image.Image) -> None:
    if colour[3] < 1:
        mask = mask.point([round(level * colour[3]) for level in range(256)])
    image.paste(_rgb(colour), corner, mask)


def _rgb(colour: Rgba) -> tuple[int, ...]:
    return tuple(round(255 * part) for part in colour[:3])


def _in_pixels(box: Box, px_per_pt: float) -> tuple[tuple[int, int], tuple[int, int]]:
    left, top, width, height = (round(length * px_per_pt) for length in box)
    return (left, top), (max(width, 1), max(height, 1))


@lru_cache(maxsize=64)
def _rounded(size: tuple[int, int], radius: int) -> Image.Image:
    """The mask of a rectangle whose corners are the quarters of a smooth disc."""
    mask = Image.new("L", size, 255)
    if radius:
        disc = Image.new("L", (2 * radius * _OVERSAMPLING,) * 2)
        ImageDraw.Draw(disc).ellipse((0, 0, disc.width - 1, disc.height - 1), 255)
        disc = disc.reduce(_OVERSAMPLING)
        for x, y in ((0, 0), (0, 1), (1, 0), (1, 1)):
            quarter = disc.crop((x * radius, y * radius, (x + 1) * radius, (y + 1) * radius))
            mask.paste(quarter, (x * (size[0] - radius), y * (size[1] - radius)))
    return mask
