"""Turns source frames, in any projection and format, into each eye's equirectangular planes."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, cast

import av
import numpy as np
from av.filter import Graph
from av.filter.context import FilterContext

from player.media.colour import UNSPECIFIED, Colour
from player.media.geometry import EyeGeometry, eye_part
from player.media.layout import Angles, Layout, Orientation, Projection
from player.media.probe import MediaInfo
from player.media.resampling import PlaneResampler
from player.media.tone_mapping import for_display
from player.prepare.clip import Pixels, planes

if TYPE_CHECKING:
    from player.prepare.plan import EncodingPlan

# A frame this near to 2:1 is stretched to it. Others keep their pixels, which resampling would only blur.
_HARMLESS_STRETCH = 1.02
# A narrow picture would need a vast and mostly black sphere to keep all its detail.
_WIDEST_FOR_NARROW_PX = 8192
_NEUTRAL_CHROMA = 128
# The colour table has the square of this many points along each axis.
_HALD_LEVEL = 10


@dataclass(frozen=True)
class EyePicture:
    """One eye's Y, U and V planes."""

    planes: list[Pixels]
    backdrop: list[list[Pixels]]
    """The planes of each level."""


def equirect_size(source: MediaInfo) -> tuple[int, int]:
    """The size of one eye's equirectangular frame that keeps the source's pixels per degree."""
    geometry = EyeGeometry(source.layout, (source.width, source.height))
    width, height = geometry.size_px
    match source.layout.projection:
        case Projection.HALF:
            # The picture fills the middle half, whose edges must fall on even pixels too.
            return 4 * even_px(width / 2), even_px(height)
        case Projection.CUBEMAP | Projection.EAC:
            side = even_px(2 * max(width / 3, height / 2))
        case Projection.EQUIRECT if source.layout.bounds is None:
            side = even_px(max(width / 2, height))
            if side > _HARMLESS_STRETCH * min(width / 2, height):
                return even_px(width), even_px(height)
        case _:
            side = even_px(min(math.pi * _pixels_per_rad(geometry), max(_WIDEST_FOR_NARROW_PX / 2, height)))
    return 2 * side, side


def even_px(length_px: float) -> int:
    return 2 * max(1, int(length_px / 2 + 0.5))


def _pixels_per_rad(geometry: EyeGeometry) -> float:
    return max(side / span for side, span in zip(geometry.size_px, geometry.spans_rad, strict=True))


class Converter:
    """Converts the frames of one source as an `EncodingPlan` asks."""

    def __init__(self, plan: "EncodingPlan") -> None:
        self._plan = plan
        self._form: tuple[object, ...] = ()
        self._eyes: list[_EyeConverter] = []

    def eyes(self, frame: av.VideoFrame) -> list[EyePicture]:
        """The left eye, then the right one if there are two."""
        colour = self._plan.source.colour
        if not (frame.format.is_rgb or frame.format.has_palette):
            # Left untagged, the scaler would make a guess of its own and convert from that.
            if frame.colorspace == UNSPECIFIED:
                frame.colorspace = colour.matrix
            frame.color_range = frame.color_range or colour.range_tag
        form = (frame.width, frame.height, frame.format.name, frame.colorspace, frame.color_range)
        if form != self._form:
            self._form, self._eyes = form, []
            for eye in range(self._plan.eyes):
                self._eyes.append(_EyeConverter(self._plan, frame, eye, self._eyes[0] if eye else None))
        return [each.convert(frame) for each in self._eyes]


