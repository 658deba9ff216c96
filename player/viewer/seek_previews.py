"""The small picture above the seek bar."""

import logging

from player.background import Background
from player.library.thumbnails import THREAD_NAME, thumbnail
from player.media.layout import Layout
from player.render.ui.shapes import Bitmap
from player.source.source import Source

log = logging.getLogger(__name__)

# The bar has so many previews, which bounds both the decoding and the memory that they take.
_STEPS = 100


class SeekPreviews:
    """Decodes previews of one source as they are pointed at, apart from its playback."""

    def __init__(self) -> None:
        self._worker = Background(_preview, THREAD_NAME)
        self._made: dict[int, Bitmap | None] = {}
        self._layout: Layout | None = None
        self._last: tuple[int, Bitmap | None] = (0, None)

    def at(self, source: Source, layout: Layout, share: float) -> Bitmap | None:
        """While one is being decoded its near neighbour stands in. A live stream has none."""
        if source.catalog.timeline.live:
            return None
        if layout is not self._layout:
            self._layout, self._made, self._last = layout, {}, (0, None)
        step = min(int(share * _STEPS), _STEPS - 1)
        finished = self._worker.finished() if step in self._made else self._worker.ask((source, layout, step))
        if finished and finished[0][1] == layout:
            self._made[finished[0][2]] = finished[1]
        if step in self._made:
            self._last = step, self._made[step]
        return self._last[1] if abs(self._last[0] - step) <= _STEPS // 20 else None

    def close(self) -> None:
        self._worker.close()


def _preview(request: tuple[Source, Layout, int]) -> Bitmap | None:
    source, layout, step = request
    try:
        return Bitmap(thumbnail(source, layout, (step + 0.5) / _STEPS * source.catalog.timeline.duration_s))
    except Exception as error:  # Playback goes on without previews, and reports its own trouble.
        log.info("No preview: %s", error)
        return None
