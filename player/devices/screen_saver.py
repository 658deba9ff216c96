"""Keeps the screen from going to sleep while a video plays."""

import ctypes
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

_X11_RESET_EVERY_S = 10.0


class ScreenSaverInhibitor:
    """Asks the system from a thread of its own, since a desktop may be slow to answer."""

    def __init__(self) -> None:
        self._wanted = self._closed = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="screen saver", daemon=True)
        self._thread.start()

    def inhibit(self, wanted: bool) -> None:
        if wanted != self._wanted:
            with self._changed:
                self._wanted = wanted
                self._changed.notify()

    def close(self) -> None:
        """Does not wait: every system also ends the inhibition when the process does."""
        with self._changed:
            self._wanted, self._closed = False, True
            self._changed.notify()

    def _wait(self, condition: Callable[[], bool], timeout_s: float | None = None) -> bool:
        with self._changed:
            return self._changed.wait_for(condition, timeout_s)

    def _run(self) -> None:
        while self._wait(lambda: self._wanted or self._closed) and not self._closed:
            from wakepy import keep

            with keep.presenting(on_fail="pass") as mode, _x11_idle_timer() as reset:
                log.debug("Screen saver inhibited through %s", mode.active_method or "X11 alone, if at all")
                reset()
                while not self._wait(lambda: not self._wanted, _X11_RESET_EVERY_S):
                    reset()


@contextmanager
def _x11_idle_timer() -> Iterator[Callable[[], object]]:
    """Gives a function that resets the X server's idle time. A bare window manager has no service to ask."""
    display = None
    if sys.platform == "linux" and os.environ.get("DISPLAY"):
        try:
            x11 = ctypes.CDLL("libX11.so.6")
            x11.XOpenDisplay.restype = ctypes.c_void_p
            display = ctypes.c_void_p(x11.XOpenDisplay(None))
        except OSError:
            pass
    if not display:
        yield lambda: None
        return
    try:
        yield lambda: (x11.XResetScreenSaver(display), x11.XFlush(display))
    finally:
        x11.XCloseDisplay(display)
