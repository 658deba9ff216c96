"""The answer to a request for a file: its type, freshness, conditions and range (RFC 9110 and 9111)."""

import gzip
import io
import os
import re
from dataclasses import dataclass, field
from email.utils import formatdate
from http import HTTPStatus
from typing import BinaryIO

from aiohttp import web

from player.manifest.paths import MANIFEST
from player.server.folder import Folder

_MEDIA_TYPES = {
    ".m4s": "video/iso.segment",
    ".mp4": "video/mp4",
    ".m4v": "video/mp4",
    ".m4a": "audio/mp4",
    ".mov": "video/quicktime",
    ".mkv": "video/x-matroska",
    ".webm": "video/webm",
    ".ts": "video/mp2t",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".png": "image/png",
}
_TEXT_TYPES = {
    ".mpd": "application/dash+xml",
    ".xml": "application/xml",
    ".json": "application/json",
    ".html": "text/html",
    ".js": "text/javascript",
    ".vtt": "text/vtt",
    ".css": "text/css",
}
_FRESH_FOR_A_DAY = "public, max-age=86400"
# `popularity` rewrites a package's index in place, so caches must ask before they reuse what is not media.
_ASK_FIRST = "no-cache"
_COMPRESSED_SIZES = range(1024, 4 * 2**20)
_RANGE = re.compile(r"bytes=(\d{0,18})-(\d{0,18})", re.IGNORECASE)
_CORS = {
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Expose-Headers": "Accept-Ranges, Content-Range, Date, ETag, X-Cache, Cache-Status",
    "Timing-Allow-Origin": "*",
}
_METHODS = "GET, HEAD, OPTIONS"


@dataclass
class Answer:
    """An HTTP response that is ready to be sent."""

    status: int
    headers: dict[str, str] = field(default_factory=dict)
    body: BinaryIO = field(default_factory=io.BytesIO)
    """Open at the first byte to send. Whoever sends it closes it."""
    size_bytes: int = 0

    def __post_init__(self) -> None:
        self.headers = {"Server": "orbplay", **_CORS, **self.headers}


def refusal(status: int, words: str = "", headers: dict[str, str] | None = None) -> Answer:
    text = f"{words or HTTPStatus(status).phrase}\n".encode()
    plain = {"Content-Type": "text/plain; charset=utf-8", "Cache-Control": "no-store"}
    return Answer(status, plain | (headers or {}), io.BytesIO(text), len(text))


def answer_from(folder: Folder, request: web.BaseRequest) -> Answer:
    if request.method == "OPTIONS":
        preflight = {"Access-Control-Allow-Methods": _METHODS, "Access-Control-Allow-Headers": "*"}
        return Answer(204, {"Allow": _METHODS, "Access-Control-Max-Age": "86400", **preflight})
    if request.method not in ("GET", "HEAD"):
        return refusal(405, headers={"Allow": _METHODS})
    raw_path = request.rel_url.raw_path
    path = folder.file(raw_path)
    if path is None:
        if folder.file(f"{raw_path}/{MANIFEST}"):
            # Relative, so that it holds behind a proxy that adds a prefix.
            last_name = raw_path.rpartition("/")[2]
            return refusal(302, headers={"Location": f"./{last_name}{'/' if last_name else ''}{MANIFEST}"})
        return refusal(404)
    try:
        file = open(path, "rb", buffering=0)  # noqa: SIM115, PTH123
    except PermissionError:
        return refusal(403)
    except OSError:
        return refusal(503)
    answer = _file_answer(request, file, os.path.splitext(path)[1].lower())  # noqa: PTH122
    if answer.body is not file:
        file.close()
    return answer


def _file_answer(request: web.BaseRequest, file: BinaryIO, suffix: str) -> Answer:
    facts = os.fstat(file.fileno())
    size_bytes = facts.st_size
    compress = (
        suffix in _TEXT_TYPES
        and size_bytes in _COMPRESSED_SIZES
        and "Range" not in request.headers
        and re.search(r"gzip(?!\s*;\s*q=0(\.0*)?\s*($|,))", request.headers.get("Accept-Encoding", ""))
    )
    tag = f'"{facts.st_mtime_ns:x}-{size_bytes:x}{"-gzip" if compress else ""}"'
    headers = {
        "Cache-Control": _FRESH_FOR_A_DAY if suffix in _MEDIA_TYPES else _ASK_FIRST,
        "ETag": tag,
        "Last-Modified": formatdate(facts.st_mtime, usegmt=True),
    }
    if suffix in _TEXT_TYPES:
        headers["Vary"] = "Accept-Encoding"
    if _is_unchanged(request, tag, facts.st_mtime):
        return Answer(304, headers)
    headers["Content-Type"] = _MEDIA_TYPES.get(suffix) or _TEXT_TYPES.get(suffix, "application/octet-stream")
    headers["Accept-Ranges"] = "bytes"
    if compress:
        packed = gzip.compress(file.read(), compresslevel=5, mtime=0)
        return Answer(200, headers | {"Content-Encoding": "gzip"}, io.BytesIO(packed), len(packed))
    span = None
    if request.method == "GET" and request.headers.get("If-Range", tag) in (tag, headers["Last-Modified"]):
        span = _span(request.headers.get("Range", ""), size_bytes)
    if span is None:
        return Answer(200, headers, file, size_bytes)
    if not span:
        return refusal(416, headers={"Content-Range": f"bytes */{size_bytes}"})
    file.seek(span.start)
    headers["Content-Range"] = f"bytes {span.start}-{span.stop - 1}/{size_bytes}"
    return Answer(206, headers, file, len(span))


def _is_unchanged(request: web.BaseRequest, tag: str, modified_s: float) -> bool:
    if (known := request.headers.get("If-None-Match")) is not None:
        return known.strip() == "*" or tag in known
    since = request.if_modified_since
    return since is not None and int(modified_s) <= since.timestamp()


def _span(header: str, size_bytes: int) -> range | None:
    """None for the whole file: a server may pass over a header that is malformed or has several ranges."""
    match = _RANGE.fullmatch(header.strip())
    if not match or not any(match.groups()):
        return None
    first, last = match.groups()
    if not first:
        return range(max(0, size_bytes - int(last)), size_bytes)
    if last and int(last) < int(first):
        return None
    return range(int(first), min(int(last) + 1, size_bytes) if last else size_bytes)
