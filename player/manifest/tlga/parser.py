"""Reads TLGA's XML manifest.

Figure 7 of Polakovič, Rozinaj and Muntean, "User Gaze-Driven Adaptation of Omnidirectional Video Delivery
Using Spatial Tiling and Scalable Video Encoding", 2022.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from urllib.parse import quote

from adaptation.tiling import Rect, Tiling
from player.logs import NOTICE
from player.manifest import limits
from player.manifest.dash import media_probe, srd
from player.manifest.dash.segment_index import TemplateSegments
from player.manifest.dash.segment_timeline import SegmentTimeline, TimelineEntry
from player.manifest.estimates import typical_bps
from player.manifest.layout_overrides import layout_of
from player.manifest.model import Manifest, Stream
from player.manifest.xml import Element, decimal
from player.media.layout import Overrides, Stereo, eye_size

log = logging.getLogger(__name__)

VERSION = 1
"""The version of the attributes that Orbplay adds to the paper's format."""
_TRUNCATION = 1e-4
"""The format truncates fractions to four decimals, so each may be up to this much too small."""
_TICKS_PER_MS = 10**6
_WORST_CRF = 63


@dataclass(frozen=True)
class TlgaManifest:
    """The contents of a TLGA manifest. A sector is a tile, and its streams are its layers.

    `frame_rate` is Orbplay's addition to the format, so it is None for the paper's own manifests.
    """

    url: str
    frame_size: tuple[int, int]
    rects: Sequence[Rect]
    sectors: Sequence[Sequence[Stream]]
    times: SegmentTimeline
    frame_rate: Fraction | None
    stereo: Stereo


def parse_tlga(url: str, root: Element) -> TlgaManifest:
    limits.check_version(root.integer("orbplayVersion", 0), VERSION, "The TLGA manifest")
    sectors = root.all("Sector")
    limits.check(len(sectors), limits.TILES, "tiles")
    if not sectors:
        raise root.error("there is no Sector")
    times = _segment_times(root)
    streams = [_layers(url, root, sector, len(times)) for sector in sectors]
    extents = [_pair(sector, "tiling") for sector in sectors]
    offsets = [_pair(sector, "offset") for sector in sectors]
    size = (
        _side_px([ladder[-1].width for ladder in streams], extents, offsets, axis=0),
        _side_px([ladder[-1].height for ladder in streams], extents, offsets, axis=1),
    )
    across, upward = (_spans(sectors, extents, offsets, size[axis], axis) for axis in (0, 1))
    places = [
        srd.Srd(0, left, size[1] - top, right - left, top - bottom, *size)
        for (left, right), (bottom, top) in zip(across, upward, strict=True)
    ]
    rects = srd.place(places)
    if len(rects) < len(places) or (len(rects) > 1 and srd.WHOLE in rects.values()):
        raise root.error("some sectors overlap")
    frame_rate = root.number("frameRate") or None
    limits.check(int(frame_rate or 0), limits.FRAME_RATE, "frames a second")
    if (stereo := root.get("stereo") or Stereo.MONO) not in tuple(Stereo):
        raise root.invalid("stereo", f"one of {', '.join(Stereo)}")
    return TlgaManifest(url, size, list(rects.values()), streams, times, frame_rate, Stereo(stereo))


def read_tlga(tlga: TlgaManifest, overrides: Overrides) -> Manifest:
    """Builds the `Manifest`. If the XML gives no frame rate, it is read from the first segment."""
    layers = min(map(len, tlga.sectors))
    if layers < max(map(len, tlga.sectors)):
        log.log(NOTICE, "The sectors have different numbers of layers. Using the %d that all have.", layers)
    layout = layout_of(len(tlga.sectors), tlga.stereo, overrides)
    frame_rate = tlga.frame_rate or media_probe.picture_in(None, tlga.sectors[0][0].segments[0]).frame_rate
    return Manifest(
        tlga.url,
        *eye_size(tlga.frame_size, layout.stereo),
        layout=layout,
        tiling=Tiling(tlga.rects),
        timeline=tlga.times.timeline(frame_rate),
        tiles=[sector[:layers] for sector in tlga.sectors],
        layered=layers > 1,
    )


def _segment_times(root: Element) -> SegmentTimeline:
    def in_ticks(name: str) -> int:
        if not (count := round((root.number(name) or 0) * _TICKS_PER_MS)):
            raise root.invalid(name, "a number of milliseconds")
        return count

    whole, each = in_ticks("duration"), in_ticks("segmentDuration")
    return SegmentTimeline(
        [TimelineEntry(0, each, math.ceil(Fraction(whole, each)))],
        1000 * _TICKS_PER_MS,
        Fraction(whole),
    )


