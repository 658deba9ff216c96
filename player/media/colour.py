"""How a frame's codes stand for colours."""

from dataclasses import dataclass

from av import VideoFrame

# Numbers of ITU-T H.273, which FFmpeg uses too.
BT709 = 1
UNSPECIFIED = 2
BT601 = 6
# The shares of red and blue in luma, by matrix.
_LUMA_WEIGHTS = {
    BT709: (0.2126, 0.0722),
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    BT601: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
    10: (0.2627, 0.0593),
}
_HDR_TRANSFERS = (16, 18)
_LIMITED_RANGE, _FULL_RANGE = 1, 2


@dataclass(frozen=True)
class Colour:
    matrix: int = BT709
    full_range: bool = False
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED

    @classmethod
    def of(cls, frame: VideoFrame, whole_px: tuple[float, float] | None = None) -> "Colour":
        """The frame's tags. RGB frames get limited-range BT.709, to which they are to be converted.

        A missing matrix is guessed as other players do: BT.709 for HD sizes and BT.601 below. For a tile,
        `whole_px` is the size of the frame that it was cut from.
        """
        primaries, transfer = int(frame.color_primaries or UNSPECIFIED), int(frame.color_trc or UNSPECIFIED)
        if frame.format.is_rgb or frame.format.has_palette:
            return cls(BT709, False, primaries, transfer)
        width, height = whole_px or (frame.width, frame.height)
        guess = BT709 if round(width) >= 1280 or round(height) > 576 else BT601
        return cls(
            int(frame.colorspace) if frame.colorspace in _LUMA_WEIGHTS else guess,
            frame.color_range == _FULL_RANGE or frame.format.name.startswith("yuvj"),
            primaries,
            transfer,
        )

    @property
    def luma_weights(self) -> tuple[float, float]:
        """The shares of red and blue in luma."""
        return _LUMA_WEIGHTS[self.matrix]

    @property
    def range_tag(self) -> int:
        return _FULL_RANGE if self.full_range else _LIMITED_RANGE

    @property
    def black(self) -> int:
        """The 8-bit luma of black."""
        return 0 if self.full_range else 16

    @property
    def is_hdr(self) -> bool:
        return self.transfer in _HDR_TRANSFERS
