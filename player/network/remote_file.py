"""A file on an HTTP server, read as if it were on disk."""

import io
import logging
import math
import signal
import threading
import time
from types import FrameType

from player.backoff import Backoff
from player.network.body import Body, changed, open_body, wrong_range
from player.network.connection import Connection
from player.network.failures import PermanentError, ReadError, is_transient
from player.network.retry import LASTING_S
from player.network.urls import redacted

log = logging.getLogger(__name__)

BACKOFF = Backoff()
_SKIP_BYTES = 256 * 1024
"""Reading through this much is taken to be cheaper than a new connection."""


class InterruptedRead(KeyboardInterrupt, Exception):  # noqa: N818 (it is no error)
    """Ctrl-C during a read, in a form that gets through PyAV.

    FFmpeg reads a file object through callbacks. PyAV raises an `Exception` from one of them again in its
    caller, but drops a plain KeyboardInterrupt and tells FFmpeg that the file has ended.
    """


class RemoteFile(io.BufferedIOBase):
    """A seekable file over HTTP. A read that cannot be completed raises, and the file is then unusable.

    One open-ended request serves all reads that follow on. A far seek or a failure makes a new one.
    """

    def __init__(self, url: str, versions: dict[str, str]) -> None:
        """`versions` holds, by URL, the validator of a file that was opened before, and gains this one's."""
        self._url = url
        self._connection = Connection()
        self._reading = threading.Lock()
        self._closing = threading.Event()
        self._position = 0
        self._warned = False
        self._failure: Exception | None = None
        self._body: Body | None = None
        self._body = open_body(self._connection, url, 0, None, math.inf, versions.get(url))
        self._size_bytes = self._body.total_bytes
        self._validator = self._body.validator
        if self._validator:
            versions[url] = self._validator
        _catch_interrupts()

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """A block in which a read has failed never ends normally, even if it caught the exception."""
        self.close()
        if self._failure and kind is None:
            raise self._failure

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Returns -1, which FFmpeg takes for a refusal, for the end of a file whose size is not told."""
        base = (0, self._position, self._size_bytes)[whence]
        if base is None or base + offset < 0:
            return -1
        self._position = base + offset
        return self._position

    def read(self, size: int | None = -1) -> bytes:
        wanted_bytes = math.inf if size is None or size < 0 else size
        data = bytearray()
        with self._reading:
            try:
                if self._failure:
                    # FFmpeg may read on before it returns. PyAV is holding the failure for the caller, and
                    # would print a traceback for each further one.
                    return b""
                while len(data) < wanted_bytes and (block := self._read_block(wanted_bytes - len(data))):
                    data += block
            except KeyboardInterrupt:
                self._failure = InterruptedRead()
                raise self._failure from None
            except ReadError as error:
                self._failure = error
                raise
            finally:
                if self._closing.is_set():
                    self._release()
        return bytes(data)

    def close(self) -> None:
        self._closing.set()
        self._connection.abort()
        if self._reading.acquire(blocking=False):
            self._release()
            self._reading.release()
        super().close()

    def _release(self) -> None:
        self._drop_body()
        self._connection.close()

    def _drop_body(self) -> None:
        if self._body is not None:
            self._body.close()
            self._body = None

    def _read_block(self, most_bytes: float) -> bytes:
        """The next bytes, or none at the end of the file. A transient failure is retried."""
        began_s = time.monotonic()

        def attempt() -> bytes:
            if self._closing.is_set():
                raise PermanentError(f"{redacted(self._url)} was closed while being read", "Open it again")
            try:
                block = self._next_block(most_bytes)
            except ReadError as error:
                self._drop_body()
                if is_transient(error) and not self._warned and time.monotonic() > began_s + LASTING_S:
                    self._warned = True
                    log.warning("%s. Still trying.", error.cause)
                raise
            # A reply of unknown length ends when its connection does, so closing it looks like the end.
            return block if block or not self._closing.is_set() else attempt()

        return BACKOFF.call(attempt, is_transient, sleep=self._closing.wait)

    def _next_block(self, most_bytes: float) -> bytes:
        if self._size_bytes is not None and self._position >= self._size_bytes:
            return b""
        if (body := self._body) is not None:
            ahead_bytes = self._position - body.position
            if ahead_bytes >= 0 and (ahead_bytes <= _SKIP_BYTES or not body.partial):
                block = self._from(body, most_bytes)
                if block or not body.partial:
                    return block
        self._drop_body()
        body = self._body = open_body(
            self._connection, self._url, self._position, None, math.inf, self._validator
        )
        if None not in (body.total_bytes, self._size_bytes) and body.total_bytes != self._size_bytes:
            raise changed(self._url)
        block = self._from(body, most_bytes)
        if body.partial and not block:
            raise wrong_range(self._url)
        return block

    def _from(self, body: Body, most_bytes: float) -> bytes:
        while body.position < self._position:
            if not body.read(self._position - body.position):
                return b""
        block = body.read(most_bytes)
        self._position += len(block)
        return block


def _catch_interrupts() -> None:
    """Ctrl-C that comes while FFmpeg computes is raised as its next callback begins, before any `try` there.

    Only a signal handler can change that exception. Everywhere else ours does what Python's own does.
    """
    on_main_thread = threading.current_thread() is threading.main_thread()
    if on_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _on_interrupt)


def _on_interrupt(_number: int, frame: FrameType | None) -> None:
    in_callback = frame is not None and frame.f_globals is globals()
    raise InterruptedRead if in_callback else KeyboardInterrupt
