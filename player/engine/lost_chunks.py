"""When to ask again for chunks that were given up."""

import math
from collections import deque
from collections.abc import Callable, Collection, Container
from dataclasses import dataclass

from adaptation.catalog import Chunk

_SHORTEST_WAIT_S = 0.5
_AT_ONCE = -math.inf


@dataclass
class _Gap:
    """One tile of one segment, for which nothing could be fetched."""

    chunks: deque[Chunk]
    """Its levels that failed. They are asked for in turn."""
    asked_s: float


class LostChunks:
    """Chunks that the server refused, which it may have again before playback reaches them.

    A server that is being updated answers 404 for a few seconds, and a full buffer is half a minute long.
    So each gap is asked for again when half the time until it plays has passed, and again after half the
    rest. When one is filled the server has recovered, and all the others are asked for at once.
    """

    def __init__(self) -> None:
        self._gaps: dict[tuple[int, int], _Gap] = {}

    def __bool__(self) -> bool:
        return bool(self._gaps)

    def has_segment(self, segment: int) -> bool:
        return any(each == segment for each, _ in self._gaps)

    def add(self, chunk: Chunk, now_s: float) -> None:
        self._gaps.setdefault(chunk[:2], _Gap(deque(), now_s)).chunks.append(chunk)

    def served(self, chunk: Chunk) -> Collection[Chunk]:
        """A chunk has arrived. If it was lost, returns the levels of its gap: they may be back too."""
        gap = self._gaps.pop(chunk[:2], None)
        if gap is None or chunk not in gap.chunks:
            return ()
        for other in self._gaps.values():
            other.asked_s = _AT_ONCE
        return gap.chunks

    def forget(self, chunk: Chunk) -> None:
        self._gaps.pop(chunk[:2], None)

    def take_due(
        self, now_s: float, lead_s: Callable[[Chunk], float], active: Container[Chunk], *, waiting: bool
    ) -> Chunk | None:
        """The earliest chunk to ask for now. `lead_s` gives the time until a chunk plays.

        One that should be playing already is worth a request only while playback is `waiting`.
        """
        for _, gap in sorted(self._gaps.items()):
            chunk = gap.chunks[0]
            left_s = lead_s(chunk)
            useful = left_s > 0 or waiting or gap.asked_s == _AT_ONCE
            due = now_s - gap.asked_s >= max(left_s, _SHORTEST_WAIT_S)
            if useful and due and not any(each in active for each in gap.chunks):
                gap.asked_s = now_s
                gap.chunks.rotate(-1)
                return chunk
        return None
