"""One picture to draw."""

from dataclasses import dataclass
from enum import StrEnum

from adaptation.errors import UsageError
from adaptation.sphere import Floats
from adaptation.view import FieldOfView

HALF_EYE_DISTANCE_M = 0.032


class Eye(StrEnum):
    """Which of a stereo video's two views is drawn."""

    LEFT = "left"
    RIGHT = "right"


@dataclass(frozen=True)
class EyeView:
    """It fills the bound framebuffer, origin at the bottom left, with gamma-encoded RGB."""

    orientation: Floats
    fov: FieldOfView
    size_px: tuple[int, int]
    eye: Eye = Eye.LEFT
    in_headset: bool = False
    """Controls go on a panel in the world, not on the picture's plane."""
    scale: float = 1.0
    """Pixels for each point of the controls: 2 on a typical HiDPI screen."""


def checked_fov(fov_deg: float) -> float:
    if not 1 <= fov_deg <= 170:
        raise UsageError(f"A flat view cannot be {fov_deg:g}° wide", "Give 1 to 170 degrees")
    return fov_deg
