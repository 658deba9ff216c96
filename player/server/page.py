"""What a browser sees at a folder's address: its packages, a picture of each, and the command to play it."""

import io
import os
import re
from contextlib import suppress
from html import escape
from pathlib import Path
from urllib.parse import quote, unquote

from aiohttp import web

from player.manifest.paths import MANIFEST
from player.server.answers import Answer, refusal
from player.server.folder import Folder

_PICTURE_QUERY = "picture"
_PICTURE_WIDTH_PX = 480
_LARGEST_PICTURE_SOURCE_BYTES = 16 * 2**20
_HOST = re.compile(r"[\w.:\[\]-]+", re.ASCII)
_HEADERS = {
    "Cache-Control": "no-cache",
    "Vary": "Accept",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; img-src 'self'; style-src 'unsafe-inline'",
}
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Orbplay</title>
<style>
:root { color-scheme: light dark; font-family: system-ui, sans-serif }
body { max-width: 64rem; margin: 2rem auto; padding: 0 1rem }
main { display: grid; gap: 2rem; grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)) }
img { width: 100%; aspect-ratio: 2; object-fit: cover; object-position: top; background: #8883 }
h2 { font-size: 1.1rem; margin: .5rem 0; overflow-wrap: anywhere }
code { display: block; padding: .6rem; background: #8882; overflow-wrap: anywhere; user-select: all }
</style>
<h1>Orbplay</h1>
"""


def is_for_page(request: web.BaseRequest) -> bool:
    """Browsers name HTML in `Accept`. Players and scripts do not, and are redirected to the manifest."""
    wanted = "text/html" in request.headers.get("Accept", "") or request.query_string == _PICTURE_QUERY
    # Java's HTTP client asks for HTML by default, but no browser goes without this in its name.
    return wanted and request.method in ("GET", "HEAD") and "Mozilla" in request.headers.get("User-Agent", "")


def page_answer(folder: Folder, request: web.BaseRequest) -> Answer | None:
    """None unless the address is the root, a package or a folder of packages."""
    path = request.rel_url.raw_path.rstrip("/")
    is_package = folder.file(f"{path}/{MANIFEST}") is not None
    if request.query_string == _PICTURE_QUERY and is_package:
        picture = _picture(folder, path)
        return _answer(picture, "image/jpeg") if picture else refusal(404)
    names = [f"{name}/" for name in _names(folder, path) if folder.file(f"{path}/{name}/{MANIFEST}")]
    packages = [""] * is_package + names
    if path and not packages:
        return None
    if not request.rel_url.raw_path.endswith("/"):
        return refusal(302, headers={"Location": f"./{path.rpartition('/')[2]}/"})
    # The command is pasted into a shell, so it holds nothing that a shell would act on.
    host = request.host if _HOST.fullmatch(request.host) else "HOST"
    base = f"{request.scheme}://{host}{quote(path, safe='/%')}/"
    own_name = unquote(path.rpartition("/")[2]) or folder.root.name
    cards = [
        f'<section><img alt="" loading="lazy" src="./{each}?{_PICTURE_QUERY}">'
        f"<h2>{escape(unquote(each[:-1]) or own_name)}</h2>"
        f"<code>orbplay play {escape(base + each + MANIFEST)}</code></section>\n"
        for each in packages
    ]
    empty = "<p>This folder holds no packages. Make one with <b>orbplay prepare</b>.</p>"
    page = f"{_HEAD}<main>\n{''.join(cards) or empty}</main></html>\n"
    return _answer(page.encode(errors="replace"), "text/html; charset=utf-8")


def _answer(body: bytes, content_type: str) -> Answer:
    return Answer(200, {"Content-Type": content_type, **_HEADERS}, io.BytesIO(body), len(body))


def _names(folder: Folder, raw_path: str) -> list[str]:
    """A folder's entries, percent-encoded. Only `Folder.file` says which of them may be shown."""
    with suppress(OSError, ValueError):
        if place := folder.resolved(raw_path):
            return sorted(quote(os.fsencode(each.name), safe="") for each in Path(place).iterdir())
    return []


def _picture(folder: Folder, raw_path: str) -> bytes | None:
    """A JPEG from the package's backdrop. It goes by file names, as a manifest may point anywhere."""
    import av

    from player.media.container import open_container

    for stream in ("backdrop_2", "backdrop_1", "backdrop_0"):
        names = _names(folder, f"{raw_path}/{stream}")
        segments = sorted(
            (each for each in names if re.fullmatch(r"\d+\.m4s", each)), key=lambda n: int(n[:-4])
        )
        parts = [each for each in names if each.startswith("init")][:1] + segments[len(segments) // 2 :][:1]
        data = b""
        with suppress(OSError, av.FFmpegError, IndexError, StopIteration):
            for part in [f"{stream}/{each}" for each in parts] or [f"{stream}.mp4"]:
                if file := folder.file(f"{raw_path}/{part}"):
                    with Path(file).open("rb") as opened:
                        data += opened.read(_LARGEST_PICTURE_SOURCE_BYTES)
            with open_container(io.BytesIO(data), demuxer="mov") as container:
                frame = next(container.decode(video=0))
            encoder = av.CodecContext.create("mjpeg", "w")
            assert isinstance(encoder, av.VideoCodecContext)
            height = 2 * max(1, round(_PICTURE_WIDTH_PX * frame.height / frame.width / 2))
            encoder.width, encoder.height, encoder.pix_fmt = _PICTURE_WIDTH_PX, height, "yuvj420p"
            encoder.time_base, encoder.qmax = frame.time_base or encoder.time_base, 4
            small = frame.reformat(_PICTURE_WIDTH_PX, height, "yuvj420p", dst_colorspace="ITU601")
            return b"".join(map(bytes, [*encoder.encode(small), *encoder.encode(None)]))
    return None
