"""What `prepare` chooses when it is not told."""

SEGMENT_S = 1.0
GROUP_S = 4.0
"""The time between key frames for a tile that stays in view."""
PRESET = "medium"

CRF = (40, 34, 29, 24, 19)
LAYERED_CRF = (30, 18)
"""The base layer and the difference layer of Polakovič, Rozinaj and Muntean (2022)."""
AV1_CRF_FACTOR = 1.45
"""SVT-AV1's scale runs to 63, and needs about this much more for the quality that x264 gives."""

TILINGS = ((6000, "13x7"), (1000, "9x5"), (512, "5x3"), (0, "2x1"))
"""By the least width of an eye's frame. Smaller tiles fit the view better, but each costs a request, headers
and a decoder. Odd numbers keep tile edges off the horizon and away from the centre of the picture."""

BACKDROP = ((1 / 16, 34), (1 / 8, 31), (1 / 4, 28))
"""Each small level's share of the frame's width, and its CRF."""
INSURANCE_CRF = (35, 29, 24)
"""The large levels of the backdrop, which insure against outages. They have half the frame's width, but no
less than `_CHEAP_WIDTH_PX`: a full-size picture is sharper for the same bytes, and one so small is cheap to
decode."""
_CHEAP_WIDTH_PX = 1920
NARROWEST_BACKDROP_PX = 64

LOW_DELAY_UP_TO_FRAMES = 8
"""Segments this short are meant to be played at once, and gain little from B-frames."""

AUDIO_SEGMENT_S = 2.0
AUDIO_BPS_PER_CHANNEL = 64_000


def tiling(width: int) -> str:
    return next(name for least_width, name in TILINGS if width >= least_width)


def crf(*, layered: bool, av1: bool) -> tuple[float, ...]:
    return tuple(on_scale(each, av1) for each in (LAYERED_CRF if layered else CRF))


def backdrop(width: int, *, av1: bool) -> tuple[tuple[int, float], ...]:
    large_px = min(width, max(width / 2, _CHEAP_WIDTH_PX))
    levels = [*((width * share, crf) for share, crf in BACKDROP), *((large_px, crf) for crf in INSURANCE_CRF)]
    return tuple((max(NARROWEST_BACKDROP_PX, round(each)), on_scale(crf, av1)) for each, crf in levels)


def on_scale(x264_crf: float, av1: bool) -> float:
    return min(63, round(x264_crf * AV1_CRF_FACTOR)) if av1 else x264_crf
