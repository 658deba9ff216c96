"""The Start menu's shortcut and the "Open with" entries on Windows. No file type's default is changed."""

import ctypes
import subprocess
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from PIL import Image
from platformdirs import user_data_path

from player.library.listing import MANIFEST_SUFFIXES, PICTURE_SUFFIXES, VIDEO_SUFFIXES
from player.resources import resource
from player.shortcuts import DESCRIPTION, PLAY_ARGUMENTS

assert sys.platform == "win32"
import winreg  # noqa: E402

_CLASSES, _PROG_ID = r"Software\Classes", "Orbplay.Media"
_OWN_KEYS = (r"\shell\open\command", r"\shell\open", r"\shell", r"\DefaultIcon", r"\Application", "")
_SUFFIXES = (*VIDEO_SUFFIXES, *PICTURE_SUFFIXES, *MANIFEST_SUFFIXES)
_SHELL_LINK = "00021401-0000-0000-c000-000000000046"
_I_SHELL_LINK_W = "000214f9-0000-0000-c000-000000000046"
_I_PERSIST_FILE = "0000010b-0000-0000-c000-000000000046"
# Places in the tables of methods of IUnknown, IShellLinkW and IPersistFile.
_QUERY_INTERFACE, _RELEASE, _SAVE = 0, 2, 6
_SET_DESCRIPTION, _SET_DIRECTORY, _SET_ARGUMENTS, _SET_SHOW, _SET_ICON, _SET_PATH = 7, 9, 11, 15, 17, 20
_CSIDL_PROGRAMS, _IN_PROCESS, _MINIMISED, _ASSOCIATIONS_CHANGED = 2, 1, 7, 0x08000000


def add() -> Path:
    """Returns the shortcut's path."""
    link, icon = _files()
    for path in (link, icon):
        path.parent.mkdir(parents=True, exist_ok=True)
    with Image.open(resource("assets", "icon.png")) as image:
        image.save(icon)
    _write_link(link, icon)
    _set(_PROG_ID, "", "360° video or panorama")
    _set(rf"{_PROG_ID}\DefaultIcon", "", str(icon))
    # Without these two, the menu would show the name and icon of Python.
    _set(rf"{_PROG_ID}\Application", "ApplicationName", "Orbplay")
    _set(rf"{_PROG_ID}\Application", "ApplicationIcon", str(icon))
    _set(rf"{_PROG_ID}\shell\open", "FriendlyAppName", "Orbplay")
    _set(rf"{_PROG_ID}\shell\open\command", "", f'"{sys.executable}" {" ".join(PLAY_ARGUMENTS)} "%1"')
    for suffix in _SUFFIXES:
        _set(rf"{suffix}\OpenWithProgids", _PROG_ID, "")
    ctypes.windll.shell32.SHChangeNotify(_ASSOCIATIONS_CHANGED, 0, None, None)
    return link


def remove() -> bool:
    """Returns whether there was anything to remove."""
    found = False
    for suffix in _SUFFIXES:
        name = rf"{_CLASSES}\{suffix}\OpenWithProgids"
        with (
            suppress(FileNotFoundError),
            winreg.OpenKey(winreg.HKEY_CURRENT_USER, name, 0, winreg.KEY_SET_VALUE) as key,
        ):
            winreg.DeleteValue(key, _PROG_ID)
    for part in _OWN_KEYS:
        with suppress(FileNotFoundError):
            winreg.DeleteKey(winreg.HKEY_CURRENT_USER, rf"{_CLASSES}\{_PROG_ID}{part}")
            found = True
    for path in _files():
        found |= path.exists()
        path.unlink(missing_ok=True)
    ctypes.windll.shell32.SHChangeNotify(_ASSOCIATIONS_CHANGED, 0, None, None)
    return found


def _files() -> tuple[Path, Path]:
    programs = ctypes.create_unicode_buffer(260)
    ctypes.oledll.shell32.SHGetFolderPathW(None, _CSIDL_PROGRAMS, None, 0, programs)
    return Path(programs.value) / "Orbplay.lnk", user_data_path("orbplay", appauthor=False) / "orbplay.ico"


def _set(key_name: str, name: str, value: str) -> None:
    with winreg.CreateKey(winreg.HKEY_CURRENT_USER, rf"{_CLASSES}\{key_name}") as key:
        winreg.SetValueEx(key, name, 0, winreg.REG_SZ, value)


def _write_link(path: Path, icon: Path) -> None:
    ole, link, file = ctypes.oledll.ole32, ctypes.c_void_p(), ctypes.c_void_p()
    ole.CoInitialize(None)
    try:
        ole.CoCreateInstance(
            _guid(_SHELL_LINK), None, _IN_PROCESS, _guid(_I_SHELL_LINK_W), ctypes.byref(link)
        )
        _call(link, _SET_PATH, sys.executable)
        _call(link, _SET_ARGUMENTS, subprocess.list2cmdline(PLAY_ARGUMENTS))
        _call(link, _SET_DESCRIPTION, DESCRIPTION)
        _call(link, _SET_DIRECTORY, str(Path.home()))
        _call(link, _SET_ICON, str(icon), 0)
        _call(link, _SET_SHOW, _MINIMISED)  # Python's console stays out of the way.
        _call(link, _QUERY_INTERFACE, _guid(_I_PERSIST_FILE), ctypes.byref(file))
        _call(file, _SAVE, str(path), 1)
    finally:
        for each in filter(None, (file, link)):
            _call(each, _RELEASE)
        ctypes.windll.ole32.CoUninitialize()


def _guid(text: str) -> bytes:
    return uuid.UUID(text).bytes_le


def _call(instance: ctypes.c_void_p, method: int, *arguments: Any) -> None:
    """Call a COM method by its place in the table. A failure raises OSError."""
    table = ctypes.cast(instance, ctypes.POINTER(ctypes.POINTER(ctypes.c_void_p)))[0]
    kinds = [ctypes.c_int if isinstance(each, int) else ctypes.c_void_p for each in arguments]
    ctypes.WINFUNCTYPE(ctypes.HRESULT, ctypes.c_void_p, *kinds)(table[method])(instance, *arguments)
