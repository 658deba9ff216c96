"""From the codes that a frame stores to gamma-encoded RGB."""

from functools import cache
from typing import NamedTuple

from player.media.colour import Colour


class ColourMatrix(NamedTuple):
    """The conversion from a texture's Y, U and V samples to non-linear RGB."""

    rows: tuple[float, ...]
    """Three rows of four: red, green and blue from a sample's (Y, U, V, 1)."""
    middle: float
    """The sample that stands for no difference in a layer."""
    highest: float


@cache
def matrix_of(colour: Colour, bits: int, *, high_bits: bool = False) -> ColourMatrix:
    """With `high_bits`, a code fills the top of its 16 bits, as in P010."""
    (red, blue), full = colour.luma_weights, colour.full_range
    green = 1 - red - blue
    step, highest = 1 << (bits - 8), (1 << bits) - 1
    # A texture hands a code over as a share of what its 8 or 16 bits could hold.
    whole = 255 if bits == 8 else 65535 / (1 << (16 - bits) if high_bits else 1)
    black, luma_span, chroma_span = (0, highest, highest) if full else (16 * step, 219 * step, 224 * step)
    rows: list[float] = []
    for from_u, from_v in (
        (0.0, 2 * (1 - red)),
        (-2 * blue * (1 - blue) / green, -2 * red * (1 - red) / green),
        (2 * (1 - blue), 0.0),
    ):
        offset = -black / luma_span - (from_u + from_v) * 128 * step / chroma_span
        rows += [whole / luma_span, from_u * whole / chroma_span, from_v * whole / chroma_span, offset]
    return ColourMatrix(tuple(rows), 128 * step / whole, highest / whole)
