"""The link model against real HTTP on the kernel's own TCP. It needs Linux, and root for a TUN device.

All traffic stays in a network namespace of its own, between addresses of the loopback range. The device
reflects each packet after half a round trip, and passes the server's packets at a limited rate.
"""

import fcntl
import http.client
import json
import os
import select
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Iterator
from heapq import heappop, heappush
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.figures import Figure
from player.network.link import REPLY_HEADER_BYTES, CongestionWindow, Link, LinkShape
from player.server.origin import serving
from player.traces.network import NetworkTrace

_RTT_S, _RATE_BPS = 0.1, 10e6
_SERVER, _MIRROR, _PORT = "127.1.0.1", "127.1.0.2", 8000
# The idle seconds before each request, and its size. All go over one connection.
_REQUESTS = (
    (0, 5_000),
    (0, 40_000),
    (0, 40_000),
    (2, 40_000),
    (2, 10_000),
    (2, 200_000),
    (0, 100_000),
    (3, 100_000),
)
_TUNSETIFF, _TUN_WITHOUT_HEADERS = 0x400454CA, 0x1001
_SIOCSIFADDR, _SIOCSIFNETMASK, _SIOCSIFFLAGS, _UP = 0x8916, 0x891C, 0x8914, 0x41
_PACKET_HEADER_BYTES = 52


def _open_device() -> int:
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, _TUNSETIFF, struct.pack("16sH22x", b"mirror", _TUN_WITHOUT_HEADERS))
    Path("/proc/sys/net/ipv4/conf/mirror/route_localnet").write_text("1")
    with socket.socket() as control:
        for request, address in ((_SIOCSIFADDR, _SERVER), (_SIOCSIFNETMASK, "255.255.255.0")):
            fcntl.ioctl(
                control,
                request,
                struct.pack("16sH2x4s16x", b"mirror", socket.AF_INET, socket.inet_aton(address)),
            )
        fcntl.ioctl(control, _SIOCSIFFLAGS, struct.pack("16sH22x", b"mirror", _UP))
    return device


def _reflect(device: int) -> None:
    waiting: list[tuple[float, bytes]] = []
    free_s = 0.0
    while True:
        wait_s = max(0.0, waiting[0][0] - time.perf_counter()) if waiting else None
        if select.select([device], [], [], wait_s)[0] and (packet := os.read(device, 2048))[0] >> 4 == 4:
            leaves_s = time.perf_counter()
            if int.from_bytes(packet[20:22]) == _PORT:
                leaves_s = free_s = (
                    max(leaves_s, free_s) + max(len(packet) - _PACKET_HEADER_BYTES, 0) * 8 / _RATE_BPS
                )
            # Swapping the two addresses leaves every checksum valid.
            heappush(
                waiting, (leaves_s + _RTT_S / 2, packet[:12] + packet[16:20] + packet[12:16] + packet[20:])
            )
        while waiting and waiting[0][0] <= time.perf_counter():
            os.write(device, heappop(waiting)[1])


def _real() -> dict[str, object]:
    get_context("fork").Process(target=_reflect, args=(_open_device(),), daemon=True).start()
    # A setting of this namespace alone. Reno starts as CUBIC does, and every kernel has it.
    Path("/proc/sys/net/ipv4/tcp_congestion_control").write_text("reno")
    took_s = []
    with TemporaryDirectory() as folder, serving(folder, host=_SERVER, port=_PORT):
        connection = http.client.HTTPConnection(_MIRROR, _PORT, timeout=10)
        connection.connect()
        for idle_s, size_bytes in _REQUESTS:
            (Path(folder) / "1.m4s").write_bytes(bytes(size_bytes))
            time.sleep(idle_s)
            began_s = time.perf_counter()
            connection.request("GET", "/1.m4s")
            reply = connection.getresponse()
            assert len(reply.read()) == size_bytes
            took_s.append(time.perf_counter() - began_s)
    header_bytes = len("HTTP/1.1 200 OK\r\n\r\n") + sum(
        len(name) + len(value) + 4 for name, value in reply.getheaders()
    )
    return {"took_s": took_s, "header_bytes": header_bytes}


def _modelled(window: CongestionWindow | None) -> list[float]:
    link: Link[int] = Link(LinkShape(NetworkTrace.constant(_RATE_BPS), _RTT_S))
    took_s, now_s = [], 0.0
    for idle_s, size_bytes in _REQUESTS:
        link.advance(began_s := now_s + idle_s)
        link.open(0, size_bytes, window=window)
        while not link.advance(now_s := link.next_event_s()):
            pass
        took_s.append(now_s - began_s)
    return took_s


def measure() -> Iterator[Figure]:
    command = ["unshare", "--net", sys.executable, "-m", __name__]
    if (
        sys.platform != "linux"
        or (done := subprocess.run(command, capture_output=True, timeout=120)).returncode
    ):
        print("  Skipped: this needs Linux, `unshare` and the right to make a TUN device.")
        return
    real = json.loads(done.stdout)
    for name, window in (("with slow start", CongestionWindow()), ("without", None)):
        took_ms, real_ms = 1000 * np.array([_modelled(window), real["took_s"]])
        detail = f"{took_ms.round()} ms; real {real_ms.round()} ms"
        yield Figure(
            f"Mean error of the model {name}", 100 * np.abs(took_ms / real_ms - 1).mean(), "%", detail=detail
        )
    yield Figure(
        "Headers of a reply", real["header_bytes"], "bytes", detail=f"the model has {REPLY_HEADER_BYTES}"
    )


if __name__ == "__main__":
    print(json.dumps(_real()))
