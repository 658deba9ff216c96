"""The active OpenXR runtime and its headset, and what their failures mean to a user."""

import ctypes
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import xr
from xr import raw_functions

from adaptation.errors import OrbplayError
from player.devices.headset.loading import NoHeadsetError, wrong_card
from player.devices.headset.openxr.platform import CLOCK_EXTENSION

_OPENGL = "XR_KHR_opengl_enable"
_GAZE = "XR_EXT_eye_gaze_interaction"


class HeadsetLostError(OrbplayError):
    def __init__(self) -> None:
        super().__init__("The headset was lost", "Check its cable and its runtime, then play again")


def check(result: int) -> int:
    """For raw calls, which unlike the binding's wrappers do not raise on results that mean success."""
    if result >= 0:
        return result
    if result in (xr.Result.ERROR_SESSION_LOST, xr.Result.ERROR_INSTANCE_LOST):
        raise HeadsetLostError
    if result in (xr.Result.ERROR_FORM_FACTOR_UNAVAILABLE, xr.Result.ERROR_FORM_FACTOR_UNSUPPORTED):
        raise NoHeadsetError("The OpenXR runtime")
    if result == xr.Result.ERROR_GRAPHICS_DEVICE_INVALID:
        raise wrong_card()
    if result == xr.Result.ERROR_RUNTIME_UNAVAILABLE:
        raise OrbplayError(
            "The OpenXR runtime does not answer",
            "Start the Meta Quest Link app, SteamVR or Monado, whichever is the active runtime",
        )
    name = next((known.name for known in xr.Result if known == result), result)
    raise OrbplayError(f"The OpenXR runtime failed with {name}", "Restart it, or try --headset openvr")


@contextmanager
def explained() -> Iterator[None]:
    """Turns what the binding's wrappers raise into our errors."""
    try:
        yield
    except xr.exception.ResultException as error:
        check(error.get_result_enum() or xr.Result.ERROR_RUNTIME_FAILURE)
        # Of the results that mean success, only the news of a coming loss can reach here.
        raise HeadsetLostError from error
    except ValueError as error:
        # This is how the binding takes a result that is newer than itself.
        if not (unknown := re.fullmatch(r"(-\d+) is not a valid Result", str(error))):
            raise
        check(int(unknown[1]))


class OpenXRRuntime:
    """An instance with a headset behind it."""

    def __init__(self) -> None:
        with explained():
            offered = {each.extension_name.decode() for each in xr.enumerate_instance_extension_properties()}
            if _OPENGL not in offered:
                raise OrbplayError(
                    "The active OpenXR runtime does not take OpenGL", "Use SteamVR, with --headset openvr"
                )
            self.has_clock = CLOCK_EXTENSION in offered
            # Asking for 1.0 leaves out no runtime.
            application = xr.ApplicationInfo("Orbplay", api_version=xr.Version(1, 0, 0))
            extensions = sorted(offered & {_OPENGL, _GAZE, CLOCK_EXTENSION})
            self.instance = xr.create_instance(
                xr.InstanceCreateInfo(application_info=application, enabled_extension_names=extensions)
            )
            self.name = ""
            try:
                self._find_headset(ask_for_gaze=_GAZE in offered)
            except BaseException:
                self.close()
                raise

    def _find_headset(self, *, ask_for_gaze: bool) -> None:
        self.name = xr.get_instance_properties(self.instance).runtime_name.decode(errors="replace")
        self.system = xr.get_system(self.instance, xr.SystemGetInfo(xr.FormFactor.HEAD_MOUNTED_DISPLAY))
        gaze = xr.SystemEyeGazeInteractionPropertiesEXT()
        properties = xr.SystemProperties(next=ctypes.addressof(gaze) if ask_for_gaze else None)
        check(raw_functions.xrGetSystemProperties(self.instance, self.system, properties))
        self._headset_name = properties.system_name.decode(errors="replace")
        self.has_gaze = bool(gaze.supports_eye_gaze_interaction)

    def __str__(self) -> str:
        return f"{self._headset_name} through {self.name}{', with eye tracking' if self.has_gaze else ''}"

    @property
    def is_linux_steamvr(self) -> bool:
        return sys.platform == "linux" and self.name.startswith("SteamVR")

    def close(self) -> None:
        # It can hang for ever in this call (ValveSoftware/SteamVR-for-Linux 422).
        if not self.is_linux_steamvr:
            raw_functions.xrDestroyInstance(self.instance)
