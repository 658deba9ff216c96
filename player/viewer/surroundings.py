"""What surrounds the library: a dusk sky, which gives the eyes a level horizon."""

import numpy as np
from av import VideoFrame

from adaptation.tiling import Tiling
from player.decode.picture import Picture, TilePicture
from player.media.layout import Layout
from player.render.renderer import Renderer

_SIZE_PX = (16, 256)
# By pitch in degrees.
_SKY = {
    -90: (22, 26, 46),
    -25: (30, 35, 62),
    -1: (50, 50, 86),
    0: (150, 92, 88),
    5: (98, 68, 104),
    20: (40, 44, 92),
    50: (16, 24, 58),
    90: (8, 12, 34),
}


def dusk() -> Renderer:
    """A renderer that shows the sky. It needs a GL context."""
    pitches = np.linspace(90, -90, _SIZE_PX[1])
    column = np.stack(
        [np.interp(pitches, list(_SKY), levels) for levels in zip(*_SKY.values(), strict=True)], -1
    )
    rgb = np.repeat(column[:, None], _SIZE_PX[0], axis=1).round().astype(np.uint8)
    frame = VideoFrame.from_ndarray(rgb, format="rgb24").reformat(format="yuv444p10le")
    renderer = Renderer(Tiling.grid(1, 1), Layout(), max_taps=1)
    renderer.show(Picture(0, {0: TilePicture(0, (frame,))}))
    return renderer
