"""The parts of OpenXR that differ between Windows and Linux: the GL context and the clock."""

import ctypes
import sys
import time
from collections.abc import Callable
from typing import Any

import xr

from player.devices.headset.calls import keeping_gil

if sys.platform == "win32":
    CLOCK_EXTENSION = "XR_KHR_win32_convert_performance_counter_time"
else:
    CLOCK_EXTENSION = "XR_KHR_convert_timespec_time"


def graphics_binding() -> Any:
    """Describes the current GL context to the runtime."""
    return _wgl_binding() if sys.platform == "win32" else _glx_binding()


def _wgl_binding() -> Any:
    from OpenGL import WGL

    return xr.GraphicsBindingOpenGLWin32KHR(h_dc=WGL.wglGetCurrentDC(), h_glrc=WGL.wglGetCurrentContext())


def _glx_binding() -> Any:
    from OpenGL import GLX

    display, context = GLX.glXGetCurrentDisplay(), GLX.glXGetCurrentContext()
    config_id, screen, count, visual = (ctypes.c_int() for _ in range(4))
    GLX.glXQueryContext(display, context, GLX.GLX_FBCONFIG_ID, ctypes.byref(config_id))
    GLX.glXQueryContext(display, context, GLX.GLX_SCREEN, ctypes.byref(screen))
    wanted = (ctypes.c_int * 3)(GLX.GLX_FBCONFIG_ID, config_id.value, 0)
    config = GLX.glXChooseFBConfig(display, screen.value, wanted, ctypes.byref(count))[0]
    GLX.glXGetFBConfigAttrib(display, config, GLX.GLX_VISUAL_ID, ctypes.byref(visual))
    return xr.GraphicsBindingOpenGLXlibKHR(
        x_display=display,
        visualid=visual.value,
        glx_fbconfig=config,
        glx_drawable=GLX.glXGetCurrentDrawable(),
        glx_context=context,
    )


def runtime_clock(instance: Any) -> Callable[[], int]:
    """The present moment in the runtime's nanoseconds. The instance must have CLOCK_EXTENSION."""
    windows = sys.platform == "win32"
    name = "xrConvertWin32PerformanceCounterToTimeKHR" if windows else "xrConvertTimespecTimeToTimeKHR"
    convert = keeping_gil(ctypes.cast(xr.get_instance_proc_addr(instance, name), getattr(xr, f"PFN_{name}")))
    moment, converted = convert.argtypes[1]._type_(), xr.Time()

    def now_ns() -> int:
        if sys.platform == "win32":
            ctypes.windll.kernel32.QueryPerformanceCounter(ctypes.byref(moment))
        else:
            moment.tv_sec, moment.tv_nsec = divmod(time.clock_gettime_ns(time.CLOCK_MONOTONIC), 10**9)
        convert(instance, moment, converted)
        return int(converted.value)

    return now_ns
