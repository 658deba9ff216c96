"""Draws a picture on the sphere, as one eye sees it."""

import math
import struct
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, wait
from functools import partial
from typing import NamedTuple

from adaptation.tiling import Tiling
from player.decode.picture import Picture
from player.media.layout import Layout, Projection
from player.render.camera import Camera
from player.render.eye import Eye, EyeView
from player.render.gl import delete, generate, gl, integer
from player.render.mesh import Mesh
from player.render.program import Program
from player.render.sphere_programs import SHARP_TEXELS, SpherePrograms, Variant
from player.render.staging import Batch, FrameGeometry, StagedEye
from player.render.uploader import Uploader

_KEPT_PASSES = 12
# Fades advance with the video's frames. When a frame stays on show this long, they finish by the clock.
_PAUSED_S = 0.25
# The upload thread takes in this much around the view: what a head at 300° a second turns in a frame's time.
_MARGIN_RAD = math.radians(10)
# While one picture stays on show, it is staged again after a turn of so much.
_RESTAGING_RAD = math.radians(4)

Stage = list[StagedEye]


class _Pass(NamedTuple):
    """One layer of a batch, with the program and the filter for one size of pixel."""

    batch: Batch
    layer: int
    program: Program
    filtering: bytes


def clear(view: EyeView) -> None:
    gl.glViewport(0, 0, *view.size_px)
    gl.glClearColor(0.0, 0.0, 0.0, 1.0)
    gl.glClear(gl.GL_COLOR_BUFFER_BIT)


