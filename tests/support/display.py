"""A virtual X display. PyOpenGL binds to one interface a process, so child processes open the windows."""

import ctypes
import os
import shutil
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import ImageGrab


@contextmanager
def virtual_display(size=(1024, 768)):
    """Gives the environment in which a child process finds the display."""
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb")
    reading, writing = os.pipe()
    screen = f"{size[0]}x{size[1]}x24"
    server = subprocess.Popen(
        ["Xvfb", "-displayfd", str(writing), "-screen", "0", screen, "-nolisten", "tcp", "-noreset"],
        pass_fds=[writing],
        stderr=subprocess.DEVNULL,
    )
    os.close(writing)
    try:
        with os.fdopen(reading) as pipe:
            number = pipe.readline().strip()
        assert number, "Xvfb did not start"
        foreign = (
            "WAYLAND_DISPLAY",
            "XDG_SESSION_TYPE",
            "PYOPENGL_PLATFORM",
            "EGL_PLATFORM",
            "DBUS_SESSION_BUS_ADDRESS",
        )
        yield {name: value for name, value in os.environ.items() if name not in foreign} | {
            "DISPLAY": f":{number}"
        }
    finally:
        server.terminate()
        server.wait()


def xdotool(environment, *arguments):
    if not shutil.which("xdotool"):
        pytest.skip("needs xdotool")
    command = ["xdotool", *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60).stdout.strip()


def grab(environment):
    """The whole screen, as an RGB array."""
    return np.asarray(ImageGrab.grab(xdisplay=environment["DISPLAY"]).convert("RGB"))


def eventually(condition, timeout_s=90):
    """The first true result of a condition that another process brings about."""
    deadline_s, pause_s = time.monotonic() + timeout_s, 0.001
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it did not happen in time"
        time.sleep(pause_s)
        pause_s = min(2 * pause_s, 0.1)
    return result


def idle_s():
    """How long the X server of this process's display has seen no activity."""
    x11, saver = ctypes.CDLL("libX11.so.6"), ctypes.CDLL("libXss.so.1")
    x11.XOpenDisplay.restype, x11.XDefaultRootWindow.restype = ctypes.c_void_p, ctypes.c_ulong
    display, info = ctypes.c_void_p(x11.XOpenDisplay(None)), (ctypes.c_ulong * 5)()
    saver.XScreenSaverQueryInfo(display, ctypes.c_ulong(x11.XDefaultRootWindow(display)), info)
    x11.XCloseDisplay(display)
    return info[3] / 1000


def set_dpi(environment, dpi):
    """As a desktop does for a HiDPI screen: in the root window's resources."""
    x11 = ctypes.CDLL("libX11.so.6")
    x11.XOpenDisplay.restype, x11.XDefaultRootWindow.restype = ctypes.c_void_p, ctypes.c_ulong
    display = ctypes.c_void_p(x11.XOpenDisplay(environment["DISPLAY"].encode()))
    root, resources = ctypes.c_ulong(x11.XDefaultRootWindow(display)), f"Xft.dpi:\t{dpi}\n".encode()
    resource_manager, string = ctypes.c_ulong(23), ctypes.c_ulong(31)
    x11.XChangeProperty(display, root, resource_manager, string, 8, 0, resources, len(resources))
    x11.XCloseDisplay(display)
