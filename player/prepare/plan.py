"""Settles every size and encoder setting of a package before any frame is touched."""

import logging
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from adaptation import tilings
from adaptation.catalog import BACKDROP
from adaptation.errors import OrbplayError, UsageError
from adaptation.tiling import Rect, Tiling
from player.manifest import limits
from player.media import mp4
from player.media.layout import Projection, Stereo, eye_size
from player.media.probe import MediaInfo
from player.media.track_kind import AUDIO
from player.network.urls import redacted
from player.prepare import defaults
from player.prepare.encoding import Encoding
from player.prepare.settings import Codec, Settings

log = logging.getLogger(__name__)

_SMALLEST_TILE_PX = 16
_LARGEST_TILE_PX = 16384
_MOST_SEGMENT_BYTES = 6 * 10**9
# A frame this near to 2:1 is stretched to it. Others keep their pixels, which resampling would only blur.
_HARMLESS_STRETCH = 1.02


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
    source: MediaInfo
    width: int
    height: int
    """With `width`, the size of one eye's equirectangular frame."""
    boxes: tuple[PixelRect, ...]
    tiles: tuple[tuple[Encoding, ...], ...]
    """By tile, then level."""
    backdrop: tuple[Encoding, ...]
    frames_per_segment: int
    layered: bool
    single_file: bool
    tlga: bool

    @property
    def eyes(self) -> int:
        return _eyes(self.source)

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
        ladders = [(BACKDROP, self.backdrop), *enumerate(self.tiles)]
        video = [(tile, level) for tile, ladder in ladders for level in range(len(ladder))]
        return [*video, (AUDIO, 0)] if self.source.audio else video


def plan_package(source: MediaInfo, settings: Settings) -> EncodingPlan:
    if source.still:
        raise OrbplayError(f"{redacted(source.url)} is a picture", "`orbplay play` shows it unprepared")
    if source.colour.is_hdr:
        log.warning("The video is HDR. The package keeps its tags, but has 8 bits and is not tone-mapped.")
    width, height = _equirect_size(source)
    eyes, av1, layered = _eyes(source), settings.codec == Codec.AV1, settings.layered or settings.tlga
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
        colour=source.colour,
    )
    boxes = _boxes(settings.tiling or defaults.tiling(width), width, height)
    ladder = sorted(settings.qp or settings.crf or defaults.crf(layered=layered, av1=av1), reverse=True)
    levels = [replace(whole, quality=float(each), constant_qp=bool(settings.qp)) for each in ladder]
    backdrop = defaults.backdrop(width, av1=av1) if settings.backdrop is None else settings.backdrop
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
        layered=layered,
        single_file=settings.single_file,
        tlga=settings.tlga,
    )
    _check_limits(plan)
    return plan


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


def _eyes(source: MediaInfo) -> int:
    return 1 if source.layout.stereo == Stereo.MONO else 2


def _even(length_px: float) -> int:
    return 2 * max(1, int(length_px / 2 + 0.5))


def _equirect_size(source: MediaInfo) -> tuple[int, int]:
    """A size that keeps the source's pixels a degree."""
    width, height = eye_size((source.width, source.height), source.layout.stereo)
    match source.layout.projection:
        case Projection.HALF | Projection.FISHEYE:
            # The picture fills the middle half, whose edges must fall on even pixels too.
            return 4 * _even(width / 2), _even(height)
        case Projection.CUBEMAP | Projection.EAC:
            side = _even(2 * max(width / 3, height / 2))
            return 2 * side, side
    side = _even(max(width / 2, height))
    if side <= _HARMLESS_STRETCH * min(width / 2, height):
        return 2 * side, side
    return _even(width), _even(height)


def _boxes(name: str, width: int, height: int) -> tuple[PixelRect, ...]:
    """Edges fall on even pixels, where the half-size colour planes can be cut too."""
    sides = (width, height) * 2
    boxes = tuple(
        PixelRect(*(2 * round(edge * side / 2) for edge, side in zip(rect, sides, strict=True)))
        for rect in tilings.named(name).rects
    )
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
    height = max(_SMALLEST_TILE_PX, _even(width / 2))
    return replace(
        whole, quality=float(crf), width=2 * height, height=height * eyes, pixel_aspect=Fraction(1)
    )
