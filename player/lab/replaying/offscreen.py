"""Draws a replay's pictures offscreen, for whoever wants to see them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager

import numpy as np
from numpy.typing import NDArray

from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.decode.picture import Picture
from player.devices.offscreen import Offscreen
from player.render.eye import EyeView
from player.render.gl import gl
from player.render.renderer import Renderer
from player.source.source import Source

Watcher = Callable[[int, Floats, NDArray[np.uint8]], None]
"""Takes a frame's number, the pose that it was drawn for and its RGB pixels."""
Overseer = Callable[[Offscreen], AbstractContextManager[Watcher]]
"""Makes a watcher that draws too, and so needs the GL context."""
Draw = Callable[[Picture, Floats], None]


@contextmanager
def screen(
    source: Source,
    size_px: tuple[int, int],
    fov: FieldOfView,
    watchers: Sequence[Watcher],
    overseer: Overseer | None = None,
) -> Iterator[Draw]:
    """One sample a pixel, as FFmpeg's v360 takes: averaging would hide the coding noise that is measured."""
    tiling = source.catalog.tiling
    with ExitStack() as parts:
        target = parts.enter_context(Offscreen(size_px))
        renderer = parts.enter_context(closing(Renderer(tiling, source.layout, max_taps=1)))
        if overseer:
            watchers = [*watchers, parts.enter_context(overseer(target))]

        def draw(picture: Picture, pose: Floats) -> None:
            renderer.show(picture)
            renderer.draw(EyeView(pose, fov, size_px))
            if not watchers:
                gl.glFinish()
                return
            pixels = target.read()
            for watch in watchers:
                watch(picture.frame, pose, pixels)

        yield draw