class Renderer:
    """Draws pictures in the current GL context. A frame that is not equirectangular comes as the only tile.

    Where a pixel covers several texels it shows their mean, from up to `max_taps` squared samples. With 1,
    drawing is quickest and fine detail shimmers when zoomed out.

    With an `uploader`, it keeps two stages: it draws one while the other is filled, so a picture comes on
    show at a later call of `show`. Whatever a view still lacks is uploaded as it is drawn.
    """

    def __init__(
        self, tiling: Tiling, layout: Layout, max_taps: int = 6, uploader: Uploader | None = None
    ) -> None:
        self._tiling, self._max_taps, self._uploader = tiling, max_taps, uploader
        self._limit_px = integer(gl.GL_MAX_TEXTURE_SIZE)
        self._programs = SpherePrograms()
        # The shader makes its own vertices, but a core profile draws nothing without a vertex array.
        self._no_vertices = generate(gl.glGenVertexArrays)
        self._file_mesh: Mesh | None = None
        self._front: Stage = []
        self._back: Stage = []
        self._staging: tuple[Picture, Future[None]] | None = None
        self._views: dict[Eye, EyeView] = {}
        """As each eye was last drawn."""
        self._passes: dict[tuple[StagedEye, float], tuple[list[Batch], list[_Pass]]] = {}
        self._drawn_since_show = False
        self._frame_since_s = 0.0
        self.picture: Picture | None = None
        """The one on show."""
        self.set_layout(layout)

    def set_layout(self, layout: Layout) -> None:
        """Draw with this layout from now on. The picture on show stays."""
        self._release_layout()
        self._layout, geometry = layout, FrameGeometry(self._tiling, layout, self._limit_px)
        self._front, self._back = ([StagedEye(geometry, eye) for eye in range(layout.eyes)] for _ in range(2))
        if layout.projection == Projection.MESH:
            self._file_mesh = Mesh([mesh.triangles.reshape(-1, 5) for mesh in layout.meshes])

    def show(self, picture: Picture | None) -> None:
        """Draw this from now on. With an uploader, call it at every refresh."""
        self._drawn_since_show = False
        if self._staging and self._staging[1].done():
            (staged, outcome), self._staging = self._staging, None
            outcome.result()
            self._front, self._back = self._back, self._front
            self._put_on_show(staged)
            assert self._uploader
            self._uploader.release()
        if self._staging:
            return
        if not (self._uploader and self.picture and picture and self._views):
            self._put_on_show(picture)
        elif picture is not self.picture or self._has_turned():
            views: dict[int, list[EyeView]] = {}
            for eye, view in self._views.items():
                views.setdefault(self._index_of(eye), []).append(view)
            least_opacity = self._least_opacity() if picture.frame == self.picture.frame else 0.0
            self._staging = (
                picture,
                self._uploader.submit(partial(_load, self._back, picture, views, least_opacity)),
            )

    def draw(self, view: EyeView) -> None:
        clear(view)
        if not self._drawn_since_show:
            self._drawn_since_show, self._views = True, {}
        self._views[view.eye] = view
        if (picture := self.picture) is None:
            return
        staged = self._front[self._index_of(view.eye)]
        if staged.picture is not picture or not staged.covers(view) or staged.opacity < self._least_opacity():
            staged.load(picture, [view], 0.0, self._least_opacity())
        if self._file_mesh:
            self._file_mesh.bind()
        else:
            gl.glBindVertexArray(self._no_vertices)
        camera = Camera(view)
        for each in self._passes_of(staged, camera.pixel_rad):
            self._draw_pass(each, camera, view)
        gl.glDisable(gl.GL_BLEND)
        gl.glActiveTexture(gl.GL_TEXTURE0)

    def close(self) -> None:
        self._release_layout()
        self._programs.close()
        delete(gl.glDeleteVertexArrays, self._no_vertices)
        self.picture = None

    def _put_on_show(self, picture: Picture | None) -> None:
        if picture and not (self.picture and self.picture.frame == picture.frame):
            self._frame_since_s = time.perf_counter()
        self.picture = picture

    def _index_of(self, eye: Eye) -> int:
        return int(eye is Eye.RIGHT and len(self._front) == 2)

    def _has_turned(self) -> bool:
        views = self._views.items()
        return not all(self._front[self._index_of(eye)].is_near(view, _RESTAGING_RAD) for eye, view in views)

    def _least_opacity(self) -> float:
        return min(1.0, (time.perf_counter() - self._frame_since_s) / _PAUSED_S - 1)

    def _passes_of(self, staged: StagedEye, pixel_rad: float) -> list[_Pass]:
        """They are kept for as long as the batches are, which is for several refreshes."""
        batches, passes = self._passes.get((staged, pixel_rad), (None, []))
        if batches is not staged.batches:
            if len(self._passes) > _KEPT_PASSES:
                self._passes.clear()
            passes = [
                self._pass(batch, layer, pixel_rad)
                for batch in staged.batches
                for layer in range(batch.projector.layers)
            ]
            self._passes[staged, pixel_rad] = staged.batches, passes
        return passes

    def _pass(self, batch: Batch, layer: int, pixel_rad: float) -> _Pass:
        surface, (span_u, span_v) = batch.surface, batch.projector.spans_rad
        texels = pixel_rad * max(surface.size_px[0] / span_u, surface.size_px[1] / span_v)
        variant = Variant(
            self._layout.projection,
            taps=1 if texels <= SHARP_TEXELS else min(math.ceil((texels + 1) / 2), self._max_taps),
            layered=surface.differences > 0,
            semi_planar=surface.semi_planar,
            blended=layer > 0,
            patched=batch.patches is not None,
            tiled=batch.tiled,
            mapped=surface.colour if surface.colour.needs_mapping else None,
        )
        filtering = struct.pack("4f", pixel_rad / span_u, pixel_rad / span_v, SHARP_TEXELS, 0)
        return _Pass(batch, layer, self._programs.of(variant), filtering)

    def _draw_pass(self, drawn: _Pass, camera: Camera, view: EyeView) -> None:
        batch, layer, program, filtering = drawn
        program.use()
        program.keep_vectors("filtering", filtering)
        batch.projector.set_uniforms(program, camera, view, layer)
        if layer or batch.tiled:
            gl.glEnable(gl.GL_BLEND)
            gl.glBlendFuncSeparate(gl.GL_SRC_ALPHA, gl.GL_ONE_MINUS_SRC_ALPHA, gl.GL_ZERO, gl.GL_ONE)
        else:
            gl.glDisable(gl.GL_BLEND)
        if patches := batch.patches:
            program.keep_vectors("grid", patches.grid)
            program.keep_vectors("patches", patches.values)
        for page in batch.surface.pages:
            page.bind()
            program.keep_vectors("settings", page.settings)
            if self._file_mesh:
                self._file_mesh.draw((view.eye is Eye.RIGHT) % len(self._layout.meshes))
            else:
                gl.glDrawArrays(gl.GL_TRIANGLES, 0, patches.vertices if patches else 3)

    def _release_layout(self) -> None:
        if self._staging:
            wait([self._staging[1]])
            self._staging = None
        for staged in (*self._front, *self._back):
            staged.close()
        if self._file_mesh:
            self._file_mesh.close()
        self._file_mesh, self._passes = None, {}


def _load(
    stage: Stage, picture: Picture, views: Mapping[int, Sequence[EyeView]], least_opacity: float
) -> None:
    for eye, seen in views.items():
        stage[eye].load(picture, seen, _MARGIN_RAD, least_opacity)
