"""OpenGL's functions and constants, as PyOpenGL declares them, called without its wrappers.

A wrapped call gives up the GIL and has to win it back, which takes milliseconds beside a busy thread, and a
refresh makes dozens of calls. Importing the wrappers would also take a third of the start-up time.
"""

import ctypes
import os
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any, Literal

_VERSIONS = ("1_0", "1_1", "1_2", "1_3", "1_4", "1_5", "2_0", "3_0", "3_1", "3_2")
# These copy frames, or wait for the rasteriser or the compiler, so other threads should run meanwhile.
_SLOW = {
    *("glTexImage3D", "glTexSubImage3D", "glReadPixels"),
    *("glFinish", "glClientWaitSync", "glCompileShader", "glLinkProgram"),
}


def use_interface(interface: Literal["egl", "glx"]) -> None:
    """Say what made the context. On Linux PyOpenGL picks once, at import, and its guess may be wrong."""
    before = os.environ.get("PYOPENGL_PLATFORM")
    os.environ["PYOPENGL_PLATFORM"] = interface
    try:
        import_module("OpenGL.platform")
    finally:
        if before is None:
            del os.environ["PYOPENGL_PLATFORM"]
        else:
            os.environ["PYOPENGL_PLATFORM"] = before


def _declared(name: str) -> Any:
    for version in _VERSIONS:
        module = import_module(f"OpenGL.raw.GL.VERSION.GL_{version}")
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(name)


def _plain(kind: Any) -> Any:
    """PyOpenGL's array types convert what they are given; a bare pointer does not."""
    return kind if kind is None or isinstance(getattr(kind, "_type_", None), str) else ctypes.c_void_p


def _function(name: str) -> Any:
    from OpenGL.platform import PLATFORM

    declared = _declared(name)
    # Windows exports only OpenGL 1.1; the rest comes from the current context.
    exported = getattr(PLATFORM.GL, name, None)
    address = ctypes.cast(exported or PLATFORM.getExtensionProcedure(name.encode()), ctypes.c_void_p).value
    if not address:
        raise AttributeError(f"the OpenGL driver lacks {name}")
    # 32-bit Windows has a calling convention of its own, for which ctypes cannot keep the GIL.
    keeps_gil = name not in _SLOW and (sys.platform != "win32" or sys.maxsize > 2**32)
    prototype = ctypes.PYFUNCTYPE if keeps_gil else PLATFORM.functionTypeFor(PLATFORM.GL)
    return prototype(_plain(declared.restype), *map(_plain, declared.argtypes))(address)


class _Library:
    """Each name is looked up on first use, when there is a context."""

    def __getattr__(self, name: str) -> Any:
        if not name.startswith(("gl", "GL_")):
            raise AttributeError(name)
        found = int(_declared(name)) if name.startswith("GL_") else _function(name)
        setattr(self, name, found)
        return found


gl = _Library()


def generate(gen: Callable[..., None]) -> int:
    """One new name from a `glGen...` function."""
    name = ctypes.c_uint()
    gen(1, ctypes.byref(name))
    return name.value


def delete(deleter: Callable[..., None], name: int) -> None:
    deleter(1, ctypes.byref(ctypes.c_uint(name)))


def integer(parameter: int) -> int:
    value = ctypes.c_int()
    gl.glGetIntegerv(parameter, ctypes.byref(value))
    return value.value


def string(parameter: int) -> str:
    address = gl.glGetString(parameter)
    return ctypes.string_at(address).decode(errors="replace") if address else ""
