"""Finds the manifest that a path or URL refers to, and fetches it."""

import re
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import urlsplit

from adaptation.errors import OrbplayError
from player.manifest import limits, paths, xml
from player.manifest.xml import Element
from player.network.failures import PermanentError
from player.network.location import Location
from player.network.retry import read_whole
from player.network.urls import local_path, redacted, to_url

_SUFFIXES = (".mpd", ".xml", ".m3u8")
_MEDIA_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".ts", ".jpg", ".jpeg", ".png", ".webp")
_SNIFF_BYTES = 1024


class Document(NamedTuple):
    """A manifest's XML tree, before it is interpreted as DASH or TLGA."""

    url: str
    """The address after any redirects. Relative references are resolved against it."""
    root: Element
    server_time_s: float | None = None

    @property
    def is_tlga(self) -> bool:
        return self.root.tag == "XML"


class PlaylistText(NamedTuple):
    """An HLS playlist, before it is parsed."""

    url: str
    """The address after any redirects."""
    data: bytes


def is_manifest(source: str) -> bool:
    """Whether a source is a package or a manifest, rather than a plain video or picture."""
    url = to_url(source)
    path, suffix = local_path(url), _suffix(url)
    if suffix in _SUFFIXES or (path.is_dir() if path else _names_folder(url)):
        return True
    if suffix in _MEDIA_SUFFIXES:
        return False
    try:
        head = _first_bytes(url)
        return xml.looks_like_xml(head) or is_playlist(head)
    except PermanentError:
        return path is None  # A server has no file for a package's folder.


def is_playlist(head: bytes) -> bool:
    """Whether a file begins as an HLS playlist does, in any encoding of Unicode."""
    return (
        head[:_SNIFF_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n").startswith(b"#EXTM3U")
    )


def read_document(source: str) -> Document | PlaylistText:
    """Fetches a manifest, given its own path or URL or that of its folder."""
    url = to_url(source)
    if path := local_path(url):
        if _suffix(url) in _MEDIA_SUFFIXES and path.is_file():
            raise OrbplayError(
                f"{path} is a plain video or picture, and a package is needed here",
                "Make one of a video with `orbplay prepare`",
            )
        return _read(to_url(_manifest_in(path)) if path.is_dir() else url)
    if _suffix(url) in _SUFFIXES:
        return _read(url)
    parts = urlsplit(url)
    inside = parts._replace(path=f"{parts.path.rstrip('/')}/{paths.MANIFEST}").geturl()
    if _names_folder(url):
        return _read(inside)
    try:
        is_listing = re.search(rb"<html|<!doctype html", _first_bytes(url), re.IGNORECASE)
    except PermanentError as first_error:
        try:
            return _read(inside)
        except PermanentError:
            raise first_error from None
    return _read(inside if is_listing else url)


def parse_document(url: str, data: bytes) -> Document:
    root = xml.parse(data, redacted(url))
    if root.tag not in ("MPD", "XML"):
        raise OrbplayError(
            f"{redacted(url)} is not a manifest: its first element is {root.tag[:40]}",
            "Give a DASH manifest (MPD), an HLS playlist or a TLGA manifest (XML)",
        )
    return Document(url, root)


def _read(url: str) -> Document | PlaylistText:
    reply = read_whole(Location((url,)), limits.MANIFEST_BYTES)
    if is_playlist(reply.data) or _suffix(url) == ".m3u8":
        return PlaylistText(reply.url, reply.data)
    return parse_document(reply.url, reply.data)._replace(server_time_s=reply.server_time_s)


def _first_bytes(url: str) -> bytes:
    return read_whole(Location((url,), range(_SNIFF_BYTES)), _SNIFF_BYTES).data


def _suffix(url: str) -> str:
    return (local_path(url) or PurePosixPath(urlsplit(url).path)).suffix.lower()


def _names_folder(url: str) -> bool:
    return urlsplit(url).path[-1:] in ("", "/")


def _is_master_playlist(path: Path) -> bool:
    return b"#EXT-X-STREAM-INF" in read_whole(Location((to_url(path),)), limits.MANIFEST_BYTES).data


def _manifest_in(folder: Path) -> Path:
    if (folder / paths.MANIFEST).exists():
        return folder / paths.MANIFEST
    for suffix in _SUFFIXES:
        found = sorted(
            path for path in folder.iterdir() if path.suffix.lower() == suffix and path.name[0] != "."
        )
        if suffix == ".m3u8":
            found = [path for path in found if _is_master_playlist(path)] or found
        if len(found) == 1:
            return found[0]
        if found:
            raise OrbplayError(f"{folder} holds {len(found)} manifests", f"Name one, such as {found[0]}")
    raise OrbplayError(
        f"{folder} is not a package: it has no {paths.MANIFEST}",
        "Make one with `orbplay prepare`; if that was interrupted, run it again to finish",
    )
