"""Pictures for the renderer, made without an encoder."""

from contextlib import closing

import av
import numpy as np

from adaptation import sphere
from adaptation.tiling import Tiling
from adaptation.view import FieldOfView
from player.decode.picture import Picture, TilePicture
from player.devices.offscreen import Offscreen
from player.media.layout import Layout
from player.render.eye import EyeView
from player.render.gl import gl
from player.render.renderer import Renderer

UNTILED = Tiling.grid(1, 1)


def frame_of(planes, pixel_format="yuv444p", *, colorspace=1, full_range=True):
    """A frame with these Y, U and V codes. Its row padding is filled with a value that would show."""
    frame = av.VideoFrame(planes[0].shape[1], planes[0].shape[0], pixel_format)
    kind = np.uint8 if frame.format.components[0].bits == 8 else np.uint16
    for plane, codes in zip(frame.planes, planes, strict=True):
        rows = np.frombuffer(plane, kind).reshape(plane.height, -1)
        rows[:] = 255
        rows[:, : plane.width] = codes
    frame.colorspace, frame.color_range = colorspace, 1 + full_range
    return frame


def grey_frame(luma):
    return frame_of([luma, 128, 128], "yuv420p")


def codes_of(rgb, red=0.2126, blue=0.0722, full_range=True):
    """Y, U and V planes by the defining equations, not yet rounded."""
    r, g, b = np.moveaxis(np.asarray(rgb) / 255, -1, 0)
    y = red * r + (1 - red - blue) * g + blue * b
    black, luma_span, chroma_span = (0, 255, 255) if full_range else (16, 219, 224)
    u, v = (b - y) / (2 - 2 * blue), (r - y) / (2 - 2 * red)
    return np.stack([black + luma_span * y, 128 + chroma_span * u, 128 + chroma_span * v])


def rgb_frame(rgb):
    return frame_of(codes_of(rgb).round().clip(0, 255))


def whole(*layers):
    return Picture(0, {0: TilePicture(len(layers) - 1, layers)})


def cut(pixels, tiling, make=grey_frame):
    height, width = pixels.shape[:2]
    return {
        tile: TilePicture(
            0,
            (
                make(
                    pixels[
                        round(top * height) : round(low * height), round(left * width) : round(right * width)
                    ]
                ),
            ),
        )
        for tile, (left, top, right, low) in enumerate(tiling.rects)
    }


def view_of(size=(96, 96), *, yaw=0.0, pitch=0.0, roll=0.0, fov=90.0, **rest):
    turn = sphere.orientation(*np.radians([yaw, pitch, roll]))
    return EyeView(turn, FieldOfView.from_degrees(fov, size[0] / size[1]), size, **rest)


def drawn(picture, *views, tiling=UNTILED, layout=None, **options):
    """One array for one view; for several, which are of one size, a stack of them."""
    with (
        Offscreen(views[0].size_px) as target,
        closing(Renderer(tiling, layout or Layout(), **options)) as renderer,
    ):
        renderer.show(picture)
        results = []
        for view in views:
            renderer.draw(view)
            results.append(target.read().astype(int))
        assert gl.glGetError() == 0
    return results[0] if len(views) == 1 else np.stack(results)
