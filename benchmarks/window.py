"""`play` in a 1280x720 window beside Debian's mpv with v360: processor time, dropped frames and memory.

Both draw with Mesa's software rasteriser, whose threads are counted apart, since a graphics card would do
their work. mpv plays the untiled encode of the same clip and projects it on the processor.
"""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks import packages
from benchmarks.figures import Figure
from benchmarks.processes import ORBPLAY, mpv, start

_WARM_UP_S, _DURATION_S = 4, 12
_FRAME_RATE = 30
_PLAYLIST_ITEMS = 5
# Each player prints the number of every new frame that it shows.
_COUNTING = """
import sys
from player.cli import main
from player.viewer.render_loop import RenderLoop
refresh, last = RenderLoop.refresh, [None]
def counting(self):
    going = refresh(self)
    if self._viewing and self._viewing.picture and self._viewing.picture.frame != last[0]:
        last[0] = self._viewing.picture.frame
        print("frame", __import__("time").time(), flush=True)
    return going
RenderLoop.refresh = counting
main(sys.argv[1:])
"""
_MPV_COUNTING = """
local utils, dropped = require("mp.utils"), 0
mp.add_timeout(%d, function()
    local first, began = mp.get_property_number("time-pos"), mp.get_property_number("frame-drop-count")
    mp.add_timeout(%d, function()
        local frames = (mp.get_property_number("time-pos") - first) * %d
        io.write(utils.format_json(frames - (mp.get_property_number("frame-drop-count") - began)), "\\n")
        io.flush()
    end)
end)
"""


def _cpu_s(pid: int) -> tuple[float, float]:
    """Of the whole process, and of the rasteriser's threads."""
    process = psutil.Process(pid)
    names = {each: Path(f"/proc/{pid}/task/{each.id}/comm").read_text() for each in process.threads()}
    rasteriser_s = sum(
        each.user_time + each.system_time for each, name in names.items() if "llvmpipe" in name
    )
    return sum(process.cpu_times()[:2]), rasteriser_s


def _watch(environment: dict[str, str], *command: object) -> tuple[float, float, float, str]:
    """Cores in use, those of the rasteriser, the time at which counting began, and what was printed."""
    with start(*command, env=environment, stderr=subprocess.DEVNULL) as player:
        time.sleep(_WARM_UP_S)
        before, began_s = _cpu_s(player.pid), time.time()
        time.sleep(_DURATION_S)
        whole, rasteriser = (
            (now - then) / _DURATION_S for now, then in zip(_cpu_s(player.pid), before, strict=True)
        )
        time.sleep(2)
        player.terminate()
        return whole, rasteriser, began_s, player.communicate()[0]


def _figure(title: str, whole: float, rasteriser: float, shown: float) -> Figure:
    dropped = max(0.0, 1 - shown / (_DURATION_S * _FRAME_RATE))
    detail = f"{whole:.2f} cores, of which the rasteriser {rasteriser:.2f}"
    return Figure(f"{title}, frames not shown", 100 * dropped, "%", detail=detail)


def _ours(environment: dict[str, str], title: str, source: Path) -> Figure:
    play = ("play", source, "--loop", "--size", "1280x720", "--fov", 90, "--headset", "none")
    whole, rasteriser, began_s, output = _watch(environment, sys.executable, "-c", _COUNTING, *play)
    times_s = [float(line.split()[1]) for line in output.splitlines() if line.startswith("frame")]
    return _figure(title, whole, rasteriser, sum(0 <= each - began_s < _DURATION_S for each in times_s))


def _peer(environment: dict[str, str], video: Path, folder: Path) -> Figure:
    script = folder / "counting.lua"
    script.write_text(_MPV_COUNTING % (_WARM_UP_S, _DURATION_S, _FRAME_RATE))
    whole, rasteriser, _, output = _watch(
        environment, *mpv(packages.repeated(video, folder)), f"--script={script}"
    )
    return _figure("mpv, plain 4K", whole, rasteriser, json.loads(output))


def _playlist(environment: dict[str, str], title: str, sources: list[Path], most_mb: int) -> Figure:
    peak_bytes = 0
    play = ("play", *(sources * _PLAYLIST_ITEMS)[:_PLAYLIST_ITEMS], "--size", "320x180", "--headset", "none")
    with start(*ORBPLAY, *play, env=environment, stderr=subprocess.DEVNULL) as player:
        process = psutil.Process(player.pid)
        while player.poll() is None:
            peak_bytes = max(peak_bytes, process.memory_info().rss)
            time.sleep(0.05)
    if player.returncode:
        raise RuntimeError(f"the playlist ended with status {player.returncode}")
    return Figure(
        f"Peak memory through a playlist of plain and tiled {title}", peak_bytes / 1e6, "MB", most_mb
    )


def measure() -> Iterator[Figure]:
    with (
        import_module("tests.support.display").virtual_display((1400, 900)) as environment,
        TemporaryDirectory() as folder,
    ):
        yield _ours(environment, "Orbplay, tiled 4K", packages.footage_4k())
        yield _ours(environment, "Orbplay, plain 4K", packages.plain_4k())
        yield _peer(environment, packages.plain_4k(), Path(folder))
        yield _playlist(environment, "4K", [packages.plain_4k(), packages.footage_4k()], 500)
        yield _playlist(environment, "8K", [packages.plain_8k(), packages.meadow_8k()], 1000)
