"""Starting SteamVR, and saying why it will not."""

import openvr
from openvr.error_code import OpenVRError

from adaptation.errors import OrbplayError
from player.devices.headset.loading import NoHeadsetError, RuntimeMissingError

_TOO_OLD = (openvr.VRInitError_Init_InterfaceNotFound, openvr.VRInitError_Init_InvalidInterface)


def find_headset() -> None:
    """Raise unless SteamVR and a headset are there. This does not start SteamVR."""
    if not openvr.isRuntimeInstalled():
        raise RuntimeMissingError("SteamVR is not installed", "Install it from Steam and start it once")
    if not openvr.isHmdPresent():
        raise NoHeadsetError("SteamVR")


def start() -> None:
    """After this the interfaces that we use are known to be there; `openvr.shutdown` undoes it."""
    find_headset()
    try:
        openvr.init(openvr.VRApplication_Scene)
        openvr.VRCompositor()
        openvr.VRInput()
    except (OpenVRError, KeyError) as error:
        openvr.shutdown()
        # The binding's messages are empty, and it raises KeyError for a code that is newer than itself.
        code = error.args[0] if isinstance(error, KeyError) else getattr(error, "error_value", None)
        # With no code, it is the binding's own check of an interface's version that failed.
        if code is None or code in _TOO_OLD:
            raise OrbplayError("This SteamVR is too old", "Update it in Steam") from error
        reason = openvr.getVRInitErrorAsEnglishDescription(code)
        if isinstance(reason, bytes):
            reason = reason.decode(errors="replace")
        raise OrbplayError(
            f"SteamVR did not start: {reason}", "Start SteamVR yourself and follow what its window says"
        ) from error
