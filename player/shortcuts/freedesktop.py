"""The desktop entry and icon on Linux, by freedesktop.org's Desktop Entry Specification."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from platformdirs import user_data_path

from player.files import write_atomically
from player.resources import resource
from player.shortcuts import DESCRIPTION, PLAY_ARGUMENTS

_MIME_TYPES = (
    *("video/mp4", "video/quicktime", "video/x-matroska", "video/webm", "video/mp2t", "video/x-m4v"),
    *("image/jpeg", "image/png", "image/webp", "image/tiff", "image/heif", "image/avif"),
    "application/dash+xml",
)


def add() -> Path:
    """Returns the entry's path."""
    entry, icon = _files()
    lines = (
        "[Desktop Entry]",
        "Type=Application",
        "Name=Orbplay",
        f"Comment={DESCRIPTION}",
        f"Exec={_quoted(sys.executable)} {' '.join(PLAY_ARGUMENTS)} %F",
        "Icon=orbplay",
        "Terminal=false",
        "Categories=AudioVideo;Video;Player;",
        f"MimeType={';'.join(_MIME_TYPES)};",
        "StartupWMClass=orbplay",
    )
    write_atomically(icon, resource("assets", "icon.png").read_bytes())
    write_atomically(entry, "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape"))
    _update_database(entry.parent)
    return entry


def remove() -> bool:
    """Returns whether there was anything to remove."""
    present = [path for path in _files() if path.exists()]
    for path in present:
        path.unlink()
    if present:
        _update_database(_files()[0].parent)
    return bool(present)


def _files() -> tuple[Path, Path]:
    data = user_data_path()
    return data / "applications/orbplay.desktop", data / "icons/hicolor/256x256/apps/orbplay.png"


def _quoted(argument: str) -> str:
    """Escaped twice: as an argument of Exec, and then as a string value."""
    escaped = re.sub(r'(["`$\\])', r"\\\1", argument)
    return '"' + escaped.replace("\\", "\\\\").replace("\n", "\\n").replace("%", "%%") + '"'


def _update_database(folder: Path) -> None:
    """Some file managers read "Open with" only from the cache that this program writes."""
    if program := shutil.which("update-desktop-database"):
        subprocess.run([program, "-q", str(folder)], check=False)
