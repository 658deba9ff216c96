"""Draws a picture on the sphere, as one eye sees it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from av import VideoFrame

from adaptation.catalog import BACKDROP
from adaptation.tiling import Rect, Tiling
from player.decode.picture import Picture
from player.media.layout import Layout, Projection, Stereo
from player.render.camera import Camera, Culler
from player.render.eye import Eye, EyeView
from player.render.gl import gl, integer
from player.render.mesh import Mesh
from player.render.program import Program
from player.render.surface import Surface

_WHOLE = Rect(0.0, 0.0, 1.0, 1.0)
_EYE_PARTS = {
    Stereo.MONO: {Eye.LEFT: _WHOLE, Eye.RIGHT: _WHOLE},
    Stereo.TOP_BOTTOM: {Eye.LEFT: Rect(0.0, 0.0, 1.0, 0.5), Eye.RIGHT: Rect(0.0, 0.5, 1.0, 1.0)},
    Stereo.LEFT_RIGHT: {Eye.LEFT: Rect(0.0, 0.0, 0.5, 1.0), Eye.RIGHT: Rect(0.5, 0.0, 1.0, 1.0)},
}
# The angles that a frame's width and height would span at the detail of its centre, or a face's.
_SPANS_RAD = {
    Projection.EQUIRECT: (math.tau, math.pi),
    Projection.HALF: (math.pi, math.pi),
    Projection.FISHEYE: (math.pi, math.pi),
    Projection.CUBEMAP: (6.0, 4.0),
    Projection.EAC: (1.5 * math.pi, math.pi),
}
_SAMPLERS = ("base_y", "base_u", "base_v", "difference_y", "difference_u", "difference_v")
# Up to this many texels a pixel, one bilinear tap is sharper than averaging and hardly shimmers.
_SHARP_TEXELS = 1.5
_VECTOR_BYTES = 16


class _Variant(NamedTuple):
    """Each is a program of its own: a software rasteriser pays for every branch, taken or not."""

    layered: bool
    taps: int


def clear(view: EyeView) -> None:
    gl.glViewport(0, 0, *view.size_px)
    gl.glClearColor(0.0, 0.0, 0.0, 1.0)
    gl.glClear(gl.GL_COLOR_BUFFER_BIT)


class Renderer:
    """It needs a current context. A frame that is not equirectangular comes as the only tile.

    Where a pixel covers several texels it shows their mean, from up to `max_taps` squared samples. With 1,
    drawing is quickest and fine detail shimmers when zoomed out.
    """

    def __init__(self, tiling: Tiling, layout: Layout, max_taps: int = 6) -> None:
        self._layout, self._max_taps = layout, max_taps
        # The last patch, which BACKDROP indexes, is the whole sphere.
        self._rects = [*tiling.rects, _WHOLE]
        self._has_gaps = float(tiling.frame_shares.sum()) < 1 - 1e-9
        self._mesh = Mesh(self._rects)
        self._culler = Culler(tiling.rects)
        self._limit_px = integer(gl.GL_MAX_TEXTURE_SIZE)
        self._programs: dict[_Variant, Program] = {}
        self._ready_for: tuple[tuple[int, int], int] | None = None
        self._settings_place = -1
        self._surfaces: dict[tuple[int, Rect], Surface] = {}
        self._picture: Picture | None = None

    def show(self, picture: Picture | None) -> None:
        """Draw this from now on. A frame is uploaded once, when it is first in view."""
        self._picture = picture

    def draw(self, view: EyeView) -> None:
        clear(view)
        picture = self._picture
        if picture is None:
            return
        camera = Camera(view)
        first = (view.eye is Eye.LEFT) != self._layout.right_first
        part = _EYE_PARTS[self._layout.stereo][Eye.LEFT if first else Eye.RIGHT]
        self._ready_for = None
        self._mesh.bind()
        gl.glPixelStorei(gl.GL_UNPACK_ALIGNMENT, 1)
        seen = self._culler.in_view(camera)
        absent = [BACKDROP] if self._has_gaps else [tile for tile in seen if tile not in picture.tiles]
        if absent and picture.backdrop is not None:
            backdrop = self._surface(BACKDROP, part, (picture.backdrop,))
            for patch in absent:
                self._draw_patch(patch, backdrop, camera)
        for tile in seen:
            if tile in picture.tiles:
                self._draw_patch(tile, self._surface(tile, part, picture.tiles[tile].layers), camera)
        gl.glPixelStorei(gl.GL_UNPACK_ROW_LENGTH, 0)
        gl.glActiveTexture(gl.GL_TEXTURE0)

    def _surface(self, tile: int, part: Rect, layers: Sequence[VideoFrame]) -> Surface:
        surface = self._surfaces.get((tile, part))
        if surface is None:
            rect = self._rects[tile]
            wraps = self._layout.projection is Projection.EQUIRECT and rect.right - rect.left >= 1
            surface = self._surfaces[tile, part] = Surface(rect, part, wraps, self._limit_px)
        surface.hold(layers)
        return surface

    def _draw_patch(self, patch: int, surface: Surface, camera: Camera) -> None:
        if (surface.size_px, len(surface.layers)) != self._ready_for:
            self._use_program(surface, camera)
        for piece in surface.pieces:
            piece.bind(surface.layers)
            settings = piece.settings(self._rects[patch])
            gl.glUniform4fv(self._settings_place, len(settings) // _VECTOR_BYTES, settings)
            self._mesh.draw(patch)

    def _use_program(self, surface: Surface, camera: Camera) -> None:
        pixel_u, pixel_v = (camera.pixel_rad / span for span in _SPANS_RAD[self._layout.projection])
        texels = max(surface.size_px[0] * pixel_u, surface.size_px[1] * pixel_v)
        taps = 1 if texels <= _SHARP_TEXELS else min(math.ceil((texels + 1) / 2), self._max_taps)
        variant = _Variant(len(surface.layers) > 1, taps)
        if variant not in self._programs:
            self._programs[variant] = _build(self._layout.projection, variant)
        program = self._programs[variant]
        program.use()
        program.set_matrix("to_clip", camera.to_clip())
        program.set_matrix("to_ray", camera.to_ray())
        program.set_vectors("filtering", pixel_u, pixel_v, _SHARP_TEXELS, 0)
        self._settings_place = program.place("settings")
        self._ready_for = (surface.size_px, len(surface.layers))

    def close(self) -> None:
        for surface in self._surfaces.values():
            surface.close()
        for program in self._programs.values():
            program.close()
        self._surfaces.clear()
        self._programs.clear()
        self._mesh.close()


def _build(projection: Projection, variant: _Variant) -> Program:
    defines: dict[str, int] = {each.name: each is projection for each in Projection}
    files = ["settings.glsl", "projections.glsl", "sampling.glsl", "sphere.frag"]
    program = Program("sphere.vert", files, {**defines, "LAYERED": variant.layered, "TAPS": variant.taps})
    program.use()
    for unit, sampler in enumerate(_SAMPLERS):
        gl.glUniform1i(program.place(sampler), unit)
    return program
