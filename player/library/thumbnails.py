"""Small pictures of a source, for the library and the seek bar. They are made without OpenGL."""

import numpy as np
from av import VideoFrame
from PIL import Image, ImageOps

from adaptation import sphere
from adaptation.catalog import BACKDROP, Chunk
from adaptation.view import FieldOfView
from player.media.colour import Colour
from player.media.geometry import EyeGeometry, eye_part
from player.media.layout import Layout, Projection
from player.media.resampling import PlaneResampler
from player.media.tone_mapping import for_display
from player.playback.frame_grabber import FrameGrabber
from player.source.source import Source

THREAD_NAME = "thumbnails"
THUMBNAIL_PX = (320, 180)
# A thumbnail is the middle of an equirectangular picture of this size: 150° by 84°.
_SPHERE_PX = (768, 384)
_FRONT = FieldOfView.from_degrees(160, 2.0)
_LARGEST_FRAME_PX = 1024


def thumbnail(source: Source, layout: Layout, time_s: float) -> Image.Image:
    """What the left eye sees ahead, near a time. A package uses its backdrop or lowest level."""
    catalog, timeline = source.catalog, source.catalog.timeline
    segment = timeline.segment_of(min(timeline.frame_at(time_s), timeline.frame_count - 1))
    if catalog.backdrop_levels:
        chunks = [Chunk(segment, BACKDROP, catalog.backdrop_levels - 1)]
    else:
        in_front = np.flatnonzero(catalog.tiling.visible(sphere.LOOKING_AHEAD, _FRONT)).tolist()
        chunks = [Chunk(segment, tile, 0) for tile in in_front]
    with FrameGrabber(source) as grabber:
        grabber.hold(chunks)
        picture = grabber.picture(timeline.boundaries[segment], sphere.LOOKING_AHEAD, _FRONT)
    if picture.backdrop is not None:
        return _front_of(picture.backdrop, layout)
    if len(catalog.tiling) == 1 and picture.tiles:
        return _front_of(picture.tiles[0].layers[0], layout)
    whole = Image.new("RGB", _SPHERE_PX)
    for tile, shown in picture.tiles.items():
        left, top, right, bottom = _in_pixels(catalog.tiling.rects[tile], _SPHERE_PX)
        eye = _left_eye(_small(shown.layers[0]), layout)
        whole.paste(eye.resize((max(right - left, 1), max(bottom - top, 1))), (left, top))
    return _middle(whole)


def _front_of(frame: VideoFrame, layout: Layout) -> Image.Image:
    image = _small(frame)
    geometry = EyeGeometry(layout, (frame.width, frame.height))
    if layout.projection is Projection.FLAT:
        window = geometry.window
        size = (max(1, round(THUMBNAIL_PX[1] * window.width / window.height)), THUMBNAIL_PX[1])
        return ImageOps.pad(_left_eye(image, layout).resize(size), THUMBNAIL_PX)
    if layout.projection is Projection.EQUIRECT and not layout.bounds and not any(layout.pose):
        return _middle(_left_eye(image, layout).resize(_SPHERE_PX))
    image = image.crop(_in_pixels(eye_part(layout, 0), image.size))
    resampler = PlaneResampler(geometry, 0, image.size, _SPHERE_PX)
    planes = np.empty((3, _SPHERE_PX[1], _SPHERE_PX[0]), np.uint8)
    for band, plane in zip(image.split(), planes, strict=True):
        resampler.resample(np.asarray(band), plane, 0)
    return _middle(Image.merge("RGB", [Image.fromarray(plane) for plane in planes]))


def _small(frame: VideoFrame) -> Image.Image:
    shrink = max(1.0, max(frame.width, frame.height) / _LARGEST_FRAME_PX)
    width, height = (max(2, round(side / shrink)) for side in (frame.width, frame.height))
    colour = Colour.of(frame)
    if not colour.needs_mapping:
        return Image.fromarray(
            frame.to_ndarray(width=width, height=height, format="rgb24", interpolation="AREA")
        )
    deep = frame.to_ndarray(width=width, height=height, format="rgb48le", interpolation="AREA")
    return Image.fromarray(np.rint(255 * for_display(deep.astype(float) / 65535, colour)).astype(np.uint8))


def _left_eye(image: Image.Image, layout: Layout) -> Image.Image:
    """Its part of a stored frame, turned upright."""
    part, turn = image.crop(_in_pixels(eye_part(layout, 0), image.size)), layout.orientation
    width, height = turn.upright_size(part.size)
    x, y = turn.stored(width / 2, height / 2)
    to_stored = (turn.a, turn.b, part.width / 2 - x, turn.c, turn.d, part.height / 2 - y)
    return part.transform((width, height), Image.Transform.AFFINE, to_stored)


def _in_pixels(rect: tuple[float, float, float, float], size: tuple[int, int]) -> tuple[int, int, int, int]:
    left, top, right, bottom = (round(share * side) for share, side in zip(rect, size * 2, strict=True))
    return left, top, right, bottom


def _middle(whole: Image.Image) -> Image.Image:
    left, top = ((full - part) // 2 for full, part in zip(whole.size, THUMBNAIL_PX, strict=True))
    return whole.crop((left, top, left + THUMBNAIL_PX[0], top + THUMBNAIL_PX[1]))
