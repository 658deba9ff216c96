"""Finding and loading the headsets' runtimes, and the failures that they have in common."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from adaptation.errors import OrbplayError

_STANDARD_ERROR = 2


class RuntimeMissingError(OrbplayError):
    """The runtime is not installed, which is no fault unless it was asked for."""


class NoHeadsetError(OrbplayError):
    """The runtime works, but has no headset."""

    def __init__(self, runtime: str) -> None:
        super().__init__(f"{runtime} finds no headset", "Connect it and switch it on; on a Quest, start Link")


def wrong_card() -> OrbplayError:
    return OrbplayError(
        "Orbplay and the headset are on different graphics cards",
        "In the system's graphics settings, run Python on the card that the headset is plugged into",
    )


def no_openxr_runtime() -> RuntimeMissingError:
    return RuntimeMissingError(
        "No OpenXR runtime is active",
        "Install the Meta Quest Link app, SteamVR or Monado, and make it the active OpenXR runtime",
    )


def active_openxr_manifest() -> Path | None:
    """Looks where the OpenXR loader will, which spares those with no runtime the binding's slow import."""
    named = os.environ.get("XR_RUNTIME_JSON")
    candidates = [Path(named)] if named else _registered_manifests()
    return next((path.resolve() for path in candidates if os.access(path, os.R_OK)), None)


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


@contextmanager
def loading(api: str) -> Iterator[None]:
    """Surrounds the import and start of a binding: keeps its loader quiet, and explains a failure to load."""
    if sys.platform == "darwin":
        raise RuntimeMissingError(f"{api} does not run on macOS", "Use a headset on Windows or Linux")
    with _silence():
        try:
            yield
        except (ImportError, OSError) as error:
            raise RuntimeMissingError(
                f"The {api} library does not load ({error})",
                "Reinstall Orbplay in a 64-bit Python on Windows or Linux",
            ) from error


@contextmanager
def _silence() -> Iterator[None]:
    """The loaders write straight to standard error. Other threads' notices wait until it is back."""
    with ExitStack() as stack:
        for handler in logging.getLogger("player").handlers:
            handler.acquire()
            stack.callback(handler.release)
        if sys.stderr is not None:
            sys.stderr.flush()
            kept = os.dup(_STANDARD_ERROR)
            stack.callback(os.close, kept)
            stack.callback(os.dup2, kept, _STANDARD_ERROR)
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), _STANDARD_ERROR)
        yield
