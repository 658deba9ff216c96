"""Finding and loading the headsets' runtimes, and the failures that they have in common."""

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from adaptation.errors import OrbplayError

log = logging.getLogger(__name__)

_STANDARD_ERROR = 2
# What to start, by a word in the name of the active OpenXR runtime's manifest.
_PROGRAMS = {
    "oculus": "the Meta Quest Link app",
    "steamxr": "SteamVR",
    "monado": "monado-service",
    "wivrn": "the WiVRn server",
    "virtualdesktop": "the Virtual Desktop Streamer",
}


class RuntimeMissingError(OrbplayError):
    """The runtime is not installed, which is no fault unless it was asked for."""


class NoHeadsetError(OrbplayError):
    """The runtime works, but has no headset."""

    def __init__(self, runtime: str) -> None:
        super().__init__(f"{runtime} finds no headset", "Connect it and switch it on; on a Quest, start Link")


def wrong_card(cause: str = "Orbplay and the headset are on different graphics cards") -> OrbplayError:
    """A laptop runs Python on its slower graphics card unless told otherwise, and runtimes refuse that."""
    if sys.platform == "win32":
        import _winapi

        # Not sys.executable: a virtual environment's python.exe only launches this one.
        program = _winapi.GetModuleFileName(0)
        remedy = f'In Settings > System > Display > Graphics, add {program} and choose "High performance"'
    else:
        remedy = (
            "Run it on the headset's card: set DRI_PRIME=1, or for NVIDIA "
            "__NV_PRIME_RENDER_OFFLOAD=1 and __GLX_VENDOR_LIBRARY_NAME=nvidia"
        )
    return OrbplayError(cause, remedy)


def openxr_not_running() -> OrbplayError:
    manifest = active_openxr_manifest()
    name = manifest.name.lower() if manifest else ""
    program = next(
        (each for word, each in _PROGRAMS.items() if word in name), f"the program behind {manifest}"
    )
    return OrbplayError(
        "The OpenXR runtime does not load or does not answer",
        f"Start {program}; if it is running, reinstall it",
    )


def no_openxr_runtime() -> RuntimeMissingError:
    return RuntimeMissingError(
        "No OpenXR runtime is active",
        "Install the Meta Quest Link app, SteamVR or Monado, and make it the active OpenXR runtime",
    )


def active_openxr_manifest() -> Path | None:
    """Searches where the OpenXR loader would, so that the slow binding is imported only if it is of use."""
    named = os.environ.get("XR_RUNTIME_JSON")
    candidates = [Path(named)] if named else _registered_manifests()
    return next((path.resolve() for path in candidates if os.access(path, os.F_OK)), None)


def is_steamvr(manifest: Path) -> bool:
    return manifest.name.startswith("steamxr")


def _registered_manifests() -> list[Path]:
    if sys.platform == "win32":
        import winreg

        try:
            with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, r"SOFTWARE\Khronos\OpenXR\1") as key:
                return [Path(winreg.QueryValueEx(key, "ActiveRuntime")[0])]
        except OSError:
            return []
    else:
        names = (f"active_runtime.{os.uname().machine}.json", "active_runtime.json")
        folders = [
            os.environ.get("XDG_CONFIG_HOME") or os.environ.get("HOME", "") + "/.config",
            *(os.environ.get("XDG_CONFIG_DIRS") or "/etc/xdg").split(":"),
            "/usr/local/etc",
            "/etc",
        ]
        return [Path(folder, "openxr", "1", name) for folder in folders for name in names]


def _steamvr_is_registered() -> bool:
    """Whether SteamVR has left the file that OpenVR's loader finds it by."""
    if sys.platform == "win32":
        folder = os.environ.get("LOCALAPPDATA", "")
    else:
        folder = os.environ.get("XDG_CONFIG_HOME") or os.environ.get("HOME", "") + "/.config"
    registry = os.environ.get("VR_PATHREG_OVERRIDE") or Path(folder, "openvr", "openvrpaths.vrpath")
    return "VR_OVERRIDE" in os.environ or os.access(registry, os.F_OK)


@contextmanager
def loading(api: str) -> Iterator[None]:
    """Surrounds the import and start of a binding: logs its loader's output, and explains failures."""
    if sys.platform == "darwin":
        raise RuntimeMissingError(f"{api} does not run on macOS", "Use a headset on Windows or Linux")
    with _standard_error_logged(api):
        try:
            yield
        except (ImportError, OSError) as error:
            installed = _steamvr_is_registered() if api == "OpenVR" else active_openxr_manifest()
            raise (OrbplayError if installed else RuntimeMissingError)(
                f"The {api} library does not load ({error})",
                "Reinstall Orbplay in a 64-bit Python on Windows or Linux",
            ) from error


@contextmanager
def _standard_error_logged(api: str) -> Iterator[None]:
    """The loaders write straight to standard error. Other threads' log lines wait until it is restored."""
    with tempfile.TemporaryFile() as captured:
        try:
            with ExitStack() as stack:
                for handler in logging.root.handlers:
                    handler.acquire()
                    stack.callback(handler.release)
                if sys.stderr is not None:
                    sys.stderr.flush()
                    kept = os.dup(_STANDARD_ERROR)
                    stack.callback(os.close, kept)
                    stack.callback(os.dup2, kept, _STANDARD_ERROR)
                    os.dup2(captured.fileno(), _STANDARD_ERROR)
                yield
        finally:
            captured.seek(0)
            for line in captured.read().decode(errors="replace").splitlines():
                log.info("%s: %s", api, line)
