"""The threads of a decoder, tiled or untiled: how they start, fail and stop."""

import threading
import time
from collections.abc import Callable

from adaptation.errors import OrbplayError
from player.waiting import wait_until

# Far longer than any group of pictures takes to decode.
_WAIT_LIMIT_S = 600.0
# A thread ends after the packet that it is decoding.
_JOIN_LIMIT_S = 10.0


class DecoderThreads:
    """Runs a decoder's jobs in the background. `changed` is the lock on all state that they share."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.closed = False
        self._failure: Exception | None = None
        self._threads: list[threading.Thread] = []

    def start(self, job: Callable[[], None]) -> None:
        """Run `job` on a new thread. It must return once `closed` is set."""
        thread = threading.Thread(target=self._run, args=(job,), name="decoder", daemon=True)
        self._threads.append(thread)
        thread.start()

    def raise_if_failed(self) -> None:
        """Raise, on the caller's thread, the exception that ended a job. It takes no lock."""
        if self._failure:
            raise self._failure

    def wait_until(self, ready: Callable[[], object]) -> None:
        """Block until `ready`, which is called with the lock held, or until the threads fail or close."""
        give_up_s = time.monotonic() + _WAIT_LIMIT_S

        def wait_a_little(timeout_s: float) -> bool:
            if time.monotonic() > give_up_s:
                raise OrbplayError("The decoder has stopped answering", "Please report this")
            with self.changed:
                return bool(self.changed.wait_for(lambda: self.closed or self._failure or ready(), timeout_s))

        wait_until(wait_a_little)

    def close(self, unblock: Callable[[], None]) -> None:
        """Stop the threads. `unblock` must wake any that waits for something other than `changed`."""
        with self.changed:
            self.closed = True
            self.changed.notify_all()
        unblock()
        for thread in self._threads:
            thread.join(_JOIN_LIMIT_S)

    def _run(self, job: Callable[[], None]) -> None:
        try:
            job()
        except Exception as error:  # Otherwise the caller would wait for a picture that never comes.
            with self.changed:
                self._failure = error
                self.changed.notify_all()
