"""The active OpenXR runtime and its headset, and what their failures mean to a user."""

import ctypes
import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import xr
from xr import raw_functions

from adaptation.errors import OrbplayError
from player.devices.headset.loading import NoHeadsetError, openxr_not_running, wrong_card
from player.devices.headset.openxr.platform import CLOCK_EXTENSION

log = logging.getLogger(__name__)

_OPENGL = "XR_KHR_opengl_enable"
_GAZE = "XR_EXT_eye_gaze_interaction"
_PRESENCE = "XR_EXT_user_presence"
_AUDIO_DEVICE = "XR_OCULUS_audio_device_guid"
_AUDIO_DEVICE_ID_LENGTH = 128


class HeadsetLostError(OrbplayError):
    """The runtime has lost its headset, or is shutting down."""

    def __init__(self) -> None:
        super().__init__("The headset was lost", "Check its cable and its runtime, then play again")


def check(result: int) -> int:
    """Raise for the failure of a raw call. We use raw calls because the wrappers also raise on successes."""
    if result >= 0:
        return result
    if result in (xr.Result.ERROR_SESSION_LOST, xr.Result.ERROR_INSTANCE_LOST):
        raise HeadsetLostError
    if result in (xr.Result.ERROR_FORM_FACTOR_UNAVAILABLE, xr.Result.ERROR_FORM_FACTOR_UNSUPPORTED):
        raise NoHeadsetError("The OpenXR runtime")
    if result == xr.Result.ERROR_GRAPHICS_DEVICE_INVALID:
        raise wrong_card()
    if result == xr.Result.ERROR_RUNTIME_UNAVAILABLE:
        raise openxr_not_running()
    name = next((known.name for known in xr.Result if known == result), result)
    raise OrbplayError(f"The OpenXR runtime failed with {name}", "Restart it, or try --headset openvr")


@contextmanager
def explained(*, connecting: bool = False) -> Iterator[None]:
    """Turns what the binding's wrappers raise into our errors."""
    try:
        yield
    except xr.exception.ResultException as error:
        result = error.get_result_enum() or xr.Result.ERROR_RUNTIME_FAILURE
        # A stopped Monado says only the first. An API layer in between turns it into the second.
        if connecting and result in (xr.Result.ERROR_RUNTIME_FAILURE, xr.Result.ERROR_INITIALIZATION_FAILED):
            raise openxr_not_running() from error
        check(result)
        # Of the results that mean success, only the news of a coming loss can reach here.
        raise HeadsetLostError from error
    except ValueError as error:
        # This is how the binding takes a result that is newer than itself.
        if not (unknown := re.fullmatch(r"(-\d+) is not a valid Result", str(error))):
            raise
        check(int(unknown[1]))


class OpenXRRuntime:
    """An OpenXR instance and its system (the headset), with the optional features that they offer."""

    def __init__(self) -> None:
        with explained(connecting=True):
            offered = {each.extension_name.decode() for each in xr.enumerate_instance_extension_properties()}
            if _OPENGL not in offered:
                raise OrbplayError(
                    "The active OpenXR runtime does not take OpenGL", "Use SteamVR, with --headset openvr"
                )
            self.has_clock = CLOCK_EXTENSION in offered
            # Asking for 1.0 leaves out no runtime.
            application = xr.ApplicationInfo("Orbplay", api_version=xr.Version(1, 0, 0))
            self._enabled = sorted(offered & {_OPENGL, _GAZE, _PRESENCE, _AUDIO_DEVICE, CLOCK_EXTENSION})
            self.instance = xr.create_instance(
                xr.InstanceCreateInfo(application_info=application, enabled_extension_names=self._enabled)
            )
            self.name = ""
            try:
                self._find_headset()
            except BaseException:
                self.close()
                raise

    def _find_headset(self) -> None:
        about = xr.get_instance_properties(self.instance)
        self.name = about.runtime_name.decode(errors="replace")
        log.info("OpenXR runtime: %s %s, with %s", self.name, about.runtime_version, " ".join(self._enabled))
        self.system = xr.get_system(self.instance, xr.SystemGetInfo(xr.FormFactor.HEAD_MOUNTED_DISPLAY))
        gaze, presence = xr.SystemEyeGazeInteractionPropertiesEXT(), xr.SystemUserPresencePropertiesEXT()
        self._headset_name = self._system_properties().system_name.decode(errors="replace")
        for extension, properties in ((_GAZE, gaze), (_PRESENCE, presence)):
            if extension in self._enabled:
                self._system_properties(ctypes.addressof(properties))
        self.has_gaze = bool(gaze.supports_eye_gaze_interaction)
        self.reports_presence = bool(presence.supports_user_presence)

    def _system_properties(self, chained: int | None = None) -> Any:
        properties = xr.SystemProperties(next=chained)
        check(raw_functions.xrGetSystemProperties(self.instance, self.system, properties))
        return properties

    def audio_device_id(self) -> str | None:
        """The headset's sound device. Meta's runtime does not make it the system's default."""
        if _AUDIO_DEVICE not in self._enabled:
            return None
        prototype = ctypes.CFUNCTYPE(ctypes.c_int, xr.Instance, ctypes.c_void_p)
        ask = ctypes.cast(
            xr.get_instance_proc_addr(self.instance, "xrGetAudioOutputDeviceGuidOculus"), prototype
        )
        text = ctypes.create_unicode_buffer(_AUDIO_DEVICE_ID_LENGTH)
        return text.value or None if ask(self.instance, text) >= 0 else None

    def __str__(self) -> str:
        return f"{self._headset_name} through {self.name}{', with eye tracking' if self.has_gaze else ''}"

    @property
    def is_linux_steamvr(self) -> bool:
        return sys.platform == "linux" and self.name.startswith("SteamVR")

    def close(self) -> None:
        # It can hang for ever in this call (ValveSoftware/SteamVR-for-Linux 422).
        if not self.is_linux_steamvr:
            raw_functions.xrDestroyInstance(self.instance)