def _layers(url: str, root: Element, sector: Element, segment_count: int) -> list[Stream]:
    limits.check(len(sector.all("Layer")), limits.LEVELS, "levels of quality")
    layers = sorted(sector.all("Layer"), key=lambda layer: layer.integer("id"))
    if not layers or len({layer.integer("id") for layer in layers}) < len(layers):
        raise sector.error("a Sector needs at least one Layer, each with an id of its own")
    streams = []
    for layer in layers:
        width, height = (layer.integer(name, least=1, most=limits.SIDE_PX) for name in ("width", "height"))
        crf = min(_WORST_CRF, float(layer.number("crf") or 0))
        bandwidth_bps = layer.integer(
            "bandwidth", typical_bps(width * height, crf or 23), least=1, most=10**12
        )
        template = _file_template(root, sector.integer("id"), layer.integer("id"))
        segments = TemplateSegments((url,), template, range(1, segment_count + 1))
        streams.append(Stream("", bandwidth_bps, None, segments, width, height))
    return streams


def _file_template(root: Element, sector: int, layer: int) -> str:
    """A template for names such as 17_UnderwaterPark_segment6_tile4_layer2.mp4.

    The parts are file names, so they are percent-encoded and never read as URLs.
    """

    def part(name: str, number: object) -> str:
        before, mark, after = root.get(name).partition("%")
        if not mark:
            raise root.invalid(name, "a name with % where the number goes")
        return f"{quote(before)}{number}{quote(after)}"

    if not root.get("videoName"):
        raise root.invalid("videoName", "the beginning of the files' names")
    parts = (part("segmentName", "$Number$"), part("sectorName", sector), part("layerName", layer))
    template = f"{quote(root.get('videoName'))}_{'_'.join(parts)}.{quote(root.get('type') or 'mp4')}"
    limits.check(len(template), 1024, "characters in a file name")
    return template


_Pairs = Sequence[tuple[float, float]]


def _pair(sector: Element, name: str) -> tuple[float, float]:
    # A slash separates the two values, so a comma can only be a decimal comma.
    x, _, y = sector.get(name).replace(",", ".").partition("/")
    values = [float(each) for each in (decimal(x), decimal(y)) if each is not None and 0 <= each <= 1]
    if len(values) != 2 or (name == "tiling" and not all(values)):
        raise sector.invalid(name, "two fractions of the frame, such as 0.1666/0.2500")
    return values[0], values[1]


def _side_px(sides_px: Sequence[int], extents: _Pairs, offsets: _Pairs, axis: int) -> int:
    """The frame's width (axis 0) or height (axis 1) in pixels.

    Adding up the sectors along one edge is exact. If that disagrees with their stated fractions, the size is
    estimated from those, which are truncated.
    """
    along_edge = sum(side for side, offset in zip(sides_px, offsets, strict=True) if not offset[1 - axis])
    pairs = [(side, extent[axis]) for side, extent in zip(sides_px, extents, strict=True)]
    if not along_edge or any(abs(side / along_edge - extent) > 2 * _TRUNCATION for side, extent in pairs):
        along_edge = round(max(side / min(1, extent + _TRUNCATION / 2) for side, extent in pairs))
    limits.check(along_edge, limits.SIDE_PX, "pixels along a side of its picture")
    return along_edge


def _spans(
    sectors: Sequence[Element], extents: _Pairs, offsets: _Pairs, side_px: int, axis: int
) -> list[tuple[int, int]]:
    """Each sector's start and end along an axis, in pixels.

    An end within the truncation error of another sector's start is moved there, so that no gap remains.
    """
    starts = [round((offset[axis] + _TRUNCATION / 2) * side_px) if offset[axis] else 0 for offset in offsets]
    edges = sorted({*starts, side_px})
    spans = []
    for sector, start, extent, offset in zip(sectors, starts, extents, offsets, strict=True):
        end = (offset[axis] + extent[axis] + _TRUNCATION) * side_px
        nearest = min(edges, key=lambda edge: abs(edge - end))
        spans.append((start, nearest if abs(nearest - end) <= 1 + 2 * _TRUNCATION * side_px else round(end)))
        if not start < spans[-1][1] <= side_px:
            raise sector.error("the Sector lies outside the frame, or has no area")
    return spans
