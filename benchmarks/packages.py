"""Packages of the benchmark clips, kept in build/packages. Delete it after a change to `prepare`."""

from pathlib import Path

from adaptation import Catalog
from benchmarks import clips
from player.manifest import paths
from player.manifest.loader import load_manifest
from player.prepare import defaults
from player.prepare.packaging import prepare
from player.prepare.settings import Settings
from player.source.source import ManifestSource

FOLDER = clips.ROOT / "build" / "packages"
UNTILED = Settings(tiling="1x1", segment_s=4.0, backdrop=())
"""What a publisher would otherwise make: the same encoder, preset and ladder, in 4 s segments."""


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
    return package(clips.footage(), "footage-4k", Settings())


def footage_4k_untiled() -> Path:
    """Each level is one file, which ffmpeg can read as the peer's video."""
    return package(clips.footage(), "footage-4k-untiled", Settings(tiling="1x1", single_file=True))


def meadow_8k() -> Path:
    """The lowest and the top level only, to save time."""
    return package(clips.meadow_8k(), "meadow-8k", Settings(crf=(defaults.CRF[0], defaults.CRF[-1])))


def meadow_8k_untiled() -> Path:
    settings = Settings(tiling="1x1", single_file=True, crf=defaults.CRF[-1:])
    return package(clips.meadow_8k(), "meadow-8k-untiled", settings)


def top_rate_bps(catalog: Catalog) -> float:
    """Of the whole sphere at the top level."""
    segments = range(catalog.timeline.segment_count)
    return sum(int(catalog.cost_bytes(k)[:, -1].sum()) for k in segments) * 8 / catalog.timeline.duration_s
