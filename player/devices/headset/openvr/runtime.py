"""Starting SteamVR, and saying why it will not."""

import logging
import os

import openvr
from openvr.error_code import OpenVRError

from adaptation.errors import OrbplayError
from player.devices.headset.loading import NoHeadsetError, RuntimeMissingError
from player.resources import resource

log = logging.getLogger(__name__)

_APP_KEY = "orbplay.player"
_TOO_OLD = (openvr.VRInitError_Init_InterfaceNotFound, openvr.VRInitError_Init_InvalidInterface)
_NO_HEADSET = (openvr.VRInitError_Init_HmdNotFound, openvr.VRInitError_Init_HmdNotFoundPresenceFailed)
_DOES_NOT_LOAD = (
    openvr.VRInitError_Init_InstallationNotFound,
    openvr.VRInitError_Init_InstallationCorrupt,
    openvr.VRInitError_Init_VRClientDLLNotFound,
    openvr.VRInitError_Init_FactoryNotFound,
)


def find_headset() -> None:
    """Raise unless SteamVR and a headset are there. This does not start SteamVR."""
    if not openvr.isRuntimeInstalled():
        raise RuntimeMissingError("SteamVR is not installed", "Install it from Steam and start it once")
    if openvr.isHmdPresent():
        return
    # The loader also says "no headset" when SteamVR's library does not load. Connecting as a background
    # application tells the two apart, and never starts SteamVR.
    try:
        openvr.init(openvr.VRApplication_Background)
    except (OpenVRError, KeyError) as error:
        if _code(error) in (*_DOES_NOT_LOAD, *_TOO_OLD):
            raise _explained(error) from error
    finally:
        openvr.shutdown()
    raise NoHeadsetError("SteamVR")


def start() -> None:
    """Start SteamVR if need be, and check that it has the interfaces we use. `openvr.shutdown` undoes it."""
    find_headset()
    try:
        openvr.init(openvr.VRApplication_Scene)
        openvr.VRCompositor()
        openvr.VRInput()
    except (OpenVRError, KeyError) as error:
        openvr.shutdown()
        raise _explained(error) from error


def identify_application() -> None:
    """Tell SteamVR our name. It would otherwise file our bindings under python.exe.

    Call this before setting the action manifest. The registration is temporary: it lasts until SteamVR exits.
    """
    try:
        applications = openvr.VRApplications()
        applications.addApplicationManifest(str(resource("assets", "bindings/orbplay.vrmanifest")), True)
        applications.identifyApplication(os.getpid(), _APP_KEY)
    except (OpenVRError, KeyError) as error:
        log.info("SteamVR refused the application manifest: %r", error)


def _code(error: Exception) -> int | None:
    # The binding's messages are empty, and it raises KeyError for a code that is newer than itself.
    return error.args[0] if isinstance(error, KeyError) else getattr(error, "error_value", None)


def _explained(error: Exception) -> OrbplayError:
    code = _code(error)
    # With no code, it is the binding's own check of an interface's version that failed.
    if code is None or code in _TOO_OLD:
        return OrbplayError("This SteamVR is too old", "Update it in Steam")
    if code in _NO_HEADSET:  # `isHmdPresent` is only a quick guess, and can be true with no headset.
        return NoHeadsetError("SteamVR")
    reason = openvr.getVRInitErrorAsEnglishDescription(code)
    if isinstance(reason, bytes):
        reason = reason.decode(errors="replace")
    if code in _DOES_NOT_LOAD:
        return OrbplayError(f"SteamVR is installed but does not load: {reason}", "Reinstall it in Steam")
    return OrbplayError(
        f"SteamVR did not start: {reason}", "Start SteamVR yourself and follow what its window says"
    )
