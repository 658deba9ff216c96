"""Draws a picture on the sphere, as one eye sees it."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from av import VideoFrame

from adaptation.catalog import BACKDROP
from adaptation.tiling import Rect, Tiling
from player.decode.picture import Picture
from player.media.colour import HLG, PQ, SRGB, Colour
from player.media.geometry import eye_part
from player.media.layout import Layout, Projection
from player.media.tone_mapping import to_bt709
from player.render.camera import Camera, Culler
from player.render.eye import Eye, EyeView
from player.render.gl import gl, integer
from player.render.mesh import Mesh
from player.render.program import Program
from player.render.projector import Projector
from player.render.surface import Surface
from player.render.tile_edges import TileBlend, TileEdges

_WHOLE = Rect(0.0, 0.0, 1.0, 1.0)
_FRAGMENT_FILES = (
    "settings.glsl",
    "projections.glsl",
    "sampling.glsl",
    "tone_mapping.glsl",
    "tile_edges.glsl",
    "sphere.frag",
)
_SAMPLERS = ("base_y", "base_u", "base_v", "difference_y", "difference_u", "difference_v")
# Up to this many texels a pixel, one bilinear tap is sharper than averaging and hardly shimmers.
_SHARP_TEXELS = 1.5
_VECTOR_BYTES = 16
# Fades advance with the video's frames. When a frame stays on show this long, they finish by the clock.
_PAUSED_S = 0.25


class _Variant(NamedTuple):
    """Each is compiled as a program of its own: a software rasteriser pays for every branch, taken or not."""

    projection: Projection
    layered: bool
    taps: int
    blended: bool
    """The second pass, over the seam between two lenses."""
    tiled: bool
    """A tile that blends into its neighbours and the backdrop."""
    mapped: Colour | None
    """HDR or wide colours that have to be converted."""


def clear(view: EyeView) -> None:
    gl.glViewport(0, 0, *view.size_px)
    gl.glClearColor(0.0, 0.0, 0.0, 1.0)
    gl.glClear(gl.GL_COLOR_BUFFER_BIT)


class Renderer:
    """Draws pictures in the current GL context. A frame that is not equirectangular comes as the only tile.

    Where a pixel covers several texels it shows their mean, from up to `max_taps` squared samples. With 1,
    drawing is quickest and fine detail shimmers when zoomed out.
    """

    def __init__(self, tiling: Tiling, layout: Layout, max_taps: int = 6) -> None:
        self._max_taps = max_taps
        # The last patch, which BACKDROP indexes, is the whole sphere.
        self._rects = [*tiling.rects, _WHOLE]
        self._has_gaps = float(tiling.frame_shares.sum()) < 1 - 1e-9
        self._margin = (0.0, 0.0)
        self._sphere = Mesh.of_sphere(self._rects, self._margin)
        self._edges = TileEdges(tiling.rects)
        self._frame_since_s = 0.0
        self._file_mesh: Mesh | None = None
        self._culler = Culler(tiling.rects)
        self._limit_px = integer(gl.GL_MAX_TEXTURE_SIZE)
        self._programs: dict[_Variant, Program] = {}
        self._ready_for: tuple[object, ...] = ()
        self._settings_place = self._edges_place = -1
        self._surfaces: dict[tuple[int, Rect], Surface] = {}
        self._projectors: dict[tuple[int, int], Projector] = {}
        self._picture: Picture | None = None
        self.set_layout(layout)

    def set_layout(self, layout: Layout) -> None:
        """Draw with this layout from now on. The picture on show stays."""
        self._release_layout()
        self._layout = layout
        self._parts = (eye_part(layout, 0), eye_part(layout, 1))
        if layout.projection == Projection.MESH:
            self._file_mesh = Mesh([mesh.triangles.reshape(-1, 5) for mesh in layout.meshes])

    def show(self, picture: Picture | None) -> None:
        """Draw this from now on. A frame is uploaded once, when it is first in view."""
        if picture and not (self._picture and self._picture.frame == picture.frame):
            self._frame_since_s = time.perf_counter()
        self._picture = picture

    def draw(self, view: EyeView) -> None:
        clear(view)
        picture = self._picture
        if picture is None:
            return
        camera = Camera(view)
        part = self._parts[view.eye is Eye.RIGHT]
        self._ready_for = ()
        gl.glPixelStorei(gl.GL_UNPACK_ALIGNMENT, 1)
        seen = self._culler.in_view(camera)
        tiles = {
            tile: self._surface(tile, part, picture.tiles[tile].layers)
            for tile in seen
            if tile in picture.tiles
        }
        blends = self._blends(picture, seen, tiles)
        (self._file_mesh or self._sphere).bind()
        uncovered = [tile for tile in seen if tile not in tiles or (blends and blends[tile].shows_backdrop)]
        if picture.backdrop is not None and (uncovered or self._has_gaps):
            backdrop = self._surface(BACKDROP, part, (picture.backdrop,))
            for patch in [BACKDROP] if self._has_gaps else uncovered:
                self._draw_patch(patch, backdrop, camera, view)
        if blends:
            _blend_over()
        for tile, surface in tiles.items():
            self._draw_patch(tile, surface, camera, view, blends.get(tile))
        if blends:
            gl.glDisable(gl.GL_BLEND)
        gl.glPixelStorei(gl.GL_UNPACK_ROW_LENGTH, 0)
        gl.glActiveTexture(gl.GL_TEXTURE0)

    def _blends(
        self, picture: Picture, seen: Sequence[int], tiles: Mapping[int, Surface]
    ) -> dict[int, TileBlend]:
        """Empty for a picture in one piece. It also widens the mesh to what the tiles need."""
        if len(self._rects) <= 2 or self._layout.projection != Projection.EQUIRECT or not tiles:
            return {}
        half_u, half_v = (
            0.5 / min(sizes) for sizes in zip(*(each.size_px for each in tiles.values()), strict=True)
        )
        if half_u > self._margin[0] or half_v > self._margin[1]:
            self._sphere.close()
            self._margin = (max(half_u, self._margin[0]), max(half_v, self._margin[1]))
            self._sphere = Mesh.of_sphere(self._rects, self._margin)
        least = min(1.0, (time.perf_counter() - self._frame_since_s) / _PAUSED_S - 1)
        opacities = {
            tile: max(picture.tiles[tile].opacity, least) if tile in tiles else None for tile in seen
        }
        return self._edges.blends(opacities, over_backdrop=picture.backdrop is not None)

    def _projector(self, frame: VideoFrame) -> Projector:
        # Only projections other than a package's depend on the frame's size, so all tiles share one.
        size = (1, 1) if self._layout.projection == Projection.EQUIRECT else (frame.width, frame.height)
        if size not in self._projectors:
            self._projectors[size] = Projector(self._layout, size)
        return self._projectors[size]

    def _surface(self, tile: int, part: Rect, layers: Sequence[VideoFrame]) -> Surface:
        surface = self._surfaces.get((tile, part))
        if surface is None:
            rect = self._rects[tile]
            wraps = self._projector(layers[0]).wraps and rect.right - rect.left >= 1
            surface = self._surfaces[tile, part] = Surface(rect, part, wraps, self._limit_px)
        surface.hold(layers)
        return surface

    def _draw_patch(
        self, patch: int, surface: Surface, camera: Camera, view: EyeView, blend: TileBlend | None = None
    ) -> None:
        projector = self._projector(surface.layers[0])
        for layer in range(projector.layers):
            state = (surface.size_px, len(surface.layers), surface.colour, layer, blend is None)
            if state != self._ready_for:
                self._ready_for = state
                program = self._use_program(surface, projector, camera, layer, blend is not None)
                projector.set_uniforms(program, camera, view, layer)
            if layer:
                _blend_over()
            if blend:
                gl.glUniform4fv(self._edges_place, len(blend.uniforms) // _VECTOR_BYTES, blend.uniforms)
            for piece in surface.pieces:
                piece.bind(surface.layers)
                settings = piece.settings(self._rects[patch])
                gl.glUniform4fv(self._settings_place, len(settings) // _VECTOR_BYTES, settings)
                if self._file_mesh:
                    self._file_mesh.draw((view.eye is Eye.RIGHT) % len(self._layout.meshes))
                else:
                    self._sphere.draw(patch)
            if layer:
                gl.glDisable(gl.GL_BLEND)

    def _use_program(
        self, surface: Surface, projector: Projector, camera: Camera, layer: int, tiled: bool
    ) -> Program:
        pixel_u, pixel_v = (camera.pixel_rad / span for span in projector.spans_rad)
        texels = max(surface.size_px[0] * pixel_u, surface.size_px[1] * pixel_v)
        taps = 1 if texels <= _SHARP_TEXELS else min(math.ceil((texels + 1) / 2), self._max_taps)
        mapped = surface.colour if surface.colour.needs_mapping else None
        variant = _Variant(self._layout.projection, len(surface.layers) > 1, taps, layer > 0, tiled, mapped)
        if variant not in self._programs:
            self._programs[variant] = _build(variant)
        program = self._programs[variant]
        program.use()
        program.set_vectors("filtering", pixel_u, pixel_v, _SHARP_TEXELS, 0)
        self._settings_place = program.place("settings")
        self._edges_place = program.place("edges") if tiled else -1
        return program

    def _release_layout(self) -> None:
        for surface in self._surfaces.values():
            surface.close()
        self._surfaces.clear()
        self._projectors.clear()
        if self._file_mesh:
            self._file_mesh.close()
        self._file_mesh = None

    def close(self) -> None:
        self._release_layout()
        for program in self._programs.values():
            program.close()
        self._programs.clear()
        self._sphere.close()
        self._picture = None


def _blend_over() -> None:
    gl.glEnable(gl.GL_BLEND)
    gl.glBlendFuncSeparate(gl.GL_SRC_ALPHA, gl.GL_ONE_MINUS_SRC_ALPHA, gl.GL_ZERO, gl.GL_ONE)


def _build(variant: _Variant) -> Program:
    transfer = variant.mapped.transfer if variant.mapped else None
    defines: dict[str, int] = {
        **{each.name: each == variant.projection for each in Projection},
        "PQ": transfer == PQ,
        "HLG": transfer == HLG,
        "SRGB": transfer == SRGB,
        "MAPPED": variant.mapped is not None,
        "LAYERED": variant.layered,
        "BLENDED": variant.blended,
        "TILED": variant.tiled,
        "TAPS": variant.taps,
    }
    vertex = "mesh.vert" if variant.projection == Projection.MESH else "sphere.vert"
    program = Program(vertex, _FRAGMENT_FILES, defines)
    program.use()
    for unit, sampler in enumerate(_SAMPLERS):
        gl.glUniform1i(program.place(sampler), unit)
    if variant.mapped:
        program.set_matrix("to_bt709", to_bt709(variant.mapped.primaries).tolist())
    return program
