"""Turns source frames, in any projection and format, into each eye's equirectangular planes."""

from dataclasses import dataclass

import av
from av.filter import Graph
from av.filter.context import FilterContext

from player.media.colour import UNSPECIFIED
from player.media.layout import Projection, Stereo, eye_size
from player.prepare.clip import Pixels, planes
from player.prepare.plan import EncodingPlan

_V360 = {
    Projection.CUBEMAP: "c3x2:e",
    Projection.EAC: "eac:e",
    Projection.FISHEYE: "fisheye:hequirect:ih_fov=180:iv_fov=180",
}
_HEMISPHERES = (Projection.HALF, Projection.FISHEYE)


@dataclass(frozen=True)
class EyePicture:
    planes: list[Pixels]
    backdrop: list[list[Pixels]]
    """The planes of each level."""


class Converter:
    def __init__(self, plan: EncodingPlan) -> None:
        self._plan = plan
        self._form: tuple[object, ...] = ()
        self._graphs: list[_EyeGraph] = []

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
            order = range(self._plan.eyes)[:: -1 if self._plan.source.eyes_swapped else 1]
            self._form, self._graphs = form, [_EyeGraph(self._plan, frame, half) for half in order]
        return [graph.convert(frame) for graph in self._graphs]


class _EyeGraph:
    def __init__(self, plan: EncodingPlan, frame: av.VideoFrame, half: int) -> None:
        self._graph = Graph()
        self._source = self._graph.add(
            "buffer",
            f"video_size={frame.width}x{frame.height}:pix_fmt={frame.format.name}:time_base=1/1000:"
            f"pixel_aspect=1/1:colorspace={frame.colorspace}:range={frame.color_range}",
        )
        picture = self._chain(self._source, 0, _steps(plan, frame, half))
        self._sinks = []
        # Each backdrop level is scaled from the next larger one, which is far cheaper than from the source.
        for level in reversed(plan.backdrop):
            split = self._chain(picture, 0, ["split=2"])
            self._sinks.append(self._chain(split, 0, ["buffersink"]))
            picture = self._chain(
                split, 1, [f"scale={level.width}:{level.height // plan.eyes}:flags=bicubic"]
            )
        self._sinks.append(self._chain(picture, 0, ["buffersink"]))
        self._graph.configure()

    def _chain(self, start: FilterContext, output: int, steps: list[str]) -> FilterContext:
        for step in steps:
            name, _, arguments = step.partition("=")
            node = self._graph.add(name, arguments or None)
            start.link_to(node, output)
            start, output = node, 0
        return start

    def convert(self, frame: av.VideoFrame) -> EyePicture:
        self._source.push(frame)
        whole, *backdrop = (planes(sink.pull()) for sink in self._sinks)  # type: ignore[arg-type]
        return EyePicture(whole, backdrop[::-1])


def _steps(plan: EncodingPlan, frame: av.VideoFrame, half: int) -> list[str]:
    projection, stereo, colour = plan.source.layout.projection, plan.source.layout.stereo, plan.source.colour
    steps = []
    if stereo != Stereo.MONO:
        width, height = eye_size((frame.width, frame.height), stereo)
        x, y = (half * width, 0) if stereo == Stereo.LEFT_RIGHT else (0, half * height)
        steps.append(f"crop={width}:{height}:{x}:{y}:exact=1")
    width = plan.width // 2 if projection in _HEMISPHERES else plan.width
    size = "iw:ih" if projection in _V360 else f"{width}:{plan.height}"
    steps += [
        f"scale={size}:flags=bicubic+accurate_rnd:out_color_matrix={colour.matrix}:out_range={colour.range_tag}",
        "format=yuv420p",
    ]
    if projection in _V360:
        steps.append(f"v360={_V360[projection]}:w={width}:h={plan.height}:interp=linear")
    if projection in _HEMISPHERES:
        steps.append(f"pad={plan.width}:{plan.height}:{plan.width // 4}:0:black")
    return steps
