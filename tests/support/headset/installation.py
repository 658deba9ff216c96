"""Builds the stand-in runtimes, and makes the real loaders find them."""

import ctypes
import json
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

_LIBRARIES = {"linux": "bin/linux64/vrclient.so", "win32": "bin/vrclient_x64.dll"}
_COMPILERS = {"linux": "gcc", "win32": "x86_64-w64-mingw32-gcc"}


def build(folder, platform="linux"):
    library = folder / _LIBRARIES[platform]
    library.parent.mkdir(parents=True)
    source = Path(__file__).with_name("shim.c")
    subprocess.run([_COMPILERS[platform], "-shared", "-fPIC", "-o", library, source], check=True)
    path = "Z:" + str(library).replace("/", "\\") if platform == "win32" else str(library)
    manifest = {"file_format_version": "1.0.0", "runtime": {"library_path": path}}
    for name in ("stand_in.json", "steamxr_linux64.json", "openxr_monado.json"):
        (folder / name).write_text(json.dumps(manifest))


def without_runtimes(folder):
    """Variables that hide whatever is really installed."""
    nowhere = str(folder / "missing.json")
    return {"XR_RUNTIME_JSON": nowhere, "VR_PATHREG_OVERRIDE": nowhere}


def _register(manifest):
    """Under Wine every process is an administrator's, for which the loader ignores XR_RUNTIME_JSON."""
    import winreg

    assert hasattr(ctypes.WinDLL("ntdll"), "wine_get_version"), "a real Windows keeps its active runtime"
    with winreg.CreateKey(winreg.HKEY_LOCAL_MACHINE, r"SOFTWARE\Khronos\OpenXR\1") as key:
        winreg.SetValueEx(key, "ActiveRuntime", 0, winreg.REG_SZ, manifest)


def install(api, folder, world, direct):
    """Returns the stand-in, which serves this process for as long as it is referenced."""
    shim = ctypes.CDLL(str(folder / _LIBRARIES[sys.platform]))
    if api == "openvr":
        from tests.support.headset.openvr_stand_in import OpenVRStandIn

        os.environ.update(dict.fromkeys(("VR_OVERRIDE", "VR_CONFIG_PATH", "VR_LOG_PATH"), str(folder)))
        if "no_library" in world.quirks:
            (folder / "broken/bin/linux64").mkdir(parents=True, exist_ok=True)
            os.environ["VR_OVERRIDE"] = str(folder / "broken")
        return OpenVRStandIn(shim, world, direct)
    import_module("player.devices.headset.openxr")  # It makes `import xr` work on Windows.
    from tests.support.headset.openxr_stand_in import OpenXRStandIn

    manifest = "steamxr_linux64.json" if "steamvr" in world.quirks else "stand_in.json"
    manifest = "openxr_monado.json" if "monado" in world.quirks else manifest
    os.environ["XR_RUNTIME_JSON"] = str(folder / manifest)
    if sys.platform == "win32":
        _register(os.environ.pop("XR_RUNTIME_JSON"))
    return OpenXRStandIn(shim, world, direct)
