"""Starts and closes playback on a worker thread, because both take longer than a refresh."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from player.devices.device import Tracking
from player.playback.session import Session, SessionSettings
from player.source.source import Source

log = logging.getLogger(__name__)


class ItemLoader:
    """One worker does both jobs in order, so a finished item is freed before the one after next starts."""

    def __init__(self, settings: SessionSettings) -> None:
        self._settings = settings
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
            starting = self._worker.submit(
                Session, opening.result(), self._settings, tracking.head, tracking.fov
            )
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

        self._worker.submit(work)

    def close(self) -> None:
        """Waits until everything is closed."""
        self._abandon()
        self._worker.shutdown()

    def _abandon(self) -> None:
        if self._starting:
            starting, self._starting = self._starting[1], None
            self.close_later(lambda: None if starting.exception() else starting.result().close())
