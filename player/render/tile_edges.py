"""Works out how each tile blends into its neighbours and into the backdrop. tile_edges.glsl applies it.

Each tile is a slice of a texture, so bilinear filtering stops at its edge and would leave a step there.
Instead, every tile is drawn half a texel wider, and the later of two neighbours fades in across that texel.
That is the bilinear filter again. Next to a missing tile, a tile fades into the backdrop over 2°.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from adaptation.tiling import Rect

_TOUCHING = 1e-6


class TileBlend(NamedTuple):
    """How to draw one tile."""

    edges: bytes
    """The array `edges` of flat_values.glsl, up to the slot."""
    widened: bytes
    shows_backdrop: bool

    def values(self, slot: int) -> bytes:
        return self.edges + struct.pack("3f", slot, 0, 0) + self.widened


class TileEdges:
    """Knows the neighbours of each tile."""

    def __init__(self, rects: Sequence[Rect]) -> None:
        self._rects = rects
        self._edges = np.array(rects).T
        self._neighbours: dict[int, list[list[int]]] = {}
        self._last: tuple[object, dict[int, TileBlend]] = (None, {})

    def blends(
        self, opacities: Mapping[int, float], missing: Sequence[int], *, over_backdrop: bool
    ) -> dict[int, TileBlend]:
        """`opacities` has the tiles in the order in which they are drawn. The `missing` ones are in view."""
        (known, blends), asked = self._last, (list(opacities.items()), missing, over_backdrop)
        if known != asked:
            order = {tile: place for place, tile in enumerate(opacities)}
            clear = {tile: 1 - opacity for tile, opacity in opacities.items()} | dict.fromkeys(missing, 1.0)
            blends = {tile: self._blend(tile, order, clear if over_backdrop else {}) for tile in order}
            self._last = (asked, blends)
        return blends

    def _blend(self, tile: int, order: Mapping[int, int], clear: Mapping[int, float]) -> TileBlend:
        """`clear` says how much of the backdrop shows in each tile's place."""
        if tile not in self._neighbours:
            self._neighbours[tile] = self._around(tile)
        around, own = self._neighbours[tile], clear.get(tile, 0.0)
        widened = [any(other in order for other in side) for side in around[:4]]
        fades_in = [
            any(other in order and order[other] < order[tile] for other in side) for side in around[:4]
        ]
        clearest = [max([own, *(clear.get(other, 0.0) for other in place)]) for place in around]
        values = (*self._rects[tile], *fades_in, *clearest, own)
        return TileBlend(
            struct.pack(f"{len(values)}f", *values), struct.pack("4f", *widened), max(clearest) > 0
        )

    def _around(self, tile: int) -> list[list[int]]:
        """The tiles to its left, top, right and bottom; then at its corners, clockwise from the top left."""
        own, (left, top, right, bottom) = self._rects[tile], self._edges
        above, below = own.top - _TOUCHING, own.bottom + _TOUCHING
        before, after = (own.left - _TOUCHING) % 1, (own.right + _TOUCHING) % 1
        at_left, at_right = ((left <= u) & (u < right) for u in (before, after))
        at_top, at_bottom = ((top <= v) & (v < bottom) for v in (above, below))
        in_rows = (top < own.bottom - _TOUCHING) & (bottom > own.top + _TOUCHING)
        in_columns = (left < own.right - _TOUCHING) & (right > own.left + _TOUCHING)
        sides = (at_left & in_rows, at_top & in_columns, at_right & in_rows, at_bottom & in_columns)
        corners = (at_left & at_top, at_right & at_top, at_right & at_bottom, at_left & at_bottom)
        return [
            [other for other in np.flatnonzero(each).tolist() if other != tile] for each in (*sides, *corners)
        ]
