"""Spatial relationship descriptions (ISO/IEC 23009-1, annex H): the part of the frame that a stream shows."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from adaptation.errors import OrbplayError
from adaptation.tiling import Rect
from player.manifest import limits
from player.manifest.xml import Element, decimal

WHOLE = Rect(0.0, 0.0, 1.0, 1.0)


class Srd(NamedTuple):
    """The fields of an SRD descriptor: a rectangle within a frame, in arbitrary units from the top left."""

    source: int
    x: int
    y: int
    width: int
    height: int
    total_width: int = 0
    total_height: int = 0
    spatial_set: int = 0

    @property
    def fits(self) -> bool:
        return self.x + self.width <= self.total_width and self.y + self.height <= self.total_height


def parse(node: Element) -> Srd:
    values = [decimal(part) for part in node.get("value").rstrip(", ").split(",", 8)]
    whole = [int(each) for each in values if each is not None and 0 <= each < 2**31 and each == int(each)]
    if len(whole) != len(values) or len(whole) not in (5, 7, 8):
        raise node.invalid("value", "an SRD: source, x, y, width, height, and perhaps total width and height")
    return Srd(*whole)


def place(descriptions: Sequence[Srd]) -> dict[Srd, Rect]:
    """Maps SRDs to rectangles in fractions of the frame.

    It keeps those that cover the whole frame, and the tiles of one tiling. Other tilings are left out.
    """
    distinct = list(dict.fromkeys(descriptions))
    # The 360transitions tool departs from the standard: it writes the tile's number in the source field, and
    # the counts of columns and rows in place of the total width and height.
    numbered = len({each.source for each in distinct}) == len(distinct)
    families: dict[int, list[Srd]] = {}
    for each in distinct:
        families.setdefault(0 if numbered else each.source, []).append(each)
    placed = {each: rect for family in families.values() for each, rect in _rects(family, numbered).items()}
    tiles = [each for each, rect in placed.items() if rect != WHOLE]
    limits.check(len({placed[each] for each in tiles}), limits.TILES, "tiles")
    # Overlapping tiles belong to alternative tilings of one picture. Keep the tiling with the most tiles,
    # since it fits a viewport most closely.
    traits: tuple[Callable[[Srd], float], ...] = (
        lambda each: 0 if numbered else each.source,
        lambda each: each.spatial_set,
        lambda each: round(placed[each].right - placed[each].left, 2),
    )
    for trait in traits:
        if _overlap([placed[each] for each in tiles]):
            commonest = Counter(map(trait, tiles)).most_common(1)[0][0]
            tiles = [each for each in tiles if trait(each) == commonest]
    if _overlap([placed[each] for each in tiles]):
        raise OrbplayError(
            "Orbplay does not play tiles that overlap", "Package the video again with `orbplay prepare`"
        )
    chosen = set(tiles)
    return {each: rect for each, rect in placed.items() if rect == WHOLE or each in chosen}


def _rects(family: Sequence[Srd], numbered: bool) -> dict[Srd, Rect]:
    """The rectangles of SRDs that share a source, and so a coordinate system."""
    shown = [each for each in family if each.width and each.height]
    if not shown:
        return {}
    extent = (max(each.x + each.width for each in shown), max(each.y + each.height for each in shown))
    stated = next((each[5:7] for each in family if each.total_width and each.total_height), extent)
    grid = (len({each.x for each in shown}), len({each.y for each in shown}))
    counts_tiles = numbered and stated == grid and not all(each.fits for each in shown if each.total_width)
    rects = {}
    for each in shown:
        own = (each.total_width, each.total_height)
        width, height = extent if counts_tiles else own if all(own) else stated
        if not each._replace(total_width=width, total_height=height).fits:
            raise OrbplayError(
                f"The SRD {','.join(map(str, each[:5]))} lies outside its {width}x{height} frame",
                "Give every SRD's position, size and totals in the same unit",
            )
        rects[each] = Rect(
            each.x / width, each.y / height, (each.x + each.width) / width, (each.y + each.height) / height
        )
    return rects


def _overlap(rects: Sequence[Rect]) -> bool:
    left, top, right, bottom = np.array(list(set(rects))).reshape(-1, 4).T
    across = (left[:, None] < right) & (right[:, None] > left)
    return int((across & (top[:, None] < bottom) & (bottom[:, None] > top)).sum()) > len(left)
