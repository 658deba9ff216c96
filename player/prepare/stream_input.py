"""Reads an on-demand DASH or HLS stream, at its best quality, as the input of `prepare`."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import av
import numpy as np
from numpy.typing import NDArray

from adaptation import sphere
from adaptation.errors import OrbplayError
from adaptation.sphere import Bools, Floats
from adaptation.tiling import Tiling
from adaptation.view import FieldOfView
from player.decode.picture import Picture, TilePicture
from player.decode.samples import samples_of
from player.decode.untiled.sample_queue import SegmentLoader
from player.manifest.loader import is_manifest
from player.media.audio_stream import SoundInfo
from player.media.colour import Colour
from player.media.geometry import eye_part
from player.media.layout import Overrides, Stereo
from player.media.probe import MediaInfo, probe
from player.media.track_kind import TrackKind
from player.network.urls import redacted, to_url
from player.playback.frame_grabber import FrameGrabber
from player.source.source import ManifestSource, open_source

_ANY_VIEW = (sphere.LOOKING_AHEAD, FieldOfView.from_degrees(90, 1))
_SAMPLE_RATE = 48_000


@dataclass(frozen=True)
class StreamInfo(MediaInfo):
    """A `MediaInfo` whose `url` is a manifest's."""

    overrides: Overrides = Overrides()  # noqa: RUF009 (it is frozen)


@dataclass(frozen=True)
class StreamSound(SoundInfo):
    """A `SoundInfo` whose `url` is a manifest's."""

    overrides: Overrides = Overrides()  # noqa: RUF009 (it is frozen)


def probe_input(video: str, overrides: Overrides) -> MediaInfo:
    """Describes a plain video, or a stream as if it were one."""
    if not is_manifest(video):
        return probe(to_url(video), overrides)
    source = _open(video, overrides)
    with closing(pictures_of(source, range(1))) as pictures:
        return describe_stream(source, next(pictures), overrides)


def describe_stream(source: ManifestSource, picture: Picture, overrides: Overrides) -> StreamInfo:
    manifest, timeline = source.manifest, source.catalog.timeline
    across, down = (1 + (manifest.layout.stereo is each) for each in (Stereo.LEFT_RIGHT, Stereo.TOP_BOTTOM))
    size = (manifest.width * across, manifest.height * down)
    first = next(iter(picture.tiles.values())).layers[0]
    sound = None
    if track := source.audio:
        own = (manifest.url, 0, track.stream.codecs, track.channels, _SAMPLE_RATE, 0.0, track.label)
        sound = track.file or StreamSound(*own, track.ambisonic_channels, overrides)
    codec = manifest.tiles[0][-1].codecs
    return StreamInfo(
        *(manifest.url, 0, codec, *size, Fraction(1), Colour.of(first, size), timeline.frame_rate),
        start_s=0.0,
        duration_s=timeline.duration_s,
        layout=manifest.layout,
        audio=sound,
        overrides=overrides,
    )


def stream_frames(info: StreamInfo) -> Generator[av.VideoFrame, None, None]:
    """A whole frame for each tick of the frame rate. One that stays on show comes again, the same object."""
    source = _open(info.url, info.overrides)
    shown, frame = None, None
    for picture in pictures_of(source, range(source.catalog.timeline.segment_count)):
        if frame is None or picture.tiles != shown:
            shown, frame = picture.tiles, stitched(picture, source.manifest.tiling, info)
        yield frame


def stream_sound(info: StreamSound) -> Iterator[av.AudioFrame]:
    """The decoded sound, with timestamps counted from the first picture."""
    source = _open(info.url, info.overrides)
    assert source.audio
    segments = source.audio.timeline.segments(0.0, source.catalog.timeline.duration_s - 1e-3)
    yield from filter(None, sound_frames(source, segments))


def sound_frames(
    source: ManifestSource, segments: Iterable[int | None]
) -> Generator[av.AudioFrame | None, None, None]:
    """Decodes segments in turn. A None, for a live segment that is not there yet, is passed on."""
    assert source.audio
    timeline, context, parameters = source.audio.timeline, None, None
    with closing(SegmentLoader(source.transport)) as loader:
        for segment in segments:
            if segment is None:
                yield None
                continue
            if (delivery := loader.fetch(TrackKind.AUDIO.chunk(segment))) is None:
                raise OrbplayError(
                    f"The sound of {redacted(source.manifest.url)} is missing "
                    f"at {timeline.start_s(segment):.1f} s",
                    "Check the network, and that the stream is whole",
                )
            batch = samples_of(
                delivery, "audio", source.audio.stream.time_offset_s, timeline.start_s(segment)
            )
            if context is None or batch.parameters != parameters:
                context, parameters = batch.parameters.context(), batch.parameters
            for sample in batch.samples:
                with suppress(av.InvalidDataError):
                    for frame in context.decode(sample.packet):
                        frame.time_base = Fraction(1, frame.sample_rate)
                        frame.pts = round((sample.time_s - batch.origin_s) * frame.sample_rate)
                        yield frame


