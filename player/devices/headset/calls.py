"""Calling into a runtime from the render loop."""

import ctypes
from typing import Any

from player.render.gl import gl

# A lost context reports errors for ever.
_MOST_GL_ERRORS = 16


def keeping_gil(function: Any) -> Any:
    """The same native function, returning a plain integer and never letting go of the interpreter.

    A busy thread would take it at each call. For functions that do not wait.
    """
    result = function.restype if function.restype is ctypes.c_ubyte else ctypes.c_int
    return ctypes.cast(function, ctypes.PYFUNCTYPE(result, *function.argtypes))


def drain_gl_errors() -> None:
    """SteamVR leaves errors behind, which the next check would blame on our own drawing."""
    for _ in range(_MOST_GL_ERRORS):
        if not gl.glGetError():
            return
