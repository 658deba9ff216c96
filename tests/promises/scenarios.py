"""What is run both to write a release's fixtures and to test today's code against them.

Paths are relative to the current folder, so that no fixture holds a path of the machine that wrote it.
"""

import contextlib
import http.client
import io
import json
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import av
import numpy as np

from player.cli import main

FPS, FRAMES = 10, 20
TONES_HZ = (300, 500, 700, 900)
"""One for each channel of the sound."""
HEAD = "traces/1.csv"
SOURCES = ("plain", "single-file", "layered", "low-delay", "stereo", "sound", "layered/tlga")
COMPARE = "compare plain --head traces --strategy roi,equal --network 1Mbit --size 32x32 --jobs 1 --out"
PUSHED = f"--head {HEAD} --server-driven --strategy equal --realtime --size 32x32 --json"
REQUESTS = (
    ("GET", "/plain/manifest.mpd", {}),
    ("HEAD", "/plain/manifest.mpd", {}),
    ("GET", "/plain/manifest.mpd", {"If-None-Match": "*"}),
    ("OPTIONS", "/plain/manifest.mpd", {}),
    ("GET", "/plain", {}),
    ("GET", "/plain/", {"Accept": "*/*"}),
    ("GET", "/plain/index/index.json", {}),
    ("GET", "/plain/tile0_0/1.m4s", {}),
    ("GET", "/single-file/tile0_0.mp4", {"Range": "bytes=10-99"}),
    ("GET", "/single-file/tile0_0.mp4", {"Range": "bytes=9999999-"}),
    ("GET", "/plain/tile0_0/99.m4s", {}),
)


def orbplay(line):
    """Runs a command that must succeed, and returns its standard output."""
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = main(line.split())
    assert status == 0, f"orbplay {line}"
    return output.getvalue()


def json_lines(path):
    return [json.loads(line) for line in Path(path).read_text(encoding="utf-8").splitlines()]


def pictures(path):
    with av.open(str(path)) as container:
        return np.array([frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)], float)


def play_whole(source, out):
    """Returns the JSON of `info` and `replay`, and the mean colour of each frame that was drawn."""
    flags = f"--head {HEAD} --strategy equal --size 32x32 --record {out}/drawn.mkv"
    return {
        "info": json.loads(orbplay(f"info {source} --json")),
        "replay": json.loads(orbplay(f"replay {source} {flags} --json")),
        "colours": pictures(f"{out}/drawn.mkv").mean(axis=(1, 2)).round(1).tolist(),
    }


def snapshot(source, path):
    """The right eye's view across the edge of two tiles, in the last segment, at the best quality."""
    orbplay(f"snapshot {source} -o {path} --at 1.5 --yaw 10 --size 48x48 --eye right")


def log_events(path):
    """A replay on a slow link, so that the log has a stall."""
    orbplay(f"replay sound --head traces/2.csv --strategy roi --network 4kbit --rtt 40 --log {path}")


def replay_with(strategy, source, settings):
    flags = " ".join(f"--set {name}={value}" for name, value in settings.items())
    return json.loads(orbplay(f"replay {source} --head {HEAD} --strategy {strategy} {flags} --json"))


@contextlib.contextmanager
def serving(folder, code):
    """Runs `orbplay serve` from the source tree `code`, and yields its URL."""
    command = [sys.executable, "-m", "player", "serve", str(Path(folder).resolve()), "--port", "0"]
    with subprocess.Popen(command, cwd=code, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()


def ask(url, method, path, headers):
    """Returns a reply's status, headers and body. A redirect is not followed."""
    with contextlib.closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return reply.status, {name.lower(): value for name, value in reply.getheaders()}, reply.read()