class _EyeConverter:
    """Crops an eye and converts its colours. An upright equirectangular picture is then only scaled; any
    other is resampled. The backdrop's levels are scaled from the result."""

    def __init__(
        self, plan: "EncodingPlan", frame: av.VideoFrame, eye: int, other_eye: "_EyeConverter | None"
    ) -> None:
        layout, self._colour = plan.source.layout, plan.source.colour.mapped
        geometry = EyeGeometry(layout, (frame.width, frame.height))
        self._resamplers: list[PlaneResampler] = []
        self._first = self._last = _Filters(
            frame.width, frame.height, frame.format.name, frame.colorspace, frame.color_range
        )
        if _only_needs_scaling(layout):
            half = layout.projection == Projection.HALF
            self._add_colour_steps(plan.source, frame, eye, (plan.width // (1 + half), plan.height))
            if half:
                self._first.add(f"pad={plan.width}:{plan.height}:{plan.width // 4}:0:black")
        else:
            size = _size_to_resample(geometry, plan.height)
            self._add_colour_steps(plan.source, frame, eye, size)
            self._first.finish()
            self._last = _Filters(plan.width, plan.height, "yuv420p", UNSPECIFIED, 0)
            if other_eye and not (layout.projection == Projection.MESH and len(layout.meshes) == 2):
                self._resamplers = other_eye._resamplers
            else:
                self._resamplers = [
                    PlaneResampler(
                        geometry, eye, (size[0] // n, size[1] // n), (plan.width // n, plan.height // n)
                    )
                    for n in (1, 2)
                ]
        self._size = (plan.width, plan.height)
        # Each backdrop level is scaled from the next larger one, which is far cheaper than from the source.
        for level in reversed(plan.backdrop):
            self._last.tap()
            self._last.add(f"scale={level.width}:{level.height // plan.eyes}:flags=bicubic")
        self._last.finish()

    def _add_colour_steps(
        self, source: MediaInfo, frame: av.VideoFrame, eye: int, size: tuple[int, int]
    ) -> None:
        filters, colour = self._first, self._colour
        left, top, right, bottom = eye_part(source.layout, eye)
        width, height = int(frame.width * (right - left)), int(frame.height * (bottom - top))
        if (width, height) != (frame.width, frame.height):
            filters.add(
                f"crop={max(1, width)}:{max(1, height)}:{width * (left > 0)}:{height * (top > 0)}:exact=1"
            )
        if source.colour.needs_mapping:
            filters.add("scale=flags=bicubic+accurate_rnd+full_chroma_int", "format=rgb48le")
            filters.look_up(_colour_table(replace(source.colour, matrix=UNSPECIFIED, full_range=True)))
        filters.add(
            f"scale={size[0]}:{size[1]}:flags=bicubic+accurate_rnd:"
            f"out_color_matrix={colour.matrix}:out_range={colour.range_tag}",
            "format=yuv420p",
        )

    def convert(self, frame: av.VideoFrame) -> EyePicture:
        if self._resamplers:
            (picture,) = self._first.run(frame)
            luma, chroma = self._resamplers
            frame = av.VideoFrame(*self._size, "yuv420p")
            y, u, v = zip(picture, planes(frame), strict=True)
            luma.resample(*y, self._colour.black)
            chroma.resample(*u, _NEUTRAL_CHROMA)
            chroma.resample(*v, _NEUTRAL_CHROMA)
        whole, *backdrop = self._last.run(frame)
        return EyePicture(whole, backdrop[::-1])


def _only_needs_scaling(layout: Layout) -> bool:
    upright = layout.pose == Angles() and layout.orientation == Orientation()
    return layout.projection in (Projection.EQUIRECT, Projection.HALF) and layout.bounds is None and upright


def _size_to_resample(geometry: EyeGeometry, equirect_height: int) -> tuple[int, int]:
    """Of the eye's stored picture. If it is much finer than the result it is shrunk, or it would alias."""
    share = equirect_height / math.pi / _pixels_per_rad(geometry)
    share = share if share < 0.75 else 1.0
    width, height = geometry.orientation.upright_size(geometry.size_px)
    return even_px(width * share), even_px(height * share)


@cache
def _colour_table(colour: Colour) -> av.VideoFrame:
    """`for_display` as a Hald image: every colour of a lattice in turn, with red changing fastest."""
    steps, side = np.linspace(0, 1, _HALD_LEVEL**2), _HALD_LEVEL**3
    lattice = np.stack(np.meshgrid(steps, steps, steps, indexing="ij")[::-1], axis=-1)
    table = np.rint(for_display(lattice, colour) * 65535).astype(np.uint16).reshape(side, side, 3)
    frame = av.VideoFrame.from_ndarray(table, "rgb48le")
    frame.pts = 0
    return frame


class _Filters:
    """A chain of FFmpeg filters that gives one frame at each tap and at its end, for each that goes in."""

    def __init__(self, width: int, height: int, pixel_format: str, matrix: int, range_tag: int) -> None:
        self._graph = Graph()
        self._source = self._end = self._buffer(width, height, pixel_format, f"{matrix}:range={range_tag}")
        self._output = 0
        self._sinks: list[FilterContext] = []
        self._table: tuple[FilterContext, av.VideoFrame] | None = None

    def _buffer(self, width: int, height: int, pixel_format: str, matrix: str) -> FilterContext:
        shape = f"video_size={width}x{height}:pix_fmt={pixel_format}:time_base=1/1000:pixel_aspect=1/1"
        return self._graph.add("buffer", f"{shape}:colorspace={matrix}")

    def add(self, *steps: str) -> None:
        for step in steps:
            name, _, arguments = step.partition("=")
            node = self._graph.add(name, arguments or None)
            self._end.link_to(node, self._output)
            self._end, self._output = node, 0

    def look_up(self, table: av.VideoFrame) -> None:
        # The filter pairs its two inputs by time, and a source's timestamps may be missing or out of order.
        self.add("setpts=N", "haldclut=interp=tetrahedral:clut=first")
        self._table = (self._buffer(table.width, table.height, table.format.name, str(UNSPECIFIED)), table)
        self._table[0].link_to(self._end, 0, 1)

    def tap(self) -> None:
        self.add("split=2")
        self._sinks.append(self._graph.add("buffersink"))
        self._end.link_to(self._sinks[-1], 0)
        self._output = 1

    def finish(self) -> None:
        self.add("buffersink")
        self._sinks.append(self._end)
        self._graph.configure()
        if self._table:
            source, table = self._table
            source.push(table)
            source.push(None)

    def run(self, frame: av.VideoFrame) -> list[list[Pixels]]:
        self._source.push(frame)
        return [planes(cast(av.VideoFrame, sink.pull())) for sink in self._sinks]
