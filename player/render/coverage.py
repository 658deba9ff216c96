"""Which parts of a large frame a view needs, in any projection, so that only those are uploaded."""

import math
from collections.abc import Sequence

import numpy as np

from adaptation import sphere
from adaptation.sphere import Bools
from adaptation.tiling import Rect
from player.media.geometry import EyeGeometry
from player.media.projections import locate
from player.render.camera import Camera

# The picture is cut into cells. Their edges fall on those of a cube map's faces and of two lenses.
_COLUMNS, _ROWS = 24, 12
# Each cell is known by the directions, on this grid, that fall in it.
_SAMPLES = (144, 72)
# Covers the spacing of those directions, and the reach of the filters.
_SLACK_RAD = math.radians(3.5)


class Coverage:
    """The cells of one eye's picture, and where each lies on the sphere."""

    def __init__(self, geometry: EyeGeometry, eye: int) -> None:
        (width, height), texel = _SAMPLES, (1 / geometry.size_px[0], 1 / geometry.size_px[1])
        grid = sphere.direction_at(
            (np.arange(width) + 0.5) / width, (np.arange(height)[:, None] + 0.5) / height
        )
        directions, cells = [], []
        for u, v, opacity in locate(geometry, eye, _SAMPLES, range(height), texel):
            shown = opacity > 0
            column, row = (
                (share[shown] * count).astype(int).clip(0, count - 1)
                for share, count in ((u, _COLUMNS), (v, _ROWS))
            )
            directions.append(grid[shown])
            cells.append(row * _COLUMNS + column)
        self._directions = np.ascontiguousarray(np.concatenate(directions).T, np.float32)
        self._cells = np.concatenate(cells)
        # Such a cell is outside the lens, or too small on the sphere to have been hit. It is always needed.
        self._unplaced = np.bincount(self._cells, minlength=_ROWS * _COLUMNS) == 0

    def cells(self, cameras: Sequence[Camera], margin_rad: float) -> Bools:
        """(rows, columns): those that are within an angle of any of the views."""
        needed: Bools = self._unplaced.copy()
        for camera in cameras:
            depths = np.array(camera.planes(), np.float32) @ self._directions
            needed[self._cells[depths.min(axis=0) > -math.sin(margin_rad + _SLACK_RAD)]] = True
        return needed.reshape(_ROWS, _COLUMNS)


def areas_of(cells: Bools) -> list[Rect]:
    """Rectangles, as shares of the picture, that make up the cells. Equal runs of rows are joined."""
    areas: list[Rect] = []
    growing: dict[tuple[int, int], int] = {}
    for row, changes in enumerate(np.diff(cells, prepend=False, append=False).tolist()):
        edges = [column for column, changed in enumerate(changes) if changed]
        above, growing = growing, {}
        for run in zip(edges[::2], edges[1::2], strict=True):
            if run not in above:
                above[run] = len(areas)
                areas.append(Rect(run[0] / _COLUMNS, row / _ROWS, run[1] / _COLUMNS, 0))
            growing[run] = above[run]
            areas[above[run]] = areas[above[run]]._replace(bottom=(row + 1) / _ROWS)
    return areas
