"""Reading a file or a part of one, from disk or over HTTP."""

import base64
import math
import stat
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, cast
from urllib.parse import unquote_to_bytes

from player.network.failures import PermanentError, ReadError, cut_short, too_large
from player.network.location import Location
from player.network.urls import local_path, redacted

if TYPE_CHECKING:
    from player.network.body import Body
    from player.network.connection import Connection

_MOST_PARTS = 4096
"""Requests for one range, to a server that answers each with less than was asked."""


class Reply(NamedTuple):
    """The bytes of a whole read."""

    data: bytes
    url: str
    """Where it was found, after any redirects."""
    cache_hit: bool | None = None
    server_time_s: float | None = None
    """The server's clock when it answered, in whole seconds since 1970."""


def read(location: Location, *, limit_bytes: int) -> Reply:
    """Read from the first URL that works. A range that runs past the file's end is cut there."""
    reader = Reader()
    try:
        return reader.read(location, limit_bytes)
    finally:
        reader.close()


def open_stream(url: str, versions: dict[str, str] | None = None) -> BinaryIO:
    """A seekable file. Closing a remote one, from any thread, ends a read that is waiting.

    A caller that opens one remote file again passes the same `versions`, and gets an error if it has changed.
    """
    if (path := local_path(url)) is not None:
        return _open_file(path)
    from player.network.remote_file import RemoteFile

    return cast(BinaryIO, RemoteFile(url, {} if versions is None else versions))


@dataclass(frozen=True)
class Watcher:
    """Callbacks that follow the progress of a read."""

    on_bytes: Callable[[int], None] = lambda _count: None
    """So many more have crossed the link; 0 when a reply's headers come."""
    on_failure: Callable[[str, ReadError], None] = lambda _url, _error: None


class Reader:
    """Reads one location after another, and keeps its connections. `abort` alone is for other threads."""

    def __init__(self) -> None:
        self._connection: Connection | None = None
        self._aborted = False

    def read(self, location: Location, limit_bytes: int, watcher: Watcher = Watcher()) -> Reply:
        reply = self._read_any(location, limit_bytes, watcher)
        return reply._replace(data=location.cipher.decrypt(reply.data)) if location.cipher else reply

    def exists(self, location: Location) -> bool:
        """Asks for one byte. Raises if the server gives no definite answer."""
        start = location.byte_range.start if location.byte_range else 0
        try:
            return bool(self._read_any(Location(location.urls, range(start, start + 1)), 1, Watcher()).data)
        except PermanentError:
            return False

    def _read_any(self, location: Location, limit_bytes: int, watcher: Watcher) -> Reply:
        errors = []
        for url in location.urls:
            try:
                if url.startswith("data:"):
                    return Reply(_inline(url), url)
                if (path := local_path(url)) is None:
                    return self._read_remote(url, location.byte_range, limit_bytes, watcher)
                data = _read_file(path, location.byte_range, limit_bytes)
                watcher.on_bytes(len(data))
                return Reply(data, url)
            except ReadError as error:
                if self._aborted:
                    raise
                watcher.on_failure(url, error)
                errors.append(error)
        # While any server may yet recover, the failure is not a lasting one.
        raise min(errors, key=lambda error: isinstance(error, PermanentError))

    def abort(self) -> None:
        self._aborted = True
        if self._connection is not None:
            self._connection.abort()

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()

    def _read_remote(self, url: str, span: range | None, limit_bytes: int, watcher: Watcher) -> Reply:
        # Importing requests takes a tenth of a second, which a local package need not pay.
        from player.network.body import open_body, wrong_range
        from player.network.connection import Connection

        if self._connection is None:
            self._connection = Connection()
            if self._aborted:
                self._connection.abort()
        start, stop = (0, math.inf) if span is None else (span.start, span.stop)
        data = bytearray()
        for _ in range(_MOST_PARTS):
            had_bytes = len(data)
            first, end = (None, None) if span is None else (start + had_bytes, span.stop)
            body = open_body(self._connection, url, first, end, limit_bytes)
            try:
                stop = min(stop, math.inf if body.total_bytes is None else body.total_bytes)
                if limit_bytes < stop - start and body.total_bytes is not None:
                    raise too_large(url, limit_bytes)
                _collect(body, range(start, int(min(stop, start + limit_bytes + 1))), data, watcher)
            finally:
                body.close()
            if len(data) > limit_bytes:
                raise too_large(url, limit_bytes)
            if self._aborted:
                # A reply with no length ends where its connection does, and so would look whole.
                raise cut_short(url)
            if start + len(data) >= stop or not body.partial:
                if span and not data:
                    raise _ends_early(url, start)
                return Reply(bytes(data), body.url, body.cache_hit, body.server_time_s)
            if len(data) == had_bytes:
                break
        raise wrong_range(url)


def _collect(body: "Body", span: range, data: bytearray, watcher: Watcher) -> None:
    """Add to `data`, which holds the beginning of `span`, what the body has of the rest."""
    watcher.on_bytes(0)
    counted_bytes = 0
    while body.position < span.stop and (block := body.read(span.stop - body.position)):
        watcher.on_bytes(body.link_bytes - counted_bytes)
        counted_bytes = body.link_bytes
        if (new_bytes := body.position - span.start - len(data)) > 0:
            data += block[-new_bytes:]


def _inline(url: str) -> bytes:
    """The content of a data: URL (RFC 2397)."""
    media_type, _, content = url.partition(",")
    try:
        data = unquote_to_bytes(content)
        return base64.b64decode(data + b"==") if media_type.lower().endswith(";base64") else data
    except ValueError:
        raise PermanentError("A data: URL in the manifest is not valid Base64", "Correct it") from None


def _open_file(path: Path) -> BinaryIO:
    try:
        # Opening a pipe or a device could wait for ever.
        if not stat.S_ISREG(path.stat().st_mode):
            raise PermanentError(f"{path} is not a file", "Give the path of a file")
        return path.open("rb")
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "Not a valid path"
        raise PermanentError(f"{path}: {reason}", "Check the path and its permissions") from None


def _read_file(path: Path, span: range | None, limit_bytes: int) -> bytes:
    with _open_file(path) as file:
        try:
            size_bytes = file.seek(0, 2)
            start, stop = (0, size_bytes) if span is None else (span.start, min(span.stop, size_bytes))
            if span and start >= size_bytes:
                raise _ends_early(str(path), start)
            if stop - start > limit_bytes:
                raise too_large(str(path), limit_bytes)
            file.seek(start)
            return file.read(max(0, stop - start))
        except OSError as error:
            raise ReadError(f"{path}: {error.strerror}", "Check the disk") from None


def _ends_early(url: str, start: int) -> PermanentError:
    return PermanentError(f"{redacted(url)} ends before byte {start}", "Check that it was copied whole")
