"""Gives freed memory back to the system, where the C library would keep it."""

import ctypes
import sys


def trim() -> None:
    """glibc keeps what a thread frees in that thread's arena, out of reach of the next video's threads."""
    if sys.platform == "linux" and (malloc_trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        malloc_trim(0)
