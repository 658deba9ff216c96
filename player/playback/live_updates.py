"""Polls a live source for new segments, away from the engine's thread."""

import threading
from collections.abc import Callable

from player.engine.engine import Engine
from player.manifest.live import LiveFeed
from player.playback.delivery import DriverServices

_LONGEST_WAIT_S = 1.0


class LiveUpdates:
    """Runs a `LiveFeed` for a session. `start` gives it a thread; without that, the caller repeats `step`."""

    def __init__(
        self, feed: LiveFeed, engine: Engine, is_live: Callable[[], bool], driver: DriverServices
    ) -> None:
        self._feed, self._engine, self._is_live, self._driver = feed, engine, is_live, driver
        self._closed = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._run, name="live", daemon=True).start()

    def step(self) -> None:
        now_s = self._driver.clock()
        if self._is_live() and now_s >= self._feed.due_s and (apply := self._feed.poll(now_s)):

            def update() -> None:
                age_s = apply()
                self._engine.window_moved(None if age_s is None else now_s - age_s)

            self._driver.post(update)

    def close(self) -> None:
        self._closed.set()
        self._feed.close()

    def _wait_s(self) -> float:
        return min(max(0.0, self._feed.due_s - self._driver.clock()), _LONGEST_WAIT_S)

    def _run(self) -> None:
        try:
            while self._is_live() and not self._closed.wait(self._wait_s()):
                self.step()
        except Exception as error:
            if not self._closed.is_set():
                self._driver.fail(error)
