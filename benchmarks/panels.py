"""What an open menu or library costs the render loop, in processor time for each refresh.

The real loop draws both eyes of a headset with 11 pixels a degree, at 90 Hz, while two rays sweep over the
panel. The rasteriser is left out by giving each draw call no vertices. The menu's cost is the difference from
the same paused video with nothing open. The library's is its whole refresh, sky included, in a folder of
10,000 videos whose page is turned twice a second, so that thumbnails are being made all along.
"""

import gc
import math
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

from adaptation import sphere
from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from benchmarks.figures import Figure
from player.devices.device import Action, Command, Ray, Tracking
from player.devices.offscreen import Offscreen
from player.media.layout import Overrides
from player.render.eye import Eye, EyeView
from player.render.gl import gl
from player.resources import resource
from player.source.source import open_source
from player.viewer.playlist import Playlist
from player.viewer.render_loop import RenderLoop
from player.viewer.settings import WatchSettings

_FILES, _REFRESHES, _WARM_UP, _RATE_HZ = 10_000, 360, 90, 90
_EYE_PX, _FOV = (1080, 1200), FieldOfView.from_degrees(81, 1080 / 1200)


class _Headset:
    """A `Device` with a still head and two moving hands."""

    def __init__(self) -> None:
        self.commands: list[Command] = []

    def poll(self) -> Tracking:
        commands, self.commands = self.commands, []
        x, y = 0.3 * math.sin(time.perf_counter()), 0.2 * math.cos(2 * time.perf_counter())
        direction = (x, y, -math.sqrt(1 - x * x - y * y))
        rays = [Ray(hand, (0.2 * hand - 0.1, -0.1, -0.25), direction, False) for hand in (0, 1)]
        return Tracking(sphere.LOOKING_AHEAD, _FOV, commands=commands, rays=rays)

    def present(self, paint: Callable[[EyeView], None]) -> None:
        for eye in Eye:
            paint(EyeView(sphere.LOOKING_AHEAD, _FOV, _EYE_PX, eye, in_headset=True))

    def recentre(self, tilted: bool = False) -> None: ...

    def close(self) -> None: ...


def measure() -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder, Offscreen((2, 2)):
        videos = [Path(folder) / f"Video {number}_360.mp4" for number in range(_FILES)]
        for video in videos:
            shutil.copyfile(resource("assets", "samples/h264.mp4"), video)
        draw, headset = gl.glDrawArrays, _Headset()
        vars(gl)["glDrawArrays"] = lambda mode, first, count: draw(mode, first, 0)
        playlist = Playlist([str(videos[0])], lambda path, _: open_source(path, Overrides(), loop=True), True)
        try:
            with closing(RenderLoop(headset, playlist, WatchSettings(), in_headset=True)) as loop:
                gc.freeze()  # As `play` does.
                while not playlist.playing:
                    loop.refresh()
                    time.sleep(1 / _RATE_HZ)
                return _figures(loop, headset)
        finally:
            vars(gl)["glDrawArrays"] = draw


def _figures(loop: RenderLoop, headset: _Headset) -> list[Figure]:
    def times_ms(command: Command, repeated: Command | None = None) -> Floats:
        headset.commands.append(command)
        took_s = []
        for refresh in range(_WARM_UP + _REFRESHES):
            if repeated and refresh % (_RATE_HZ // 2) == 0:
                headset.commands.append(repeated)
            time.sleep(1 / _RATE_HZ)
            began_s = time.thread_time()
            loop.refresh()
            took_s.append(time.thread_time() - began_s)
        took_ms: Floats = 1000 * np.array(took_s[_WARM_UP:])
        return took_ms

    headset.commands.append(Command(Action.STEP, 1))
    menu = times_ms(Command(Action.TOGGLE_MENU))
    bare_ms = float(np.median(times_ms(Command(Action.TOGGLE_MENU))))
    library = times_ms(Command(Action.LIBRARY), Command(Action.TURN_PAGE, 1))
    return [
        Figure(name, float(took.mean()), "ms", 1.0, detail=_spread(took))
        for name, took in (("An open menu, mean", menu - bare_ms), ("The library, mean", library))
    ] + [Figure("A paused video with nothing open, median", bare_ms, "ms")]


def _spread(took_ms: Floats) -> str:
    median, high = np.percentile(took_ms, [50, 99])
    return f"median {median:.2f} ms, 99th percentile {high:.2f} ms, longest {took_ms.max():.2f} ms"
