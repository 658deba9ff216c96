"""What the user asks of a package."""

from dataclasses import dataclass, field
from enum import StrEnum

from adaptation import tilings
from adaptation.errors import UsageError
from player.manifest import limits
from player.media.layout import Overrides
from player.prepare import defaults

PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow")
AV1_PRESETS = tuple(map(str, range(14)))
LIVE_SEGMENT_S, LIVE_WINDOW_S = 0.5, 30.0
_LONGEST_SEGMENT_S = 60


class Codec(StrEnum):
    """The video codec of a package. The values are those of --codec."""

    H264 = "h264"
    HEVC = "hevc"
    AV1 = "av1"


@dataclass(frozen=True)
class Settings:
    """None leaves a choice to `defaults`, which knows the resolution."""

    tiling: str | None = None
    crf: tuple[float, ...] | None = None
    qp: tuple[float, ...] | None = None
    """Constant quantisers in place of `crf`. Either ladder may come in any order."""
    segment_s: float = defaults.SEGMENT_S
    group_s: float = defaults.GROUP_S
    """The length of the long groups of pictures. No longer than a segment means none."""
    backdrop: tuple[tuple[int, float], ...] | None = None
    """Each level's width and CRF, the lowest first."""
    codec: Codec = Codec.H264
    preset: str = defaults.PRESET
    layered: bool = False
    low_delay: bool = False
    single_file: bool = False
    tlga: bool = False
    """Also write the layers in TLGA's own format. It implies `layered`."""
    overrides: Overrides = field(default_factory=Overrides)
    whole: bool = False
    """Also encode the whole sphere at full size, for players that know nothing of tiles."""

    def __post_init__(self) -> None:
        if self.tiling is not None:
            tilings.named(self.tiling)
        if self.crf is not None and self.qp is not None:
            raise UsageError("--crf and --qp both set the quality", "Give only one of them")
        for flag, ladder in (("--crf", self.crf), ("--qp", self.qp)):
            if ladder is not None:
                self._check_ladder(flag, ladder)
        if not 0 < self.segment_s <= _LONGEST_SEGMENT_S:
            raise UsageError(
                f"--segment {self.segment_s:g} is out of range",
                f"Give seconds above 0 and up to {_LONGEST_SEGMENT_S}",
            )
        if not 0 <= self.group_s <= _LONGEST_SEGMENT_S:
            raise UsageError(
                f"--group {self.group_s:g} is out of range", f"Give seconds from 0 to {_LONGEST_SEGMENT_S}"
            )
        if self.preset not in PRESETS + (AV1_PRESETS if self.codec == Codec.AV1 else ()):
            raise UsageError(
                f"There is no preset called {self.preset!r} for {self.codec}",
                f"Use one of {', '.join(PRESETS)}; av1 also takes 0 to {AV1_PRESETS[-1]}",
            )

    def _check_ladder(self, flag: str, ladder: tuple[float, ...]) -> None:
        least, most = (1, 63) if self.codec == Codec.AV1 else (0, 51)
        given = f"{flag} {','.join(f'{value:g}' for value in ladder)}"
        if not all(least <= value <= most for value in ladder):
            raise UsageError(f"{given} is out of range", f"{self.codec} takes values from {least} to {most}")
        if (flag == "--qp" or self.codec == Codec.AV1) and any(value % 1 for value in ladder):
            raise UsageError(f"{given} has a fraction", "Give whole numbers")
        if len(set(ladder)) < len(ladder):
            raise UsageError(f"{given} repeats a level", "Give each value once")
        fewest = 2 if self.layered or self.tlga else 1
        if not fewest <= len(ladder) <= limits.LEVELS:
            kind = "layers" if fewest == 2 else "levels"
            raise UsageError(
                f"{given} is not a ladder of {fewest} to {limits.LEVELS} {kind}", "Give one such as 34,28,22"
            )
