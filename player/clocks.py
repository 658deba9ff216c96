"""Clocks and timers that are good to a millisecond on every system. Those of Windows tick every 15.6 ms."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import asyncio


def work_time_s() -> float:
    """A clock for timing a short computation: this thread's processor time, or on Windows elapsed time."""
    return time.perf_counter() if sys.platform == "win32" else time.thread_time()


@contextmanager
def fine_timers() -> Iterator[None]:
    """Within this block, Windows rounds the timed waits of this process up to 1 ms instead of 15.6 ms."""
    if sys.platform == "win32":
        import ctypes

        timers = ctypes.WinDLL("winmm")
        timers.timeBeginPeriod(1)
        try:
            yield
        finally:
            timers.timeEndPeriod(1)
    else:
        yield


def new_event_loop() -> "asyncio.AbstractEventLoop":
    """An event loop with a fine clock. Make it on the thread that will run and close it."""
    import asyncio

    if sys.platform == "win32":
        # The proactor, because select() takes no more than 512 sockets on Windows.
        class FineLoop(asyncio.ProactorEventLoop):
            # Before Python 3.13 the loop's own clock, time.monotonic, is coarse.
            def time(self) -> float:
                return time.perf_counter()

        loop = FineLoop()
        # The loop runs a timer early by up to this much.
        vars(loop)["_clock_resolution"] = time.get_clock_info("perf_counter").resolution
        return loop
    return asyncio.SelectorEventLoop()
