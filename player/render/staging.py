"""Puts a picture into textures, and works out the few draw calls that show it.

All of this may run on the upload thread. What it leaves is plain data, for the render loop to draw.
"""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from av import VideoFrame

from adaptation.catalog import BACKDROP
from adaptation.sphere import Bools
from adaptation.tiling import Rect, Tiling
from player.decode.picture import Picture
from player.media.geometry import EyeGeometry, eye_part
from player.media.layout import Layout, Projection
from player.render.camera import Camera, Culler
from player.render.coverage import Coverage, areas_of
from player.render.eye import EyeView
from player.render.patches import MOST_TILES, Patches, patches_of, plain_patches
from player.render.projector import Projector
from player.render.surface import Layers, Surface, kind_of
from player.render.tile_edges import TileEdges

_WHOLE = Rect(0.0, 0.0, 1.0, 1.0)
# A smaller frame is uploaded whole, in less time than finding its visible part would take.
_LARGE_PX = 2_500_000
# Tiles come and go with the view, so a surface has room for a few more, and outlives a spell without any.
_SPARE_SLOTS, _KEPT_LOADS = 2, 60


class Batch(NamedTuple):
    """One draw call, for each page of a surface."""

    surface: Surface
    projector: Projector
    patches: Patches | None
    """None for a frame of the whole sphere that fills the view."""
    tiled: bool = False
    """Tiles, which blend into their neighbours and the backdrop."""


class FrameGeometry:
    """What follows from a tiling and a layout alone. The stages of a renderer share it."""

    def __init__(self, tiling: Tiling, layout: Layout, limit_px: int) -> None:
        self.layout, self.limit_px, self.rects = layout, limit_px, tiling.rects
        self.tiled = tiling.rects != (_WHOLE,)
        self.has_gaps = float(tiling.frame_shares.sum()) < 1 - 1e-9
        self.sizes = [
            (round(rect.right - rect.left, 6), round(rect.bottom - rect.top, 6)) for rect in self.rects
        ]
        self.culler, self.edges = Culler(tiling.rects), TileEdges(tiling.rects)
        self._projectors: dict[tuple[int, int], Projector] = {}
        self._coverages: dict[tuple[int, int, int], Coverage] = {}

    def projector(self, frame: VideoFrame) -> Projector:
        # Only projections other than a package's depend on the frame's size, so all tiles share one.
        size = (1, 1) if self.layout.projection == Projection.EQUIRECT else (frame.width, frame.height)
        if size not in self._projectors:
            self._projectors[size] = Projector(self.layout, size)
        return self._projectors[size]

    def coverage(self, frame: VideoFrame, eye: int) -> Coverage | None:
        """None for a frame that is uploaded whole. Each eye sees a flat screen from a place of its own."""
        key = (frame.width, frame.height, eye)
        if frame.width * frame.height < _LARGE_PX or self.layout.projection == Projection.FLAT:
            return None
        if key not in self._coverages:
            self._coverages[key] = Coverage(EyeGeometry(self.layout, key[:2]), eye)
        return self._coverages[key]


