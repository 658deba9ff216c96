"""Imports pyGLFW without two steps that cost a tenth of the player's start.

It starts another Python to ask each GLFW that it finds for its version, though its wheel brings the right
one. It also sets up cffi's C parser, for Vulkan alone.
"""

import ctypes
import os
import sys
from contextlib import ExitStack
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path


def import_glfw() -> None:
    """It honours PYGLFW_LIBRARY and PYGLFW_LIBRARY_VARIANT, as a plain import does."""
    if "glfw" in sys.modules:
        return
    with ExitStack() as undo:
        if "PYGLFW_LIBRARY" not in os.environ and (library := _own_library()):
            os.environ["PYGLFW_LIBRARY"] = str(library)
            undo.callback(os.environ.pop, "PYGLFW_LIBRARY")
        if "cffi" not in sys.modules:
            sys.modules["cffi"] = None  # type: ignore[assignment]
            undo.callback(sys.modules.pop, "cffi")
        import_module("glfw")


def _own_library() -> Path | None:
    """Only Linux has a choice to make. If this one cannot be loaded, pyGLFW may find the system's."""
    spec, variant = find_spec("glfw"), os.environ.get("PYGLFW_LIBRARY_VARIANT", "").lower()
    if sys.platform != "linux" or not (spec and spec.origin):
        return None
    if variant not in ("wayland", "x11"):
        variant = "wayland" if os.environ.get("XDG_SESSION_TYPE") == "wayland" else "x11"
    library = Path(spec.origin).parent / variant / "libglfw.so"
    try:
        ctypes.CDLL(str(library))
    except OSError:
        return None
    return library
