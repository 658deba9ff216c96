"""The one retry schedule: exponential back-off."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")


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
        retry_if: Callable[[Exception], bool],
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
