"""From the command to the first picture in a window, and from a seek to its picture, on loopback."""

import subprocess
import sys
import time
from collections.abc import Iterator
from compileall import compile_dir
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import psutil

from adaptation.catalog import BACKDROP, Chunk
from adaptation.sphere import LOOKING_AHEAD
from adaptation.timeline import Timeline
from adaptation.view import FieldOfView
from benchmarks import clips, packages
from benchmarks.figures import Figure
from benchmarks.processes import mpv, served, start
from player.manifest import paths
from player.manifest.dash.writer import write_mpd
from player.manifest.loader import load_manifest
from player.manifest.model import Stream
from player.media.layout import Overrides
from player.package.catalog import load_catalog
from player.package.quality_index import write_index
from player.playback.session import Session, SessionSettings
from player.source.source import open_source

_TRIES = 5
_LINKED_SEGMENTS = 40
# The command as it is, but that it prints a line once it has shown a picture.
_TELLING = """
import sys
from player.cli import main
from player.viewer.render_loop import RenderLoop
refresh, told = RenderLoop.refresh, []
def telling(self):
    going = refresh(self)
    if self._viewing and self._viewing.picture and not told:
        told.append(print("picture", flush=True))
    return going
RenderLoop.refresh = telling
main(sys.argv[1:])
"""
_MPV_TELLING = 'mp.register_event("playback-restart", function() io.write("picture\\n") io.flush() end)'


_TELLING_ORBPLAY = (sys.executable, "-c", _TELLING)


def _first_picture(environment: dict[str, str], *command: object) -> tuple[float, float]:
    """Seconds to the first picture, and megabytes in use a second later."""
    began_s = time.perf_counter()
    with start(*command, env=environment, stderr=subprocess.DEVNULL) as player:
        if not (player.stdout and player.stdout.readline()):
            raise RuntimeError(f"{command} showed no picture")
        took_s = time.perf_counter() - began_s
        time.sleep(1)
        memory_mb = psutil.Process(player.pid).memory_info().rss / 1e6
        player.terminate()
    return took_s, memory_mb


def _two_hours(package: Path, folder: Path) -> None:
    """The package over and over. Only the first segments, which are all that is played, have files."""
    manifest = load_manifest(str(package))
    catalog, short = load_catalog(manifest, loop=True), manifest.timeline
    timeline = Timeline.regular(short.frame_rate, round(7200 * short.fps), short.first_frame(1))

    def link(old: str, new: str) -> None:
        (folder / new).parent.mkdir(exist_ok=True)
        (folder / new).hardlink_to(package / old)

    def lengthened(stream: Stream, tile: int, level: int) -> Stream:
        for segment in range(_LINKED_SEGMENTS):
            link(*(paths.segment_path(Chunk(k, tile, level)) for k in (short.stored(segment), segment)))
        assert stream.init
        init = paths.file_location(folder, stream.init.urls[0].removeprefix(package.as_uri() + "/"))
        return replace(
            stream, init=init, segments=paths.segment_files(folder, tile, level, timeline.segment_count)
        )

    rows = [*enumerate(manifest.tiles), (BACKDROP, manifest.backdrop)]
    *tiles, backdrop = (
        [lengthened(each, tile, level) for level, each in enumerate(row)] for tile, row in rows
    )
    for init in package.glob("*/init.mp4"):
        link(*[init.relative_to(package).as_posix()] * 2)
    write_index(folder, map(catalog.facts, range(timeline.segment_count)))
    write_mpd(replace(manifest, timeline=timeline, tiles=tiles, backdrop=backdrop), folder)


def _seek_ms(url: str) -> list[float]:
    fov, waits_ms = FieldOfView.from_degrees(90, 16 / 9), []
    source = open_source(url, Overrides(), loop=True)
    with Session(source, SessionSettings(), LOOKING_AHEAD, fov) as session:
        for time_s in (0.0, 2.5, 0.9, 3.2, 1.4, 2.7, 0.5, 3.9):
            frame, began_s = source.catalog.timeline.frame_at(time_s), time.perf_counter()
            session.seek_to(time_s)
            while not ((picture := session.look(LOOKING_AHEAD, fov)) and picture.frame == frame):
                time.sleep(0.002)
            waits_ms.append(1000 * (time.perf_counter() - began_s))
            while time.perf_counter() < began_s + 0.7:
                session.look(LOOKING_AHEAD, fov)
                time.sleep(0.02)
    return waits_ms[1:]


def _beside_mpv(environment: dict[str, str], folder: Path) -> Figure:
    (script := folder / "telling.lua").write_text(_MPV_TELLING)
    video = packages.plain_4k()
    commands = (*_TELLING_ORBPLAY, "play", video), (*mpv(video), f"--script={script}")
    tries = [[_first_picture(environment, *each)[0] for each in commands] for _ in range(_TRIES)]
    ours_s, peer_s = map(median, zip(*tries, strict=True))
    return Figure(
        "Start to first picture, a plain 4K file, median", ours_s, "s", 0.9, detail=f"mpv {peer_s:.2f} s"
    )


def measure() -> Iterator[Figure]:
    package = packages.footage_4k()
    # As pip does on installing. Python may have been told not to keep what it compiles.
    for sources in ("adaptation", "player"):
        compile_dir(clips.ROOT / sources, quiet=1)
    with (
        import_module("tests.support.display").virtual_display((1400, 900)) as environment,
        TemporaryDirectory(dir=packages.FOLDER) as folder,
    ):
        _two_hours(package, Path(folder))
        for title, source, target_s in (("4 s", package, 0.9), ("two hours", Path(folder), 2)):
            with served(source) as url:
                seconds, megabytes = zip(
                    *(_first_picture(environment, *_TELLING_ORBPLAY, "play", url) for _ in range(_TRIES)),
                    strict=True,
                )
            detail = f"{median(megabytes):.0f} MB in use"
            yield Figure(
                f"Start to first picture, {title} of 4K, median",
                median(seconds),
                "s",
                target_s,
                detail=detail,
            )
        yield _beside_mpv(environment, Path(folder))
        with served(package) as url:
            waits_ms = _seek_ms(url)
        yield Figure(
            "Seek to first picture, longest",
            max(waits_ms),
            "ms",
            300,
            detail=f"median {median(waits_ms):.0f} ms",
        )
        environment["XDG_CACHE_HOME"] = str(Path(folder, "cache"))
        for title, target_s in (("first time", 45), ("afterwards", 3)):
            yield Figure(
                f"Demo to first picture, {title}",
                _first_picture(environment, *_TELLING_ORBPLAY, "demo")[0],
                "s",
                target_s,
            )
