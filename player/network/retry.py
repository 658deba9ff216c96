"""The one retry schedule, exponential back-off, and blocking reads that use it."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from player.network.failures import is_transient
from player.network.location import Location
from player.network.reading import Reply, read
from player.network.urls import local_path

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")

LASTING_S = 5.0
"""Trouble that goes on for this long is worth a warning to the user."""


@dataclass(frozen=True, kw_only=True)
class Backoff:
    """When to try again after a failure. Each wait is twice as long as the one before."""

    first_wait_s: float = 0.05
    longest_wait_s: float = 2.0
    """The cap on a wait, and so the longest that a server can be back without being noticed."""
    patience_s: float = 60.0
    """How long failures may go on before they are an error: twice the outage that playback must survive."""
    most_retries: float = math.inf

    def wait_s(self, failures: int) -> float:
        """The wait after so many failures in a row, counted from 1."""
        return min(self.first_wait_s * 2.0 ** min(failures - 1, 16), self.longest_wait_s)

    def call(
        self,
        action: Callable[[], _Result],
        retry_if: Callable[[Exception], bool] = is_transient,
        sleep: Callable[[float], object] = time.sleep,
    ) -> _Result:
        """Repeat `action` until it succeeds. When retries or patience run out, its last error is raised."""
        give_up_s, failures = time.monotonic() + self.patience_s, 0
        while True:
            try:
                return action()
            except Exception as error:
                failures += 1
                if not retry_if(error) or failures > self.most_retries or time.monotonic() > give_up_s:
                    raise
                log.info("Retrying in %.2f s: %s", self.wait_s(failures), getattr(error, "cause", error))
            sleep(self.wait_s(failures))


# The user is waiting for these reads, so an error must come soon.
_BRIEFLY = Backoff(first_wait_s=0.1, patience_s=5.0, most_retries=3)


def read_whole(location: Location, limit_bytes: int) -> Reply:
    """Read a manifest or an index. Segments do not come this way: the engine retries those itself."""
    if local_path(location.urls[0]):
        return read(location, limit_bytes=limit_bytes)
    return _BRIEFLY.call(lambda: read(location, limit_bytes=limit_bytes))
