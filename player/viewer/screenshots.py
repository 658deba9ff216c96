"""Still pictures of a view: snapshots of a source, and screenshots while watching."""

import io
import itertools
import logging
import re
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from adaptation.errors import UsageError
from player.devices.offscreen import Offscreen
from player.logs import NOTICE
from player.playback.frame_grabber import best_picture
from player.render.eye import EyeView
from player.render.renderer import Renderer
from player.render.target import Target
from player.source.source import Source

log = logging.getLogger(__name__)

_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".webp": "WEBP", ".bmp": "BMP", ".ppm": "PPM"}
_LOSSY_QUALITY = 95
_LONGEST_NAME = 48


def snapshot(source: Source, time_s: float, view: EyeView) -> NDArray[np.uint8]:
    """A view at the best quality that the source has, as RGB. It needs no display."""
    timeline = source.catalog.timeline
    if timeline.frame_count > 1 and time_s > timeline.duration_s + 1e-3:
        raise UsageError(
            f"--at {time_s:g} is past the end of {source.name}",
            f"Give a time up to {timeline.duration_s:.3f}",
        )
    picture = best_picture(source, time_s, view.orientation, view.fov)
    with (
        Offscreen(view.size_px) as target,
        closing(Renderer(source.catalog.tiling, source.layout)) as renderer,
    ):
        renderer.show(picture)
        renderer.draw(view)
        return target.read()


def picture_format(path: Path) -> str:
    if path.suffix.lower() not in _FORMATS:
        raise UsageError(f"{path} is not named as a picture", f"End its name in one of {', '.join(_FORMATS)}")
    return _FORMATS[path.suffix.lower()]


def save(pixels: NDArray[np.uint8], path: Path) -> None:
    # Encoded first, so that a failure to encode leaves an older file of that name whole.
    encoded = io.BytesIO()
    Image.fromarray(pixels).save(encoded, picture_format(path), quality=_LOSSY_QUALITY, compress_level=3)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(encoded.getvalue())


def screenshot(renderer: Renderer, view: EyeView, name: str, time_s: float) -> Path:
    """Save a view, without the controls, as a new file in the current folder."""
    with closing(Target(view.size_px)) as target:
        renderer.draw(view)
        pixels = target.read()
    plain_name = re.sub(r"[^\w-]+", "-", Path(name).stem).strip("-")[:_LONGEST_NAME] or "orbplay"
    path = _new_file(f"{plain_name}-{time_s:.3f}s")

    def write() -> None:
        try:
            save(pixels, path)
            log.log(NOTICE, "Saved %s", path)
        except OSError as error:
            log.error("%s could not be saved: %s.", path, error.strerror or error)

    # Encoding takes many refreshes. The thread is no daemon: quitting waits for it.
    threading.Thread(target=write, name="screenshot").start()
    return path


def _new_file(stem: str) -> Path:
    for number in itertools.count(1):
        path = Path(f"{stem}.png" if number == 1 else f"{stem}-{number}.png")
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            continue
        break
    return path
