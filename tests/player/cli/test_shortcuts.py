import configparser
import shlex
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="for Linux desktops")
def test_the_desktop_entry_starts_this_python_and_is_removed_without_trace(orbplay, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.setattr("sys.executable", '/my "100%" films/python')
    monkeypatch.setattr("shutil.which", lambda _: None)
    assert orbplay("shortcuts")[0] == orbplay("shortcuts")[0] == 0
    entry = configparser.ConfigParser(interpolation=None)
    entry.read(tmp_path / "applications/orbplay.desktop", encoding="utf-8")
    words = shlex.split(entry["Desktop Entry"]["Exec"].replace("\\\\", "\\"))
    assert words == ['/my "100%%" films/python', "-P", "-m", "player", "play", "--stay", "%F"]
    assert "video/mp4;" in entry["Desktop Entry"]["MimeType"] and list(tmp_path.rglob("orbplay.png"))
    assert (
        "removed" in orbplay("shortcuts", "--remove")[1]
        and "no shortcuts" in orbplay("shortcuts", "--remove")[1]
    )
    assert not [each for each in tmp_path.rglob("*") if each.is_file()]


@pytest.mark.windows
def test_the_shortcut_and_open_with_are_made_and_removed(orbplay, tmp_path, monkeypatch):
    import winreg

    from player.shortcuts import windows

    assert windows._files()[0].parent.name == "Programs"
    link, classes = tmp_path / "Orbplay.lnk", r"Software\OrbplayTest"
    monkeypatch.setattr(windows, "_files", lambda: (link, tmp_path / "orbplay.ico"))
    monkeypatch.setattr(windows, "_CLASSES", classes)

    def value(key, name=""):
        with winreg.OpenKey(winreg.HKEY_CURRENT_USER, rf"{classes}\{key}") as opened:
            return winreg.QueryValueEx(opened, name)[0]

    assert orbplay("shortcuts")[0] == 0
    assert "-P -m player play --stay".encode("utf-16-le") in link.read_bytes()
    assert Path(sys.executable).name.encode() in link.read_bytes().replace(b"\0", b"")
    assert value(r"Orbplay.Media\shell\open\command") == f'"{sys.executable}" -P -m player play --stay "%1"'
    assert value(r".mp4\OpenWithProgids", "Orbplay.Media") == ""
    assert orbplay("shortcuts", "--remove")[0] == 0 and not list(tmp_path.iterdir())
    for gone in (("Orbplay.Media",), (r".mp4\OpenWithProgids", "Orbplay.Media")):
        with pytest.raises(FileNotFoundError):
            value(*gone)
