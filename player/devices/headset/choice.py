"""Chooses a headset's runtime. The bindings are slow to import, so only those that may serve are loaded."""

import logging
import os
import sys
from enum import StrEnum
from typing import TYPE_CHECKING

from adaptation.errors import OrbplayError
from player.devices.device import Headset
from player.devices.headset.loading import (
    NoHeadsetError,
    RuntimeMissingError,
    active_openxr_manifest,
    is_steamvr,
    loading,
    no_openxr_runtime,
)
from player.logs import NOTICE

if TYPE_CHECKING:
    from player.devices.window import Window

log = logging.getLogger(__name__)


class HeadsetChoice(StrEnum):
    """The values of `--headset`."""

    AUTO = "auto"
    OPENVR = "openvr"
    OPENXR = "openxr"
    NONE = "none"


def choose_window_system(choice: HeadsetChoice) -> None:
    """Call this before GLFW is imported. On Linux OpenXR needs an X11 window, which XWayland can give."""
    runtimes = _worth_trying() if choice == HeadsetChoice.AUTO else [choice]
    if sys.platform == "linux" and HeadsetChoice.OPENXR in runtimes and os.environ.get("DISPLAY"):
        os.environ.setdefault("PYGLFW_LIBRARY_VARIANT", "x11")


def open_headset(choice: HeadsetChoice, window: "Window") -> Headset | None:
    """A headset that draws in the window's context, mirrors to it and takes its keys; None for the mouse.

    Close the headset before the window.
    """
    if choice == HeadsetChoice.NONE:
        return None
    absent = []
    for runtime in _worth_trying() if choice == HeadsetChoice.AUTO else [choice]:
        try:
            headset = open_runtime(runtime, window)
        except OrbplayError as error:
            if choice != HeadsetChoice.AUTO:
                raise
            if isinstance(error, RuntimeMissingError):
                log.info("%s", error.cause)
            elif isinstance(error, NoHeadsetError):
                absent.append(error.cause)
            else:
                log.warning("%s", error)
        else:
            log.log(NOTICE, "Showing in %s.", headset)
            return headset
    log.log(NOTICE, "%s: look around with the mouse.", "; ".join(absent) or "No headset found")
    return None


def _worth_trying() -> list[HeadsetChoice]:
    """OpenXR first, so that an Oculus owner who also has SteamVR does not see it start.

    SteamVR itself is asked through OpenVR, which can tell whether a headset is there without starting it.
    """
    manifest = active_openxr_manifest()
    if manifest is None or is_steamvr(manifest):
        return [HeadsetChoice.OPENVR]
    return [HeadsetChoice.OPENXR, HeadsetChoice.OPENVR]


def open_runtime(runtime: HeadsetChoice, window: "Window") -> Headset:
    """Open a session through OpenVR or OpenXR, or raise an error that says why not."""
    from player.devices.window import on_wayland

    headset: Headset
    if runtime == HeadsetChoice.OPENVR:
        with loading("OpenVR"):
            from player.devices.headset.openvr.device import OpenVRHeadset

            headset = OpenVRHeadset(window)
    else:
        if sys.platform != "darwin" and not active_openxr_manifest():
            raise no_openxr_runtime()
        # Checked before the import, which would also switch PyOpenGL from the window's EGL to GLX.
        if sys.platform == "linux" and on_wayland():
            raise OrbplayError(
                "OpenXR cannot share a Wayland window", "Enable XWayland and set PYGLFW_LIBRARY_VARIANT=x11"
            )
        with loading("OpenXR"):
            from player.devices.headset.openxr.device import OpenXRHeadset

            headset = OpenXRHeadset(window)
    log.info("Headset: %s", headset)
    return headset
