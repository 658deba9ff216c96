"""Settles every size and encoder setting of a package before any frame is touched."""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

from adaptation import tilings
from adaptation.catalog import BACKDROP
from adaptation.errors import OrbplayError, UsageError
from adaptation.tiling import Rect, Tiling
from player.manifest import limits
from player.media import mp4
from player.media.layout_text import report_guesses
from player.media.probe import MediaInfo
from player.media.track_kind import AUDIO
from player.prepare import defaults
from player.prepare.defaults import on_scale
from player.prepare.encoding import Encoding
from player.prepare.equirect import equirect_size, even_px
from player.prepare.settings import Codec, Settings

_WHOLE_CRF = (26, 21)
_SMALLEST_TILE_PX = 16
_LARGEST_TILE_PX = 16384
_MACROBLOCK_PX = 16
_SMALLEST_ALIGNED_FRAME_PX = 256
_MOST_SEGMENT_BYTES = 6 * 10**9


class PixelRect(NamedTuple):
    """A rectangle of pixels in one eye's frame."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def width(self) -> int:
        return self.right - self.left

    @property
    def height(self) -> int:
        return self.bottom - self.top


@dataclass(frozen=True)
class EncodingPlan:
    """Every stream of a package, with its size and encoder settings."""

    source: MediaInfo
    width: int
    height: int
    """With `width`, the size of one eye's equirectangular frame."""
    boxes: tuple[PixelRect, ...]
    tiles: tuple[tuple[Encoding, ...], ...]
    """By tile, then level."""
    backdrop: tuple[Encoding, ...]
    frames_per_segment: int
    group_segments: int
    """Segments in a long group of pictures; 1 for a package without continuations."""
    layered: bool
    single_file: bool
    tlga: bool
    whole: tuple[Encoding, ...] = field(default=(), repr=False)
    """Full-size levels for other players. They are stored as further levels of the backdrop."""

    @property
    def eyes(self) -> int:
        return self.source.layout.eyes

    @property
    def segment_bytes(self) -> int:
        """Of one segment's uncompressed frames."""
        return self.width * self.height * 3 // 2 * self.eyes * self.frames_per_segment

    @property
    def tiling(self) -> Tiling:
        sides = (self.width, self.height) * 2
        return Tiling(
            [Rect(*(edge / side for edge, side in zip(box, sides, strict=True))) for box in self.boxes]
        )

    @property
    def streams(self) -> list[tuple[int, int]]:
        """The tile and level of every stream, the sound's too."""
        ladders = [(BACKDROP, self.backdrop + self.whole), *enumerate(self.tiles)]
        video = [(tile, level) for tile, ladder in ladders for level in range(len(ladder))]
        return [*video, (AUDIO, 0)] if self.source.audio else video


def plan_package(source: MediaInfo, settings: Settings) -> EncodingPlan:
    report_guesses(source.layout)
    width, height = equirect_size(source)
    eyes, av1, layered = source.layout.eyes, settings.codec == Codec.AV1, settings.layered or settings.tlga
    frames_per_segment = max(1, round(settings.segment_s * source.frame_rate))
    whole = Encoding(
        codec=settings.codec,
        preset=settings.preset,
        quality=0,
        constant_qp=False,
        low_delay=settings.low_delay or frames_per_segment <= defaults.LOW_DELAY_UP_TO_FRAMES,
        width=width,
        height=height * eyes,
        pixel_aspect=Fraction(2 * height, width),
        frame_rate=source.frame_rate,
        colour=source.colour.mapped,
    )
    if settings.tiling:
        boxes = _boxes(settings.tiling, width, height, step_px=2)
    else:
        # An encoder pads each tile to whole macroblocks, and the padding costs bytes.
        aligned = min(width, height) >= _SMALLEST_ALIGNED_FRAME_PX
        boxes = _boxes(defaults.tiling(width), width, height, step_px=_MACROBLOCK_PX if aligned else 2)
    ladder = sorted(settings.qp or settings.crf or defaults.crf(layered=layered, av1=av1), reverse=True)
    levels = [replace(whole, quality=float(each), constant_qp=bool(settings.qp)) for each in ladder]
    backdrop = defaults.backdrop(width, av1=av1) if settings.backdrop is None else settings.backdrop
    # A small video's backdrop has the full size already, so only better levels are added to it.
    best_crf = min((crf for each_width, crf in backdrop if each_width >= width), default=math.inf)
    whole_crf = [crf for each in _WHOLE_CRF if settings.whole and (crf := on_scale(each, av1)) < best_crf]
    plan = EncodingPlan(
        source=source,
        width=width,
        height=height,
        boxes=boxes,
        tiles=tuple(
            tuple(replace(level, width=box.width, height=box.height * eyes) for level in levels)
            for box in boxes
        ),
        backdrop=tuple(_backdrop_level(whole, eyes, *level) for level in backdrop),
        frames_per_segment=frames_per_segment,
        group_segments=1,
        layered=layered,
        single_file=settings.single_file,
        tlga=settings.tlga,
        whole=tuple(replace(whole, quality=each) for each in whole_crf),
    )
    _check_limits(plan)
    return replace(plan, group_segments=_group_segments(plan, settings))


