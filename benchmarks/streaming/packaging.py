"""What `prepare`'s defaults cost in processor time and disk, against quick settings and an untiled encode."""

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import clips, packages
from benchmarks.figures import Figure
from player.prepare import defaults
from player.prepare.packaging import prepare
from player.prepare.settings import Settings

_SETTINGS = {
    "The defaults": Settings(),
    "Those of release 1.0.0": Settings(
        tiling="6x4",
        crf=(34, 28, 25, 22),
        preset="veryfast",
        group_s=0,
        backdrop=defaults.backdrop(1920, av1=False)[:3],
    ),
    "Untiled": packages.UNTILED,
}


def measure() -> Iterator[Figure]:
    clip = clips.camera_clip("tunnel")
    for name, settings in _SETTINGS.items():
        with TemporaryDirectory() as folder:
            began_s = time.process_time()
            prepare(clip, folder, settings)
            took_s = time.process_time() - began_s
            size_bytes = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())
        yield Figure(f"{name}, processor time", took_s, "s", detail=f"{size_bytes / 1e6:.1f} MB")
