"""A headset driven through the active OpenXR runtime. Import this package before `xr`."""

import sys
from types import ModuleType

# Importing pyopenxr loads a native library for writing API layers in Python, which we do not use. Some
# releases ship a debug build of it for Windows, which loads only where Visual Studio is installed.
_unused = ModuleType("xr.api_layer.raw_functions")
vars(_unused)["insertXrApiLayer"] = None
sys.modules.setdefault(_unused.__name__, _unused)