def _group_segments(plan: EncodingPlan, settings: Settings) -> int:
    """Long groups are for H.264 alone: only its decoder hands out a segment's last frames and then goes on.

    Layers and server-driven delivery have no use for them, and an untiled package can have long segments.
    """
    if settings.codec != Codec.H264 or plan.layered or plan.tiles[0][0].low_delay or len(plan.tiles) == 1:
        return 1
    wanted = round(settings.group_s * plan.source.frame_rate / plan.frames_per_segment)
    return max(1, min(wanted, limits.GROUP_SEGMENTS, _MOST_SEGMENT_BYTES // plan.segment_bytes))


def check_segment_count(count: float, plan: EncodingPlan) -> None:
    most = mp4.MOST_REFERENCES if plan.single_file else limits.SEGMENTS
    if count > most:
        raise OrbplayError(f"The package would have more than {most:,} segments", "Use a longer --segment")


def _check_limits(plan: EncodingPlan) -> None:
    if plan.segment_bytes > _MOST_SEGMENT_BYTES:
        raise UsageError(
            f"One segment of this video would take {plan.segment_bytes / 1e9:.0f} GB of memory, "
            f"and the limit is {_MOST_SEGMENT_BYTES / 1e9:.0f} GB",
            "Use a shorter --segment",
        )
    if len(plan.streams) > limits.REPRESENTATIONS:
        raise UsageError(
            f"The package would have more than {limits.REPRESENTATIONS:,} streams",
            "Use fewer tiles or levels",
        )
    frames = (plan.source.duration_s or 0) * float(plan.source.frame_rate)
    check_segment_count(frames / plan.frames_per_segment, plan)


def _boxes(name: str, width: int, height: int, step_px: int) -> tuple[PixelRect, ...]:
    """Inner edges fall on multiples of `step_px`. It is even, so that the colour planes can be cut too."""

    def pixel(edge: float, side: int) -> int:
        return side if edge == 1 else step_px * round(edge * side / step_px)

    boxes = tuple(PixelRect(*map(pixel, rect, (width, height) * 2)) for rect in tilings.named(name).rects)
    if min(min(box.width, box.height) for box in boxes) < _SMALLEST_TILE_PX:
        raise UsageError(
            f"The tiling {name} cuts a {width}x{height} frame into tiles under {_SMALLEST_TILE_PX} pixels",
            "Use a --tiling with fewer tiles, or a larger video",
        )
    if max(max(box.width, box.height) for box in boxes) > _LARGEST_TILE_PX:
        raise UsageError(
            f"The tiling {name} leaves tiles over {_LARGEST_TILE_PX} pixels", "Use a --tiling with more tiles"
        )
    return boxes


def _backdrop_level(whole: Encoding, eyes: int, width: int, crf: float) -> Encoding:
    """A level of the frame's full width keeps its pixels, square or not: resampling would blur it."""
    if width == whole.width:
        return replace(whole, quality=float(crf))
    height = max(_SMALLEST_TILE_PX, even_px(width / 2))
    return replace(
        whole, quality=float(crf), width=2 * height, height=height * eyes, pixel_aspect=Fraction(1)
    )
