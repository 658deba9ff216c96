"""Calling into a runtime from the render loop."""

import ctypes
from typing import Any


def keeping_gil(function: Any) -> Any:
    """Wrap a native function so that it returns a plain integer and does not release the GIL.

    Otherwise a busy thread could take the GIL at each call, and delay the refresh by milliseconds.
    Use it only for functions that do not block.
    """
    result = function.restype if function.restype is ctypes.c_ubyte else ctypes.c_int
    return ctypes.cast(function, ctypes.PYFUNCTYPE(result, *function.argtypes))