class StagedEye:
    """One eye's textures of a picture, and the batches that draw it. Both eyes share one if it is mono."""

    def __init__(self, geometry: FrameGeometry, eye: int) -> None:
        self._geometry, self._eye = geometry, eye
        self._surfaces: dict[Hashable, Surface] = {}
        self._last_used: dict[Hashable, int] = {}
        self._cells: dict[int, Bools] = {}
        """What has been uploaded of the untiled frame (0) and of the backdrop, if those are large."""
        self._loads = 0
        self._views: Sequence[EyeView] = ()
        self._margin_rad = 0.0
        self._has_all = False
        self.picture: Picture | None = None
        self.batches: list[Batch] = []
        self.opacity = 1.0
        """Of the faintest tile, as it is drawn."""

    def load(
        self, picture: Picture, views: Sequence[EyeView], margin_rad: float, least_opacity: float
    ) -> None:
        """Upload what is within a margin of the views. With any margin, that includes all decoded tiles."""
        geometry, cameras = self._geometry, [Camera(view) for view in views]
        self._loads += 1
        self.picture, self._views, self._margin_rad = picture, views, margin_rad
        self._has_all = margin_rad > 0
        seen = sorted({tile for camera in cameras for tile in geometry.culler.in_view(camera)})
        places: Sequence[int] = range(len(geometry.rects)) if margin_rad else seen
        tiles = {tile: picture.tiles[tile] for tile in places if tile in picture.tiles}
        self.opacity = max(min((each.opacity for each in tiles.values()), default=1.0), least_opacity)
        uncovered = [tile for tile in places if tile not in tiles]
        if not geometry.tiled:
            self.batches = [self._whole(0, each.layers, cameras) for each in tiles.values()]
        else:
            groups = self._upload_tiles({tile: each.layers for tile, each in tiles.items()})
            opacities = {
                tile: max(tiles[tile].opacity, least_opacity) for _, group in groups for tile in group
            }
            missing = [tile for tile in seen if tile not in tiles]
            blends = geometry.edges.blends(opacities, missing, over_backdrop=picture.backdrop is not None)
            uncovered += [tile for tile, blend in blends.items() if blend.shows_backdrop]
            self.batches = []
            for surface, group in groups:
                values = b"".join(blends[tile].values(surface.slot_of(tile)) for tile in group)
                half_texel = (0.5 / surface.size_px[0], 0.5 / surface.size_px[1])
                patches = patches_of([geometry.rects[tile] for tile in group], values, half_texel)
                self.batches.append(
                    Batch(surface, geometry.projector(tiles[group[0]].layers[0]), patches, True)
                )
        if picture.backdrop is not None and (uncovered or geometry.has_gaps):
            backdrop = self._whole(BACKDROP, (picture.backdrop,), cameras)
            under = plain_patches([geometry.rects[tile] for tile in uncovered])
            fills = geometry.has_gaps or not geometry.tiled
            self.batches[:0] = [backdrop] if fills else [backdrop._replace(patches=each) for each in under]
        self._let_go()

    def covers(self, view: EyeView) -> bool:
        """Whether all that the view shows has been uploaded."""
        return self._has_all or self.is_near(view, self._margin_rad)

    def is_near(self, view: EyeView, angle_rad: float) -> bool:
        """Whether it was loaded for a view like this one, turned by no more than an angle."""
        x, y, z, w = view.orientation.tolist()
        least = math.cos(angle_rad / 2) - 1e-12
        for other in self._views:
            a, b, c, d = other.orientation.tolist()
            if other.fov == view.fov and abs(a * x + b * y + c * z + d * w) >= least:
                return True
        return False

    def close(self) -> None:
        for surface in self._surfaces.values():
            surface.close()
        self._surfaces, self._last_used, self.batches, self.picture = {}, {}, [], None

    def _whole(self, tile: int, layers: Layers, cameras: Sequence[Camera]) -> Batch:
        """For a frame of the whole sphere."""
        surface = self._surface((tile, kind_of(layers)), layers, (1.0, 1.0), slots=1)
        if coverage := self._geometry.coverage(layers[0], self._eye):
            self._has_all, wanted = False, coverage.cells(cameras, self._margin_rad)
            held = self._cells[tile] if surface.holds(tile, layers) else wanted & False
            self._cells[tile] = held | wanted
            surface.hold({tile: layers}, areas_of(wanted & ~held))
        else:
            surface.hold({tile: layers})
        return Batch(surface, self._geometry.projector(layers[0]), None)

    def _upload_tiles(self, tiles: Mapping[int, Layers]) -> list[tuple[Surface, list[int]]]:
        """Returns the tiles that share each surface, in the order in which they are to be drawn."""
        by_kind: dict[Hashable, list[int]] = {}
        for tile, layers in tiles.items():
            by_kind.setdefault((self._geometry.sizes[tile], kind_of(layers)), []).append(tile)
        groups = []
        for kind, alike in by_kind.items():
            for first in range(0, len(alike), MOST_TILES):
                group = alike[first : first + MOST_TILES]
                size = self._geometry.sizes[group[0]]
                surface = self._surface((kind, first), tiles[group[0]], size, len(group), _SPARE_SLOTS)
                surface.hold({tile: tiles[tile] for tile in group})
                groups.append((surface, group))
        return groups

    def _surface(
        self, key: Hashable, like: Layers, size: tuple[float, float], slots: int, spare: int = 0
    ) -> Surface:
        geometry, surface = self._geometry, self._surfaces.get(key)
        if surface is None or surface.slots < slots:
            self._close([key] if surface else [])
            part, wraps = (
                eye_part(geometry.layout, self._eye),
                geometry.projector(like[0]).wraps and size[0] >= 1,
            )
            room = min(slots + spare, max(slots, geometry.sizes.count(size)))
            surface = self._surfaces[key] = Surface(like, size, part, room, wraps, geometry.limit_px)
        self._last_used[key] = self._loads
        return surface

    def _let_go(self) -> None:
        """Of the frames in surfaces that are not in use, and in time of their textures."""
        for key, load in self._last_used.items():
            if load == self._loads - 2:
                self._surfaces[key].hold({})
        self._close([key for key, load in self._last_used.items() if load < self._loads - _KEPT_LOADS])

    def _close(self, keys: Iterable[Hashable]) -> None:
        for key in keys:
            self._surfaces.pop(key).close()
            del self._last_used[key]
