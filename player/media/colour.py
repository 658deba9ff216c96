"""How a frame's codes stand for colours."""

from dataclasses import dataclass

from av import VideoFrame

# Numbers of ITU-T H.273, which FFmpeg uses too.
BT709 = 1
UNSPECIFIED = 2
BT601 = 6
BT2020 = 9
SRGB, PQ, HLG = 13, 16, 18
# The shares of red and blue in luma, by matrix.
_LUMA_WEIGHTS = {
    BT709: (0.2126, 0.0722),
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    BT601: (0.299, 0.114),
    7: (0.212, 0.087),
    BT2020: (0.2627, 0.0593),
    10: (0.2627, 0.0593),
}
WIDE_PRIMARIES = {
    BT2020: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),
    11: ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060)),
    12: ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060)),
}
"""The chromaticities of red, green and blue in BT.2020, DCI-P3 and Display P3."""
_LIMITED_RANGE, FULL_RANGE = 1, 2


@dataclass(frozen=True)
class Colour:
    """A frame's colour tags, with the gaps filled."""

    matrix: int = BT709
    full_range: bool = False
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED

    @classmethod
    def of(cls, frame: VideoFrame, whole_px: tuple[float, float] | None = None) -> "Colour":
        """The frame's tags. RGB frames get limited-range BT.709, to which they are to be converted.

        Missing tags are guessed as other players do: BT.2020 for HDR, else BT.709 for HD sizes and BT.601
        below. For a tile, `whole_px` is the size of the frame that it was cut from.
        """
        primaries, transfer = int(frame.color_primaries or UNSPECIFIED), int(frame.color_trc or UNSPECIFIED)
        width, height = whole_px or (frame.width, frame.height)
        guess = BT709 if round(width) >= 1280 or round(height) > 576 else BT601
        if transfer in (PQ, HLG):
            guess, primaries = BT2020, BT2020 if primaries == UNSPECIFIED else primaries
        if frame.format.is_rgb or frame.format.has_palette:
            return cls(BT709, False, primaries, transfer)
        return cls(
            int(frame.colorspace) if frame.colorspace in _LUMA_WEIGHTS else guess,
            frame.color_range == FULL_RANGE or frame.format.name.startswith("yuvj"),
            primaries,
            transfer,
        )

    @property
    def luma_weights(self) -> tuple[float, float]:
        """The shares of red and blue in luma."""
        return _LUMA_WEIGHTS[self.matrix]

    @property
    def range_tag(self) -> int:
        return FULL_RANGE if self.full_range else _LIMITED_RANGE

    @property
    def black(self) -> int:
        """The 8-bit luma of black."""
        return 0 if self.full_range else 16

    @property
    def is_hdr(self) -> bool:
        return self.transfer in (PQ, HLG)

    @property
    def needs_mapping(self) -> bool:
        """Whether it has to be converted for an ordinary display; see `tone_mapping`."""
        return self.is_hdr or self.primaries in WIDE_PRIMARIES

    @property
    def mapped(self) -> "Colour":
        """The tags of the frames that `prepare` makes of it."""
        return Colour(BT709, False, BT709, BT709) if self.needs_mapping else self
