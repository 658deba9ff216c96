"""The clock of a session."""

import threading

from player.network.transport import Clock

READ_EVERY_S = 0.25
"""The driver reads the clock at least this often."""
_SUSPENDED_S = 1.0


class SessionClock:
    """Seconds since a session began, not counting the time for which the process was suspended.

    A process that is stopped, or whose machine sleeps, gets no notice of it. But while it runs the clock is
    read several times a second, so a long gap between two readings is taken to be a suspension and left
    out. Playback then goes on where it was, and transfers do not seem slow.
    """

    def __init__(self, system_clock: Clock) -> None:
        self._system_clock = system_clock
        self._origin_s = self._last_s = system_clock()
        self._lock = threading.Lock()

    def __call__(self) -> float:
        with self._lock:
            now_s = self._system_clock()
            if now_s - self._last_s > _SUSPENDED_S:
                self._origin_s += now_s - self._last_s
            self._last_s = now_s
            return now_s - self._origin_s
