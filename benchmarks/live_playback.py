"""Three minutes of live DASH and live HLS from the `ffmpeg` program: stalls, and whether the delay grows."""

import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from pathlib import Path

import numpy as np

from adaptation import sphere
from adaptation.view import FieldOfView
from benchmarks.figures import Figure
from player.decode.picture import Picture
from player.engine.position import PlaybackState
from player.media.layout import Overrides, Projection, Stereo
from player.playback.session import Session, SessionSettings
from player.source.source import open_source

_SECONDS, _JOIN_AFTER_S, _LOOK_EVERY_S = 180, 8, 0.1
_FPS, _BITS, _BAR_PX = 30, 16, 8
_FOV = FieldOfView.from_degrees(100, 1)
_DASH = "f=dash:seg_duration=1:window_size=6"
_STREAMS = {
    "DASH by timeline": ("timeline/live.mpd", _DASH),
    "DASH by number": ("number/live.mpd", f"{_DASH}:use_timeline=0"),
    "HLS": ("hls/live.m3u8", "f=hls:hls_time=1:hls_list_size=6:hls_flags=delete_segments"),
}


def measure() -> list[Figure]:
    samples: dict[str, list[tuple[PlaybackState, int, float]]] = {name: [] for name in _STREAMS}
    with ExitStack() as parts:
        folder = Path(parts.enter_context(tempfile.TemporaryDirectory()))
        url = parts.enter_context(_served(folder))
        began_s = parts.enter_context(_feeding(folder))
        time.sleep(_JOIN_AFTER_S)
        sessions = {name: parts.enter_context(_session(url + path)) for name, (path, _) in _STREAMS.items()}
        until_s = time.perf_counter() + _SECONDS
        while time.perf_counter() < until_s:
            for name, session in sessions.items():
                picture, position = session.look(sphere.LOOKING_AHEAD, _FOV), session.position
                if picture and picture.tiles and (samples[name] or position.state is PlaybackState.PLAYING):
                    delay_s = time.perf_counter() - began_s - _painted_number(picture) / _FPS
                    samples[name].append((position.state, position.seeks, delay_s))
            time.sleep(_LOOK_EVERY_S)
    return [figure for name, each in samples.items() for figure in _figures(name, each)]


def _figures(name: str, samples: list[tuple[PlaybackState, int, float]]) -> Iterator[Figure]:
    states, seeks, delays_s = zip(*samples, strict=True)
    stalls = sum(now is PlaybackState.STALLED is not before for before, now in pairwise(states))
    first_s, *_, last_s = (float(np.median(part)) for part in np.array_split(delays_s, 9))
    yield Figure(f"{name}: stalls and jumps after the start", stalls + seeks[-1] - seeks[0], "", 0)
    detail = f"from feed to picture: {first_s:.2f} s in the first 20 s, {last_s:.2f} s in the last"
    yield Figure(f"{name}: growth of the delay", last_s - first_s, "s", 0.1, detail=detail)


def _session(url: str) -> Session:
    source = open_source(url, Overrides(Projection.EQUIRECT, Stereo.MONO))
    return Session(source, SessionSettings(sound=True), sphere.LOOKING_AHEAD, _FOV)


def _painted_number(picture: Picture) -> int:
    row = memoryview(picture.tiles[0].layers[0].planes[0])
    return sum((row[bit * _BAR_PX + _BAR_PX // 2] > 128) << bit for bit in range(_BITS))


@contextmanager
def _feeding(folder: Path) -> Iterator[float]:
    """Yields when FFmpeg was started. Each frame shows its number as black and white bars."""
    for path, _ in _STREAMS.values():
        (folder / path).parent.mkdir()
    bars = (
        f"geq=lum='16+219*mod(floor(N/pow(2,X)),2)':cb=128:cr=128,scale={_BITS * _BAR_PX}:64:flags=neighbor"
    )
    command = [
        *(
            "ffmpeg",
            "-v",
            "error",
            "-nostdin",
            "-re",
            "-f",
            "lavfi",
            "-i",
            f"color=s={_BITS}x2:r={_FPS},{bars}",
        ),
        *(
            "-re",
            "-f",
            "lavfi",
            "-i",
            "sine=r=48000",
            "-map",
            "0",
            "-map",
            "1",
            "-c:a",
            "aac",
            "-c:v",
            "libx264",
        ),
        *("-preset", "veryfast", "-tune", "zerolatency", "-g", str(_FPS), "-sc_threshold", "0"),
        *(
            "-flags",
            "+global_header",
            "-f",
            "tee",
            "|".join(f"[{how}]{path}" for path, how in _STREAMS.values()),
        ),
    ]
    with subprocess.Popen(command, cwd=folder) as feed:
        try:
            yield time.perf_counter()
        finally:
            feed.kill()


class _QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def _served(folder: Path) -> Iterator[str]:
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_QuietHandler, directory=str(folder))) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()
