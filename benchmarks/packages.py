"""Packages of the benchmark clips, kept in build/packages. Delete it after a change to `prepare`."""

from pathlib import Path

from adaptation import Catalog
from benchmarks import clips
from benchmarks.processes import FFMPEG, run
from player.manifest import paths
from player.manifest.loader import load_manifest
from player.prepare.packaging import prepare
from player.prepare.settings import Settings
from player.source.source import ManifestSource

FOLDER = clips.ROOT / "build" / "packages"
UNTILED = Settings(tiling="1x1", segment_s=4.0, backdrop=())
"""What a publisher would otherwise make: the same encoder, preset and ladder, in 4 s segments."""
_TOP_CRF = 22
QUICK = Settings(crf=(34, _TOP_CRF), preset="veryfast")
"""For the speed of playback. With `prepare`'s defaults, two cores would encode these clips for an hour."""


def package(video: Path, name: str, settings: Settings) -> Path:
    folder = FOLDER / name
    if not (folder / paths.MANIFEST).exists():
        prepare(video, folder, settings)
    return folder


def excerpt_package(clip: str, name: str, settings: Settings) -> Path:
    return package(clips.excerpt(clip), f"{clip}-{name}", settings)


def looping_excerpt(clip: str, name: str, settings: Settings) -> ManifestSource:
    return ManifestSource(load_manifest(str(excerpt_package(clip, name, settings))), loop=True)


def tiled(clip: Path) -> Path:
    """With `prepare`'s defaults."""
    return package(clip, clip.stem, Settings())


def untiled(clip: Path) -> Path:
    return package(clip, f"{clip.stem}-untiled", UNTILED)


def footage_4k() -> Path:
    return package(clips.footage(), "footage-4k", QUICK)


def meadow_8k() -> Path:
    return package(clips.meadow_8k(), "meadow-8k", QUICK)


def plain_4k() -> Path:
    return _plain(clips.footage())


def plain_8k() -> Path:
    return _plain(clips.meadow_8k())


def _plain(clip: Path) -> Path:
    """An ordinary MP4 with the settings of the top level, and a key frame as seldom as in a long group."""
    video = FOLDER / f"{clip.stem}_plain_360.mp4"
    if not video.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        options = ("-c:v", "libx264", "-preset", QUICK.preset, "-crf", _TOP_CRF, "-g", 120)
        run(*FFMPEG, "-i", clip, *options, unfinished := video.with_suffix(".unfinished.mp4"))
        unfinished.rename(video)
    return video


def repeated(video: Path, folder: Path) -> Path:
    """Over and over, so that a peer never has to seek."""
    run(*FFMPEG, "-stream_loop", 14, "-i", video, "-c", "copy", folder / video.name)
    return folder / video.name


def top_rate_bps(catalog: Catalog) -> float:
    """Of the whole sphere at the top level."""
    segments = range(catalog.timeline.segment_count)
    return sum(int(catalog.cost_bytes(k)[:, -1].sum()) for k in segments) * 8 / catalog.timeline.duration_s