class _WhollyVisible(Tiling):
    """Makes a decoder decode every tile."""

    def visible(self, orientation: Floats, fov: FieldOfView, margin_rad: float = 0.0) -> Bools:
        return np.ones(len(self), dtype=np.bool_)


def open_with_all_tiles(address: str, overrides: Overrides) -> ManifestSource:
    source = open_source(address, overrides)
    assert isinstance(source, ManifestSource)
    source.catalog = replace(source.catalog, tiling=_WhollyVisible(source.catalog.tiling.rects))
    return source


def _open(address: str, overrides: Overrides) -> ManifestSource:
    source = open_with_all_tiles(address, overrides)
    if source.feed:
        source.feed.close()
        raise OrbplayError(
            f"{redacted(address)} is a live stream", "Add --live, or prepare a recording of it"
        )
    return source


def pictures_of(source: ManifestSource, segments: Iterable[int]) -> Generator[Picture, None, None]:
    catalog, timeline = source.catalog, source.catalog.timeline
    with FrameGrabber(source) as grabber:
        for segment in segments:
            tiles = range(len(catalog.tiling))
            grabber.hold(
                chunk for tile in tiles for chunk in catalog.chunks(segment, tile, catalog.levels - 1)
            )
            for frame in range(timeline.first_frame(segment), timeline.first_frame(segment + 1)):
                picture = grabber.picture(frame, *_ANY_VIEW)
                if len(picture.tiles) == len(tiles):
                    yield picture
                elif segment < timeline.segment_count - 1 or frame == 0:
                    raise OrbplayError(
                        f"The stream has no picture at {frame / timeline.fps:.1f} s", "Get a whole copy of it"
                    )


def stitched(picture: Picture, tiling: Tiling, info: MediaInfo) -> av.VideoFrame:
    first = picture.tiles[0].layers[0]
    if len(tiling) == 1 and len(picture.tiles[0].layers) == 1:
        return first.reformat(info.width, info.height)
    deep = first.format.components[0].bits > 8
    whole = av.VideoFrame(info.width, info.height, "yuv420p10le" if deep else "yuv420p")
    whole.colorspace, whole.color_range = first.colorspace, first.color_range
    canvas = _planes(whole)
    for plane, black in zip(canvas, (16, 128, 128), strict=True):
        plane[:] = black << 2 * deep
    # A tile of a stereo video holds its part of both eyes, packed as the whole frame is.
    eyes = {eye_part(info.layout, eye) for eye in (0, 1)}
    for tile, rect in enumerate(tiling.rects):
        for eye in eyes:
            wide, high = eye.right - eye.left, eye.bottom - eye.top
            left, right = (round((eye.left + x * wide) * info.width / 2) for x in (rect.left, rect.right))
            top, bottom = (round((eye.top + y * high) * info.height / 2) for y in (rect.top, rect.bottom))
            size = (round(2 * (right - left) / wide), round(2 * (bottom - top) / high))
            for plane, part, scale in zip(
                canvas, _summed(picture.tiles[tile], size, whole.format.name), (2, 1, 1), strict=True
            ):
                place = plane[top * scale : bottom * scale, left * scale : right * scale]
                y, x = round(eye.top * part.shape[0]), round(eye.left * part.shape[1])
                place[:] = part[y : y + place.shape[0], x : x + place.shape[1]]
    return whole


def _summed(tile: TilePicture, size: tuple[int, int], pixel_format: str) -> list[NDArray[np.integer]]:
    """The planes of a tile at a size, with its difference layers added."""
    base, *layers = (_planes(each.reformat(*size, pixel_format)) for each in tile.layers)
    if not layers:
        return base
    return [
        np.clip(plane + sum(each.astype(np.int16) - 128 for each in differences), 0, 255)
        for plane, *differences in zip(base, *layers, strict=True)
    ]


def _planes(frame: av.VideoFrame) -> list[NDArray[np.integer]]:
    """Views of the frame's memory."""
    kind = np.dtype(np.uint16 if frame.format.components[0].bits > 8 else np.uint8)
    return [
        np.ndarray((each.height, each.width), kind, memoryview(each), strides=(each.line_size, kind.itemsize))
        for each in frame.planes
    ]
