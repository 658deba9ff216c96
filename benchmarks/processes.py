"""Runs the commands under test, and the servers that they need."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from benchmarks import clips

ORBPLAY = (sys.executable, "-m", "player")
FFMPEG = ("ffmpeg", "-v", "error", "-nostdin", "-y")
VIEWERS = ("--head", clips.DATA / "head/aggregated/33.txt", "--yaw-origin", 90)
_POLL_S = 0.05


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    memory_bytes: list[int]
    """Resident, sampled at even steps."""
    output: str

    @property
    def peak_bytes(self) -> int:
        return max(self.memory_bytes)

    @property
    def json(self) -> Any:
        return json.loads(self.output)

    def __str__(self) -> str:
        return f"{self.wall_s:.1f} s, {self.cpu_s:.1f} CPU-s, {self.peak_bytes / 1e6:.0f} MB"


def start(*command: object, **options: Any) -> "subprocess.Popen[str]":
    return subprocess.Popen([str(word) for word in command], stdout=subprocess.PIPE, text=True, **options)


def mpv(video: Path) -> tuple[object, ...]:
    """The command that shows the same view of a plain file as a window of 1280x720 does."""
    view = "--vf=lavfi=[v360=e:flat:h_fov=90:v_fov=58.7:w=1280:h=720,setsar=1]"
    return (
        "mpv",
        "--no-config",
        "--really-quiet",
        "--vo=gpu",
        "--gpu-sw=yes",
        "--geometry=1280x720",
        view,
        video,
    )


def run(*command: object, **options: Any) -> Cost:
    """For a command that prints little."""
    before, started_s, memory_bytes = psutil.Process().cpu_times(), time.perf_counter(), [0]
    with start(*command, **options) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                memory_bytes.append(psutil.Process(process.pid).memory_info().rss)
            time.sleep(_POLL_S)
        output = process.communicate()[0]
    if process.returncode:
        raise RuntimeError(f"{command} ended with status {process.returncode}")
    after = psutil.Process().cpu_times()
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    return Cost(time.perf_counter() - started_s, cpu_s, memory_bytes, output)


@contextmanager
def served(package: Path, *flags: object) -> Iterator[str]:
    """`orbplay serve` in a process of its own. Gives the manifest's URL."""
    with start(*ORBPLAY, "serve", package, "--port", 0, *flags, stderr=subprocess.DEVNULL) as server:
        try:
            assert server.stdout
            yield server.stdout.readline().strip()
        finally:
            server.terminate()
