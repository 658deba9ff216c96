"""The map of the tiles and their levels, with buffer and throughput."""

from collections.abc import Iterator
from dataclasses import dataclass

from adaptation.catalog import NOTHING
from adaptation.tiling import Tiling
from player.render.ui.shapes import DIM, PANEL, WHITE, Box, Fill, Mark, Rgba, Shape

_MARGIN, _PADDING, _CAPTION = 12.0, 10.0, 24.0
_ABSENT: Rgba = (1.0, 1.0, 1.0, 0.1)
# Lighter is better, so that the order shows without telling hues apart.
_RAMP = ((0.30, 0.20, 0.52), (0.12, 0.42, 0.58), (0.22, 0.60, 0.28))


@dataclass(frozen=True)
class TileMap:
    """What the tile map shows."""

    tiling: Tiling
    levels: tuple[int, ...]
    """The highest level that is buffered of each tile, for the segment being played."""
    top_level: int
    buffered_s: float
    throughput_bps: float


def frame_box(size_pt: tuple[float, float]) -> Box:
    """Where the equirectangular frame lies, in the top right corner."""
    width = 2 * round(min(max(size_pt[0] * 0.3, 208), 400, size_pt[0] * 0.8) / 2)
    return Box(size_pt[0] - _MARGIN - _PADDING - width, _MARGIN + _PADDING, width, width / 2)


def map_shapes(tile_map: TileMap, size_pt: tuple[float, float]) -> Iterator[Shape]:
    left, top, width, height = frame_box(size_pt)
    panel = Box(left - _PADDING, top - _PADDING, width + 2 * _PADDING, height + 2 * _PADDING + _CAPTION)
    yield Fill(panel, PANEL, 10)
    for rect, level in zip(tile_map.tiling.rects, tile_map.levels, strict=True):
        x, y = round(left + rect.left * width), round(top + rect.top * height)
        box = Box(x, y, round(left + rect.right * width) - x - 1, round(top + rect.bottom * height) - y - 1)
        yield Fill(box, _ABSENT if level == NOTHING else level_colour(level, tile_map.top_level))
        if level != NOTHING and min(box.width, box.height) >= 13:
            yield Mark(str(level), *box.centre, 11, WHITE, "centre")
    line = top + height + _CAPTION * 0.7
    yield Mark(f"Buffer {tile_map.buffered_s:.1f} s", left, line, 13, DIM)
    yield Mark(f"{tile_map.throughput_bps / 1e6:.1f} Mbit/s", left + width, line, 13, DIM, "right")


def level_colour(level: int, top_level: int) -> Rgba:
    place = (len(_RAMP) - 1) * (level / top_level if top_level else 1.0)
    below = min(int(place), len(_RAMP) - 2)
    red, green, blue = (a + (b - a) * (place - below) for a, b in zip(*_RAMP[below : below + 2], strict=True))
    return red, green, blue, 1.0
