"""What the controls are made of. Lengths are in points, from the top left."""

from enum import Enum, auto
from typing import Literal, NamedTuple

from PIL import Image

Rgba = tuple[float, float, float, float]

WHITE: Rgba = (1.0, 1.0, 1.0, 1.0)
DIM: Rgba = (0.72, 0.76, 0.81, 1.0)
ACCENT: Rgba = (0.25, 0.72, 1.0, 1.0)
ON_ACCENT: Rgba = (0.02, 0.07, 0.12, 1.0)
PANEL: Rgba = (0.05, 0.06, 0.08, 0.88)
ALIGNMENT = {"left": 0.0, "centre": 0.5, "right": 1.0}
"""The share of a mark's width that lies left of its `x`."""


def faded(colour: Rgba, share: float) -> Rgba:
    return (*colour[:3], colour[3] * share)


class Box(NamedTuple):
    """A rectangle."""

    left: float
    top: float
    width: float
    height: float

    @classmethod
    def around(cls, x: float, y: float, width: float, height: float) -> "Box":
        return cls(x - width / 2, y - height / 2, width, height)

    @property
    def centre(self) -> tuple[float, float]:
        return self.left + self.width / 2, self.top + self.height / 2

    def holds(self, x: float, y: float) -> bool:
        return 0 <= x - self.left < self.width and 0 <= y - self.top < self.height

    def share_at(self, x: float) -> float:
        """How far across it a place is, from 0 to 1."""
        return min(max((x - self.left) / max(self.width, 1), 0.0), 1.0)


class Icon(Enum):
    """The icons that `bitmaps` can draw."""

    PLAY = auto()
    PAUSE = auto()
    SOUND = auto()
    MUTED = auto()
    MAP = auto()
    HELP = auto()
    FULL_SCREEN = auto()
    PREVIOUS = auto()
    NEXT = auto()
    LIBRARY = auto()
    MENU = auto()
    CLOSE = auto()
    LEFT = auto()
    RIGHT = auto()
    UP = auto()
    MINUS = auto()
    PLUS = auto()
    FOLDER = auto()
    PICTURE = auto()


class Fill(NamedTuple):
    """A filled rectangle, with rounded corners if it has a radius."""

    box: Box
    colour: Rgba
    radius: float = 0.0
    fading: bool = False
    """Whether it fades to transparent toward its top."""


class Mark(NamedTuple):
    """Text or an icon, centred vertically on `y`."""

    content: str | Icon
    x: float
    y: float
    size: float
    colour: Rgba = WHITE
    align: Literal["left", "centre", "right"] = "left"


class Bitmap:
    """An RGB picture, with its bytes ready to upload. It compares by identity, which is quick."""

    def __init__(self, image: Image.Image) -> None:
        self.image, self.rgbx = image, image.tobytes("raw", "RGBX")


class Photo(NamedTuple):
    """A bitmap stretched over a rectangle, with rounded corners if it has a radius."""

    box: Box
    bitmap: Bitmap
    radius: float = 0.0
    colour: Rgba = WHITE
    """Multiplies the bitmap."""


Shape = Fill | Mark | Photo
