"""What the decoders hand to the renderer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from av import VideoFrame

from adaptation.catalog import NOTHING, Chunk
from adaptation.errors import OrbplayError
from adaptation.sphere import Floats
from adaptation.view import FieldOfView

_PLANAR_FORMATS = frozenset(
    name
    for chroma in ("420", "422", "444")
    for name in (f"yuv{chroma}p", f"yuvj{chroma}p", f"yuv{chroma}p10le")
)
_SEMI_PLANAR_FORMATS = ("nv12", "p010le")


class TilePicture(NamedTuple):
    """One tile of a picture."""

    level: int
    layers: tuple[VideoFrame, ...]
    """One frame; in a layered package the base and then each difference up to `level`."""
    opacity: float = 1.0
    """Below 1, the backdrop shows through, so that a change of quality is gradual."""


@dataclass(frozen=True, eq=False)
class Picture:
    """What to draw. Everything in it comes from one video frame.

    Where a tile is absent the backdrop shows, or black.
    Frames are planar YUV of 8 or 10 bits, or NV12 or P010 as hardware decoders give them.
    A frame that has not changed is the same object as before.
    """

    frame: int
    tiles: Mapping[int, TilePicture]
    backdrop: VideoFrame | None = None
    backdrop_level: int = NOTHING


class DecoderEvents(NamedTuple):
    """What a decoder reports. Called from the decoder's threads, so none may block or call the decoder."""

    joined: Callable[[Chunk], None] = lambda chunk: None
    """A chunk that came in mid-segment, for a tile in view, is in the picture."""
    corrupt: Callable[[Chunk, OrbplayError], None] = lambda chunk, error: None
    """A chunk cannot be decoded."""


class Decoder(Protocol):
    """Turns held chunks into pictures, on threads of its own. Only `wait` and `close` block."""

    @property
    def decodable_share(self) -> float:
        """The share of the frame's pixels that this machine can decode in time."""

    def arrived(self, chunk: Chunk) -> None:
        """The buffer has a new chunk."""

    def set_target(self, frame: int, orientation: Floats, fov: FieldOfView) -> None:
        """Decode this view from this frame on. Any jump is allowed."""

    def picture(self) -> Picture | None:
        """The newest picture. It is of an earlier target until the present one is ready."""

    def wait(self) -> Picture | None:
        """Block until the target's picture is as good as the held chunks allow."""

    def close(self) -> None:
        """Stop the threads, and free all frames, codec contexts and chunks."""


def is_semi_planar(frame: VideoFrame) -> bool:
    """Whether U and V are interleaved in one plane."""
    return frame.format.name in _SEMI_PLANAR_FORMATS


def drawable(frame: VideoFrame) -> VideoFrame:
    """The frame in a pixel format that the renderer takes."""
    if frame.format.name in _PLANAR_FORMATS or is_semi_planar(frame):
        return frame
    return frame.reformat(format="yuv444p10le" if frame.format.components[0].bits > 8 else "yuv444p")
