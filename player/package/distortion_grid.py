"""Distortion on a fixed grid, by which the lab scores every package alike, whatever its tiling.

A tile's mean error says nothing of where in the tile the error lies. Scored by tiles, an untiled package
would get the error of the whole frame in place of that of the view. Players never fetch this grid.
"""

import logging
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from adaptation.catalog import Catalog
from adaptation.errors import OrbplayError
from adaptation.sphere import Floats, Ints
from adaptation.tiling import Tiling
from player.files import write_atomically
from player.manifest import paths
from player.package import index_format
from player.package.index_format import PageLayout
from player.package.loaded_facts import LoadedFacts
from player.package.quality_index import Index, PagedFacts

log = logging.getLogger(__name__)

COLUMNS, ROWS = 24, 12
"""Cells of 15° by 15°."""


@lru_cache(maxsize=1)
def cells() -> Tiling:
    return Tiling.grid(COLUMNS, ROWS)


def cell_edges(width: int, height: int) -> tuple[Ints, Ints]:
    """The pixel rows, then the pixel columns, at which the cells of a frame begin and end."""
    return np.arange(ROWS + 1) * height // ROWS, np.arange(COLUMNS + 1) * width // COLUMNS


def write_grid(folder: Path, segments: Iterable[Floats]) -> None:
    """Store each segment's MSE, shaped as `mse_by_cell` returns it, in the package in `folder`."""
    remaining, number = iter(segments), 0
    while page := list(islice(remaining, index_format.PAGE_SEGMENTS)):
        data = index_format.pack({"mse": np.array(page)}, _layout(len(page), page[0].shape[1]))
        write_atomically((folder / paths.INDEX).parent / _page_path(number), data)
        number += 1


class DistortionGrid:
    """Reads the grid of one package, and keeps the page last read."""

    def __init__(self, index: Index) -> None:
        self._index = index
        self._number = -1
        self._page: Floats | None = np.zeros(0)

    @classmethod
    def of(cls, catalog: Catalog) -> "DistortionGrid | None":
        """None for a source that has no grid, such as a package of version 1."""
        table = catalog.table
        if isinstance(table, LoadedFacts):
            return None if table.grid is None else _LoadedGrid(table.grid)
        return cls(table.index) if isinstance(table, PagedFacts) and table.index.header.grid else None

    def mse_by_cell(self, stored_segment: int) -> Floats | None:
        """Shaped (2, pictures, cells); None once a page has proved unreadable.

        The first axis is the ordinary segment, then the continuation. The pictures are black, each level of
        the backdrop, and each level of the tiles.
        """
        header = self._index.header
        number, row = divmod(stored_segment, header.page_segments)
        if self._page is not None and number != self._number:
            layout = _layout(len(header.segments_in(number)), 1 + header.backdrop_levels + header.levels)
            try:
                self._number, self._page = number, self._index.arrays(_page_path(number), layout)["mse"]
            except OrbplayError as error:
                log.warning("%s Scoring by whole tiles, which is less exact.", error)
                self._page = None
        return None if self._page is None else self._page[row]


class _LoadedGrid(DistortionGrid):
    """A grid that is wholly in memory."""

    def __init__(self, grid: NDArray[np.float16]) -> None:
        self._grid = grid

    def mse_by_cell(self, stored_segment: int) -> Floats:
        return np.asarray(self._grid[stored_segment], np.float64)


def _page_path(page: int) -> str:
    return f"grid/{page}.bin"


def _layout(segments: int, pictures: int) -> PageLayout:
    return {"mse": ("<f2", (segments, 2, pictures, ROWS * COLUMNS))}
