"""FFmpeg, `prepare --live`, `serve` and a player in a row: the delay, and the largest picture sustained."""

import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any
from unittest import mock

import av
import numpy as np

from adaptation import sphere
from adaptation.view import FieldOfView
from benchmarks import clips
from benchmarks.figures import Figure
from benchmarks.processes import FFMPEG, ORBPLAY
from player.audio.output import AudioOutput
from player.engine.position import PlaybackState
from player.files import replacing
from player.media.layout import Overrides
from player.playback.session import Session, SessionSettings
from player.prepare.clip import planes
from player.source.source import ManifestSource, open_source

_FPS, _BITS, _COLUMNS, _ROWS = 30, 12, 3, 3
_BEEP_EVERY_FRAMES = 60
_THROUGHPUT_CLIP_S = 5
_FOV = FieldOfView.from_degrees(100, 1)
_LIVE = ("--live", "--projection", "equirect", "--stereo", "mono")


def measure(
    width: int = 1920, seconds: int = 30, widths: Sequence[int] = (1280, 1920, 2560, 3200, 3840)
) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from _chain(folder, width, seconds)
        largest = 0
        for each in widths:
            speed = _speed(folder, each)
            yield Figure(f"Speed at {each}x{each // 2}", speed, "times real time")
            if speed < 1:
                break
            largest = each
        yield Figure("Widest picture sustained", largest, "pixels")


def _chain(folder: Path, width: int, seconds: int) -> Iterator[Figure]:
    clip, out, beeps = _clip(width, seconds), folder / "live", import_module("tests.support.beeps")
    out.mkdir()
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"rtmp://127.0.0.1:{free.getsockname()[1]}/live/key"
    shown: list[tuple[float, int]] = []
    states, mixed = [], 0
    with ExitStack() as parts:
        reach = parts.enter_context(beeps.null_sink())
        parts.enter_context(mock.patch.dict(os.environ, reach))
        server = parts.enter_context(_running(*ORBPLAY, "serve", out, "--port", "0", stdout=subprocess.PIPE))
        command = (*ORBPLAY, "prepare", address, out, *_LIVE, "--tiling", f"{_COLUMNS}x{_ROWS}")
        packager = parts.enter_context(_running(*command, stderr=subprocess.PIPE))
        url = server.stdout.readline().decode().strip() + "manifest.mpd"
        packager.stderr.readline()  # It says that it is waiting for the feed.
        time.sleep(0.5)
        began_s = time.perf_counter()
        feed = parts.enter_context(_running(*FFMPEG, "-re", "-i", clip, "-c", "copy", "-f", "flv", address))
        while feed.poll() is None and not (
            (out / "manifest.mpd").exists() and time.perf_counter() > began_s + 8
        ):
            time.sleep(0.1)
        source = open_source(url, Overrides())
        assert isinstance(source, ManifestSource)
        session = parts.enter_context(
            Session(source, SessionSettings(sound=True), sphere.LOOKING_AHEAD, _FOV)
        )
        parts.callback(AudioOutput(session).close)
        recording = beeps.Recording(reach)
        while feed.poll() is None:
            picture, state = session.look(sphere.LOOKING_AHEAD, _FOV), session.position.state
            if picture and (shown or state is PlaybackState.PLAYING):
                numbers = {_number(tile.layers[0]) for tile in picture.tiles.values()}
                numbers |= {_number(picture.backdrop, _COLUMNS, _ROWS)} if picture.backdrop else set()
                states.append(state)
                if numbers and not (shown and numbers == {shown[-1][1]}):
                    mixed += len(numbers) > 1
                    shown.append((time.perf_counter(), min(numbers)))
            time.sleep(0.01)
        samples, recorded_at_s = recording.stop()
    times_s, painted = np.array(shown).T
    delays_s, size = times_s - began_s - painted / _FPS, f"{source.manifest.width}x{source.manifest.height}"
    shape = f"{len(source.manifest.tiles)} tiles, {source.catalog.levels} levels"
    yield Figure("Width of the stream", source.manifest.width, "pixels", width, "at least", shape)
    detail = f"median of {len(shown)} pictures at {size}; the longest is {delays_s.max():.2f} s"
    yield Figure("Delay from feed to picture", float(np.median(delays_s)), "s", 4, detail=detail)
    yield Figure("Mixed frames", mixed, "", 0)
    yield Figure(
        "Stalls", sum(now is PlaybackState.STALLED is not last for last, now in pairwise(states)), "", 0
    )
    heard_s = recorded_at_s + beeps.onsets_s(samples[0])
    seen_s = times_s[1:][painted[1:] % _BEEP_EVERY_FRAMES == 0]
    errors_s = [np.abs(heard_s - each).min(initial=np.inf) for each in seen_s]
    yield Figure(
        "Sound against picture", 1000 * float(np.median(errors_s)), "ms", 45, detail=f"{len(seen_s)} beeps"
    )


def _speed(folder: Path, width: int) -> float:
    """With one level, from the first segment's publication to the last's. The clip is piped in at once."""
    out = folder / f"speed{width}"
    with _clip(width, _THROUGHPUT_CLIP_S).open("rb") as clip:
        command = [*ORBPLAY, "prepare", "-", str(out), *_LIVE, "--preset", "ultrafast", "--qp", "26"]
        subprocess.run(command, stdin=clip, stderr=subprocess.DEVNULL, check=True)
    pages = sorted((int(each.stem), each.stat().st_mtime) for each in out.glob("index/live/*.bin"))
    return (pages[-1][0] - pages[0][0]) / _FPS / (pages[-1][1] - pages[0][1])


def _clip(width: int, seconds: int) -> Path:
    """A moving test picture with the frame's number along the top of each tile, and a regular beep."""
    path, height = clips.FOLDER / f"live_{width}_{seconds}s.flv", width // 2
    if path.exists():
        return path
    bars = (
        f"color=s={_BITS * _COLUMNS}x2:r={_FPS},"
        f"geq=lum='16+219*mod(floor(N/pow(2,mod(X,{_BITS}))),2)':cb=128:cr=128,"
        f"scale={width}:{height // _ROWS // 4}:flags=neighbor,split=3[a][b][c]"
    )
    graph = (
        f"{bars};testsrc2=s={width}x{height}:r={_FPS}[picture];"
        "[picture][a]overlay[one];[one][b]overlay=y=H/3[two];[two][c]overlay=y=2*H/3;"
        f"aevalsrc='0.5*cos(2000*PI*t)*lt(mod(t,{_BEEP_EVERY_FRAMES / _FPS}),0.1)':s=48000"
    )
    encoding = ("-c:v", "libx264", "-preset", "ultrafast", "-g", str(_FPS), "-c:a", "aac")
    with replacing(path) as file:
        command = [*FFMPEG, "-filter_complex", graph, "-t", str(seconds), *encoding, "-f", "flv", "-"]
        subprocess.run(command, stdout=file, check=True)
    return path


def _number(frame: av.VideoFrame, columns: int = 1, rows: int = 1) -> int:
    """The number painted in the first of the tiles that a frame spans."""
    row = planes(frame)[0][frame.height // rows // 8]
    return sum(
        int(row[int((bit + 0.5) * frame.width / columns / _BITS)] > 128) << bit for bit in range(_BITS)
    )


@contextmanager
def _running(*command: object, **pipes: Any) -> Iterator[Any]:
    with subprocess.Popen(list(map(str, command)), **pipes) as process:
        try:
            yield process
        finally:
            process.terminate()
