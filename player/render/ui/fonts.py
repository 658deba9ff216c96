"""Finds a font that has a character, among those installed on the system."""

import logging
import os
import sys
import threading
import unicodedata
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import uharfbuzz as hb
from PIL import ImageFont

log = logging.getLogger(__name__)

# The beginnings of file names, without punctuation or case, the most wanted first. An interface font of
# each system leads, and its fonts for other scripts follow.
_INTERFACE = (
    "segoeui.",
    "helveticaneue.",
    "notosansregular.",
    "robotoregular.",
    "liberationsansregular.",
    "dejavusans.",
)
_FALLBACKS = (
    *(
        "msyh.",
        "yugothm.",
        "meiryo.",
        "malgun.",
        "nirmala.",
        "leelawui.",
        "ebrima.",
        "seguisym.",
        "seguiemj.",
    ),
    *("hiraginosansgb.", "applesdgothicneo.", "geezapro.", "kohinoor.", "thonburi.", "arialunicode."),
    *("notosanscjkregular.", "wqymicrohei."),
)
_STYLES = ("bold", "italic", "oblique", "light", "thin", "black", "condensed", "mono", "serif", "math")
_MOST_FILES = 4000

_lock = threading.Lock()


def font_for(characters: str) -> hb.Font | None:
    """The most wanted font that has all these characters. Its scale is its own units."""
    points = [ord(each) for each in characters]
    script = unicodedata.name(characters[0], "").partition(" ")[0].lower() if characters else ""
    return next((font for font in _candidates(script) if all(map(font.get_nominal_glyph, points))), None)


@cache
def interface_font() -> hb.Font:
    """The font of Latin text."""
    return font_for("Aa0") or _built_in()


def _candidates(script: str) -> Iterator[hb.Font]:
    """Fonts are opened only as the search reaches them, so the likely ones come first."""
    with _lock:
        installed = _installed()
    yield from _named(installed, (f"notosans{script}regular.", *_INTERFACE))
    if script in ("latin", "digit"):
        yield _built_in()
    yield from _named(installed, _FALLBACKS)
    yield from filter(None, map(_opened, installed.values()))


def _named(installed: dict[str, Path], names: tuple[str, ...]) -> Iterator[hb.Font]:
    paths = (installed.get(name + suffix) for name in names for suffix in ("ttf", "ttc", "otf"))
    return filter(None, map(_opened, filter(None, paths)))


@cache
def _built_in() -> hb.Font:
    """Pillow's own font, which has little more than ASCII."""
    font = ImageFont.load_default(10)
    assert isinstance(font, ImageFont.FreeTypeFont)
    return hb.Font(hb.Face(font.font_bytes))


@cache
def _opened(path: Path) -> hb.Font | None:
    """None for a file that cannot be read, or has only coloured bitmaps."""
    try:
        face = hb.Face(hb.Blob.from_file_path(path))
    except (hb.HarfBuzzError, OSError):
        return None
    outlined = {"glyf", "CFF ", "CFF2"}.intersection(face.table_tags)
    return hb.Font(face) if outlined and not face.has_color_png else None


@cache
def _installed() -> dict[str, Path]:
    """Font files by their simplified names, the plain styles first."""
    found = {
        name.lower().translate(dict.fromkeys(b"-_ ")): Path(folder, name)
        for root in _folders()
        for folder, _, names in os.walk(root)
        for name in names
        if name.lower().endswith((".ttf", ".ttc", ".otf"))
    }
    log.info("Found %d font files.", len(found))
    names = sorted(found, key=lambda name: (sum(style in name for style in _STYLES), name))
    return {name: found[name] for name in names[:_MOST_FILES] if not name.startswith("lastresort")}


def _folders() -> list[str]:
    if sys.platform == "win32":
        folders = [r"%WINDIR%\Fonts", r"%LOCALAPPDATA%\Microsoft\Windows\Fonts"]
    elif sys.platform == "darwin":
        folders = ["/System/Library/Fonts", "/Library/Fonts", "$HOME/Library/Fonts"]
    else:
        shared = (os.environ.get("XDG_DATA_DIRS") or "/usr/local/share:/usr/share").split(":")
        own = os.environ.get("XDG_DATA_HOME") or "$HOME/.local/share"
        folders = [*(f"{each}/fonts" for each in {*shared, "/usr/share", own}), "$HOME/.fonts"]
    return sorted(map(os.path.expandvars, folders))
