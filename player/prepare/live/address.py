"""How FFmpeg is to open a live input: whether it listens or connects, and what it may read."""

import ipaddress
import socket
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from adaptation.errors import UsageError
from player.manifest.loader import is_manifest
from player.prepare.live.rtsp_gate import Address

_PORTS = {"rtmp": 1935, "rtsp": 8554, "udp": 1234}
_RTSP_SERVER_PORT = 554
_RTSP_LISTEN_S = "2000000"  # FFmpeg takes no endless wait here, and little more than this.
_REMEDY = "Give udp://:PORT, rtmp://:PORT/live, rtsp://HOST/PATH, a live manifest, or - for a pipe"


class FeedAddress(NamedTuple):
    """A live input in FFmpeg's terms."""

    url: str
    options: dict[str, str]
    listens: bool = False
    is_manifest: bool = False
    """Orbplay's own DASH and HLS code reads these, not FFmpeg."""
    gate: tuple[Address, Address] | None = None
    """For RTSP on loopback: where senders connect, and where FFmpeg listens. See `rtsp_gate`."""

    @property
    def ffmpeg_url(self) -> str:
        if self.gate is None:
            return self.url
        return urlsplit(self.url)._replace(netloc="{}:{}".format(*self.gate[1])).geturl()

    @property
    def is_pipe(self) -> bool:
        return self.url.startswith("pipe:")


def feed_address(text: str) -> FeedAddress:
    """An address without a host is loopback. One that this machine can bind is listened on."""
    if text == "-":
        return _address("pipe:0", "pipe", "mpegts,flv,matroska,nut,mov,yuv4mpegpipe,h264,hevc")
    try:
        parts = urlsplit(text)
        host, port = parts.hostname or "127.0.0.1", parts.port
    except ValueError:
        raise UsageError("The feed's address is malformed", _REMEDY) from None
    if (parts.scheme in ("http", "https", "file") or "://" not in text) and is_manifest(text):
        return FeedAddress(text, {}, is_manifest=True)
    if parts.scheme in ("http", "https"):
        return _address(text, "http,https,tcp,tls", "mpegts,flv,live_flv", tls_verify="1")
    if parts.scheme not in _PORTS:
        raise UsageError("The input of --live is not a feed", _REMEDY)
    is_camera = parts.scheme == "rtsp" and parts.hostname
    port = port or (_RTSP_SERVER_PORT if is_camera else _PORTS[parts.scheme])
    local = parts._replace(netloc=f"[{host}]:{port}" if ":" in host else f"{host}:{port}").geturl()
    if parts.scheme == "udp":
        # Without localaddr, FFmpeg receives on every interface, whatever the URL's host.
        bound = {} if _is_multicast(host) else {"localaddr": host}
        return _address(
            local, "udp", "mpegts", listens=True, overrun_nonfatal="1", buffer_size="4194304", **bound
        )
    protocols, formats = ("rtmp,tcp", "flv,live_flv") if parts.scheme == "rtmp" else ("rtp,udp,tcp", "rtsp")
    if parts.hostname and (parts.username or not _can_bind(host, port)):
        return _address(text, protocols, formats, rtsp_flags="prefer_tcp")
    if not _can_bind(host, port):
        raise UsageError(f"Port {port} is taken or reserved", "Choose another")
    if parts.scheme == "rtmp":
        return _address(local, protocols, formats, listens=True, rtmp_listen="1")
    if not _is_loopback(host):
        return _address(local, protocols, formats, listens=True, listen_timeout=_RTSP_LISTEN_S)
    address = _address(local, "tcp", formats, listens=True, listen_timeout=_RTSP_LISTEN_S)
    with socket.create_server(("127.0.0.1", 0)) as free:
        return address._replace(gate=((host, port), free.getsockname()))


def _address(url: str, protocols: str, formats: str, listens: bool = False, **options: str) -> FeedAddress:
    # FFmpeg would study a transport stream for five seconds before it gave the first frame.
    limits = {"protocol_whitelist": protocols, "format_whitelist": formats, "analyzeduration": "2000000"}
    return FeedAddress(url, limits | options, listens)


def _is_multicast(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_multicast
    return False


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _can_bind(host: str, port: int) -> bool:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with suppress(OSError, UnicodeError), socket.create_server((host, port), family=family):
        return True
    return False
