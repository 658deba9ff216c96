"""Puts a local source behind a real server, to shape its link or to have it delivered server-driven."""

import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import zip_longest
from pathlib import Path
from urllib.parse import quote

from adaptation.errors import OrbplayError, UsageError
from player.manifest.loader import is_manifest, load_manifest
from player.manifest.model import Manifest, Stream
from player.manifest.splicing import SplicedSegments
from player.network.decryption import Aes128
from player.network.link import LinkShape
from player.network.location import Location
from player.network.urls import local_path, to_url
from player.server.folder import Folder

_INDEX_PAGE = re.compile(r"(grid/|popularity/[0-9a-f]+/)?\d+\.bin")


@contextmanager
def served(source: str, link: LinkShape, *, server_driven: bool) -> Iterator[str]:
    """Yields where to read the source from: a server on loopback if one is needed, or else the source itself.

    Any user of the machine can reach that server, so it gives out the source's own files and no others.
    """
    shaped, path = link != LinkShape(), local_path(to_url(source))
    if path is None and shaped:
        raise UsageError(
            "In real time the link to another server cannot be shaped",
            "Give --network and --rtt to `orbplay serve`, or replay the package's folder",
        )
    # A missing file is left to the caller, whose message then names its path and not a URL.
    if path is None or not (shaped or server_driven) or not path.exists():
        yield source
        return
    from player.server.origin import serving

    only: Callable[[str], bool]
    if is_manifest(source):
        manifest = load_manifest(source)
        if manifest.timeline.live:
            raise UsageError(
                "A live stream on disk cannot be replayed over a shaped link",
                "Give the URL of `orbplay serve --network`",
            )
        path, only = local_path(manifest.url) or path, _ManifestFiles(manifest).__contains__
    else:
        path = path.resolve()
        only = {str(path)}.__contains__
    with serving(Folder(path.parent, only), link) as base_url:
        yield base_url + quote(os.fsencode(path.name))


class _ManifestFiles:
    """The real paths of a manifest, its index and the media that it names.

    A long video has a million segments, so they are listed in playing order and only as far as is asked for.
    """

    def __init__(self, manifest: Manifest) -> None:
        index = local_path(manifest.index_url) if manifest.index_url else None
        self._index_folder = index and index.resolve().parent
        self._listed: set[str] = set()
        self._unlisted = _locations(manifest)
        self._lock = threading.Lock()

    def __contains__(self, path: str) -> bool:
        file, index = Path(path), self._index_folder
        if index and file.is_relative_to(index) and _INDEX_PAGE.fullmatch(file.relative_to(index).as_posix()):
            return True
        with self._lock:
            while path not in self._listed and (location := next(self._unlisted, None)):
                self._listed.update(os.path.realpath(each) for each in map(local_path, location.urls) if each)
            return path in self._listed


def _locations(manifest: Manifest) -> Iterator[Location]:
    streams = [*manifest.backdrop, *(stream for tile in manifest.tiles for stream in tile)]
    for option in manifest.audio_tracks:
        with suppress(OrbplayError):
            streams.append(option.track.stream)
    yield from (Location((each.url,)) for each in manifest.subtitles if each.url)
    yield Location(tuple(filter(None, (manifest.url, manifest.index_url, *manifest.playlist_urls))))
    yield from (stream.init for stream in streams if stream.init)
    yield from (each for stream in streams for each in _inits_and_keys(stream))
    for segment in zip_longest(
        *(each for stream in streams for each in (stream.segments, stream.continuations))
    ):
        yield from filter(None, segment)


def _inits_and_keys(stream: Stream) -> Iterator[Location]:
    """Those of a stream in which they may change from one segment to the next."""
    if isinstance(stream.segments, SplicedSegments):
        for init, media, _ in map(stream.segments.address, range(len(stream.segments))):
            yield from filter(
                None, (init, media.cipher.key.location if isinstance(media.cipher, Aes128) else None)
            )
