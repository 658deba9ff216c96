"""Keeps an RTSP sender to TCP, so that listening on loopback opens no other port.

If a sender offers UDP, FFmpeg receives its media on every interface, and has no option against that. So
FFmpeg listens on a port of its own behind this gate, which turns the offer down. Senders then try TCP.
"""

import re
import socket
import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from player.backoff import Backoff

_MOST_HEAD_LINES, _MOST_BYTES = 100, 1 << 16
_SILENT_FOR_S = 10.0
# FFmpeg listens again a moment after its last sender has left.
_WHILE_BUSY = Backoff(patience_s=5.0, longest_wait_s=0.2)
_LENGTH = re.compile(rb"(?im)^content-length:\s*(\d{1,9})")
_OVER_TCP = re.compile(rb"(?im)^transport:\s*RTP/AVP/TCP")

Address = tuple[str, int]


@contextmanager
def rtsp_gate(outer: Address, inner: Address) -> Iterator[None]:
    """Passes the senders that connect to `outer` on to FFmpeg's listener at `inner`."""

    def converse(sender: socket.socket, *_: object) -> None:
        with suppress(OSError, EOFError):
            connect = _WHILE_BUSY.call
            with connect(lambda: socket.create_connection(inner), lambda _: True) as listener:
                _relay(sender, listener)

    class Server(socketserver.ThreadingTCPServer):
        address_family = socket.AF_INET6 if ":" in outer[0] else socket.AF_INET
        allow_reuse_address = daemon_threads = True

    with Server(outer, converse) as server:  # type: ignore[arg-type]
        threading.Thread(target=server.serve_forever, args=(0.1,), name="rtsp", daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def _relay(sender: socket.socket, listener: socket.socket) -> None:
    sender.settimeout(_SILENT_FOR_S)
    with sender.makefile("rb") as requests, listener.makefile("rb") as replies:
        request = b""
        while not request.startswith(b"RECORD "):
            request = _message(requests)
            refused = request.startswith(b"SETUP ") and not _OVER_TCP.search(request)
            # FFmpeg must see every sequence number, so a harmless request takes the place of a refused one.
            listener.sendall(request.replace(b"SETUP", b"OPTIONS", 1) if refused else request)
            status, _, rest = _message(replies).partition(b"\r\n")
            sender.sendall((b"RTSP/1.0 461 Unsupported Transport" if refused else status) + b"\r\n" + rest)
        threading.Thread(target=_copy, args=(listener, sender), name="rtsp", daemon=True).start()
        while data := requests.read1(_MOST_BYTES):
            listener.sendall(data)
    listener.shutdown(socket.SHUT_RDWR)


def _copy(source: socket.socket, target: socket.socket) -> None:
    with suppress(OSError):
        while data := source.recv(_MOST_BYTES):
            target.sendall(data)


def _message(stream: BinaryIO) -> bytes:
    """One request or reply. EOFError if the connection ends, or what comes is not RTSP."""
    head = b""
    for _ in range(_MOST_HEAD_LINES):
        head += (line := stream.readline(_MOST_BYTES))
        if line in (b"\r\n", b"\n"):
            length = _LENGTH.search(head)
            return head + stream.read(min(int(length[1]), _MOST_BYTES) if length else 0)
    raise EOFError
