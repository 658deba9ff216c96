"""Starts and closes playback on a worker thread, because both take longer than a refresh."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from adaptation.errors import UsageError
from player import allocator
from player.devices.device import Tracking
from player.playback.session import Session, SessionSettings
from player.source.progressive import ProgressiveSource
from player.source.source import Source

log = logging.getLogger(__name__)


class ItemLoader:
    """One worker does both jobs in order, so a finished item is freed before the one after next starts."""

    def __init__(self, settings: SessionSettings, start_s: float = 0.0) -> None:
        """The first source begins at `start_s`."""
        self._settings, self._start_s = settings, start_s
        self._worker = ThreadPoolExecutor(1, "item loader")
        self._starting: tuple[Future[Source], Future[Session]] | None = None

    def session_for(self, opening: Future[Source] | None, tracking: Tracking) -> Session | None:
        """Call once a refresh with the source that the playlist is opening, if any.

        Returns its session once that is ready; the caller must then close it. Raises whatever went wrong.
        """
        if self._starting and self._starting[0] is not opening:
            self._abandon()
        if opening is None or not opening.done():
            return None
        if self._starting is None:
            source, start_s, self._start_s = opening.result(), self._start_s, 0.0
            settings = _starting_at(self._settings, source, start_s)
            if isinstance(source, ProgressiveSource):
                # A plain file has one level and no tiles: there is too little to plan to be worth a process.
                settings = replace(settings, plan_apart=False)
            # Opening a plain file decodes a frame, which leaves 200 MB of freed memory behind at 8K.
            self._worker.submit(allocator.trim)
            starting = self._worker.submit(Session, source, settings, tracking.head, tracking.fov)
            self._starting = opening, starting
        starting = self._starting[1]
        if not starting.done():
            return None
        self._starting = None
        return starting.result()

    def close_later(self, close: Callable[[], None]) -> None:
        def work() -> None:
            try:
                close()
            except Exception as error:
                log.warning(
                    "A video did not close cleanly: %s", error, exc_info=log.isEnabledFor(logging.INFO)
                )
            allocator.trim()

        self._worker.submit(work)

    def close(self) -> None:
        """Waits until everything is closed."""
        self._abandon()
        self._worker.shutdown()

    def _abandon(self) -> None:
        if self._starting:
            starting, self._starting = self._starting[1], None
            self.close_later(lambda: None if starting.exception() else starting.result().close())


def _starting_at(settings: SessionSettings, source: Source, start_s: float) -> SessionSettings:
    timeline = source.catalog.timeline
    if not start_s or timeline.frame_count == 1:
        return settings
    if start_s >= timeline.duration_s and not timeline.live:
        raise UsageError(
            f"--start {start_s:g} is past the end of {source.name}", f"Give less than {timeline.duration_s:g}"
        )
    return replace(settings, engine=replace(settings.engine, start_s=start_s))
