"""Lists what a folder holds to watch. Videos and pictures are judged by their names, unopened."""

import os
import re
import unicodedata
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from player.manifest import paths
from player.network.urls import local_path, to_url

VIDEO_SUFFIXES = (
    *(".mp4", ".m4v", ".mov", ".mkv", ".webm", ".ts", ".mts", ".m2ts"),
    *(".avi", ".mpg", ".mpeg", ".flv", ".ogv", ".wmv", ".mxf", ".insv", ".360"),
)
PICTURE_SUFFIXES = (
    ".jpg",
    ".jpeg",
    ".png",
    ".webp",
    ".tif",
    ".tiff",
    ".bmp",
    ".heic",
    ".heif",
    ".avif",
    ".insp",
)
MANIFEST_SUFFIXES = (".mpd", ".m3u8")
_NUMBER = re.compile(r"(\d+)")
_HIDDEN_ON_WINDOWS = 2


class EntryKind(StrEnum):
    """What an entry of the library is. The values are shown to the viewer."""

    FOLDER = "Folder"
    VIDEO = "Video"
    PICTURE = "Picture"
    PACKAGE = "Package"


_KINDS = {
    **dict.fromkeys(VIDEO_SUFFIXES, EntryKind.VIDEO),
    **dict.fromkeys(PICTURE_SUFFIXES, EntryKind.PICTURE),
    **dict.fromkeys(MANIFEST_SUFFIXES, EntryKind.PACKAGE),
}


class Entry(NamedTuple):
    """A folder, or something to play."""

    source: str
    """An absolute path, or a URL."""
    name: str
    kind: EntryKind


def natural_key(name: str) -> list[str | int]:
    """Sorts "Part 2" before "part 10", and accented letters beside plain ones."""
    parts = _NUMBER.split(unicodedata.normalize("NFKD", name).casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def plain_folder(source: str) -> Path | None:
    """The folder that a source names, unless it is a package or not a folder."""
    path = local_path(to_url(source))
    if not (path and path.is_dir()) or _is_package(path):
        return None
    # A folder with one manifest, of whatever name, is a package too.
    manifests = [
        each for each in path.glob("[!.]*") if _suffix(each.name) == ".mpd" or _is_xml_manifest(str(each))
    ]
    return None if len(manifests) == 1 else path


def list_folder(folder: Path) -> list[Entry]:
    """Folders first, then the rest, each in natural order. Raises OSError if the folder cannot be read."""
    entries = []
    with os.scandir(folder) as found:
        for each in found:
            with suppress(OSError):  # One unreadable entry must not hide the others.
                if kind := _kind_of(each):
                    entries.append(Entry(each.path, each.name, kind))
    return sorted(entries, key=_order)


def entry_of(source: str) -> Entry | None:
    """The entry of something that was played before. None if it is a file that is gone."""
    path = local_path(to_url(source))
    if path is None:
        name = source.partition("://")[2].removesuffix(f"/{paths.MANIFEST}")
        return Entry(source, name, _KINDS.get(_suffix(source), EntryKind.PACKAGE))
    with suppress(OSError):
        if path.exists():
            kind = EntryKind.PACKAGE if path.is_dir() else _KINDS.get(_suffix(source), EntryKind.VIDEO)
            return Entry(source, path.parent.name if path.name == paths.MANIFEST else path.name, kind)
    return None


def _order(entry: Entry) -> tuple[bool, list[str | int], str]:
    is_folder = entry.kind is EntryKind.FOLDER
    stem = entry.name.removesuffix(_suffix(entry.name)) if not is_folder else entry.name
    return not is_folder, natural_key(stem), entry.name


def _kind_of(found: os.DirEntry[str]) -> EntryKind | None:
    hidden = os.name == "nt" and getattr(found.stat(), "st_file_attributes", 0) & _HIDDEN_ON_WINDOWS
    if hidden or found.name.startswith("."):
        return None
    if found.is_dir():
        return EntryKind.PACKAGE if _is_package(Path(found.path)) else EntryKind.FOLDER
    if not found.is_file():
        return None
    return EntryKind.PACKAGE if _is_xml_manifest(found.path) else _KINDS.get(_suffix(found.name))


def _is_xml_manifest(path: str) -> bool:
    """Cameras put XML files of their own beside their videos, so the name is not enough."""
    if _suffix(path) != ".xml":
        return False
    with suppress(OSError), Path(path).open("rb") as file:
        return re.search(rb"<(\w+:)?(MPD|XML)[\s>]", file.read(4096).replace(b"\0", b"")) is not None
    return False


def _suffix(name: str) -> str:
    return name[name.rfind(".") :].lower() if "." in name else ""


def _is_package(folder: Path) -> bool:
    return (folder / paths.MANIFEST).exists()
