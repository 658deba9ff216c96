"""The demo's package, made on first use and kept in the user's cache."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

from player.logs import NOTICE
from player.manifest import paths
from player.prepare.settings import Settings

log = logging.getLogger(__name__)

ProgressBar = Callable[[str], AbstractContextManager[Callable[[float, float | None], None]]]

# Only two levels, so that a new user soon sees a picture.
_SETTINGS = Settings(crf=(30, 20), preset="veryfast", group_s=0)


def cache_folder() -> Path:
    return user_cache_path("orbplay", appauthor=False) / f"demo-{version('orbplay')}"


def demo_package(progress_bar: ProgressBar) -> Path:
    """The package's folder. The video is generated and packaged first if it is not in the cache."""
    folder = cache_folder()
    video, package = folder / "scene.mp4", folder / "package"
    if not (package / paths.MANIFEST).is_file():
        from player.demo.scene import write_scene
        from player.prepare.packaging import prepare

        log.log(NOTICE, "Making the demo's video, once, in %s.", folder)
        if not video.is_file():
            with progress_bar("Painting") as on_progress:
                write_scene(video, on_progress)
        with progress_bar("Preparing") as on_progress:
            prepare(video, package, _SETTINGS, on_progress=on_progress)
        video.unlink(missing_ok=True)
    return package
