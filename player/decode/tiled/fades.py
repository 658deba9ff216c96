"""Spreads a tile's changes of quality over a few frames, by letting the backdrop show through it.

A tile that joins the picture starts transparent. One whose level rises starts about as blurred as the old
level was, and one whose level is about to fall is blurred beforehand. So no second level need be decoded.
"""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from adaptation.catalog import NOTHING

FADE_S = 0.13
"""From the backdrop to a tile, or back."""
# A change of level that would start more opaque than this is too slight to need a fade.
_SLIGHT = 0.8


class _Shown(NamedTuple):
    level: int
    opacity: float


class Fades:
    """Remembers how each tile in view was last shown."""

    def __init__(self, fps: float) -> None:
        self._step = 1 / (FADE_S * fps)
        self._pictures: dict[int, dict[int, _Shown]] = {}
        """By frame, for the last two. A frame may be published again and again as its tiles are decoded."""

    def opacity(self, frame: int, tile: int, level: int, next_level: int, frames_left: int) -> float:
        """`next_level` is held for the next segment, which begins in `frames_left` frames."""
        most = min(1.0, _matching_opacity(level, next_level) + self._step * frames_left)
        earlier = max((each for each in self._pictures if each < frame), default=None)
        before = None if earlier is None else self._pictures[earlier].get(tile)
        if earlier is None or before is None:
            return most
        if level < before.level:
            # The old level was blurred to match this one, if the fall was seen coming.
            return most
        return min(
            most, before.opacity * _matching_opacity(level, before.level) + self._step * (frame - earlier)
        )

    def note(self, frame: int, in_view: Collection[int], shown: Mapping[int, tuple[int, float]]) -> None:
        """A picture is published, with these levels and opacities. Other tiles in view show the backdrop."""
        if frame not in self._pictures:
            self._pictures = dict(list(self._pictures.items())[-1:])
        self._pictures[frame] = {tile: _Shown(*shown.get(tile, (NOTHING, 0.0))) for tile in in_view}

    def forget(self) -> None:
        """After a seek there is no earlier picture to match."""
        self._pictures = {}


def _matching_opacity(level: int, other_level: int) -> float:
    """The opacity at which a level looks about as sharp as a lower one; a rule of thumb."""
    opacity = math.sqrt((other_level + 1) / (level + 1))
    return opacity if opacity < _SLIGHT else 1.0
