"""Gives freed memory back to the system, where glibc would keep it. Elsewhere it does nothing."""

import ctypes
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
# Just under a plane of an 8K frame. Blocks above it go back when they are freed. Smaller ones are reused, as
# they must be for frames that are allocated one by one: fresh pages would double the time of copying those.
_MAPPED_FROM_BYTES = 28 << 20


def share_one_heap() -> None:
    """Call it before any thread starts.

    With a heap for each thread, what one video's threads have freed is out of reach of the next video's, and
    `trim` leaves much of it. That came to 300 MB at 8K.
    """
    _call("mallopt", _M_ARENA_MAX, 1)
    _call("mallopt", _M_MMAP_THRESHOLD, _MAPPED_FROM_BYTES)
    _call("mallopt", _M_TRIM_THRESHOLD, 2 * _MAPPED_FROM_BYTES)


def trim() -> None:
    _call("malloc_trim", 0)


def _call(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
