"""Large clips with real detail and motion, made from the sample data and kept in build/clips.

The public 360° footage at hand is no larger than 1920x1080, and enlarging it would add no detail.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av
import numpy as np
from av.video.frame import PictureType

from adaptation.errors import OrbplayError
from player.files import replacing
from player.media.colour import BT709, Colour
from player.prepare.clip import Pixels, as_frames, blank_clip, luma, planes, store

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
FOLDER = ROOT / "build" / "clips"

_TUNNEL = "video/threejs_pano/pano.mp4"
CAMERA_CLIPS = {
    "forest": ("video/gvr/congo.mp4", "360", 2, 30, 240),
    "tunnel": (_TUNNEL, "360", 1, 25, 100),
    # It shows less than half of the sphere, but is taken as a whole one: no other real footage is at hand.
    "plaza": ("video/gvr/sphericalv2.mp4", "360_tb", 1, 30, 149),
}
"""Each has its file, the layout used, 2 to use only the top half (one eye), its frame rate and the number
of frames used."""
_RATE = 30
_FRAMES = 300
_WIDTH, _HEIGHT = 3840, 1920
_SUBPIXELS = 3
_STRIP_ROWS = 16
_PAN_TURNS = 0.012
_WALK_CAMERA_HEIGHTS = 0.3
_NOISE_CODES = 2

Planes = list[Pixels]


def meadow() -> Path:
    """3840x1920, 10 s, looping: a walk to and fro through a photo, the near grass moving fastest."""
    return _cached("meadow_4k.mp4", _with_sensor_noise(_walk()))


def footage() -> Path:
    """3840x1920, 4 s: camera footage pixel for pixel, a tunnel ride between two bands of forest."""
    return _cached("footage_4k.mp4", _with_sensor_noise(islice(_mosaic(), 120)))


def meadow_8k() -> Path:
    """7680x3840, 2 s: the meadow twice round, mirrored upward and downward to fill the frame."""

    def enlarged(plane: Pixels) -> Pixels:
        half = len(plane) // 2
        return np.tile(np.vstack([plane[:half][::-1], plane, plane[half:][::-1]]), (1, 2))

    frames = ([enlarged(plane) for plane in frame] for frame in islice(_walk(), 60))
    return _cached("meadow_8k.mp4", _with_sensor_noise(frames))


def small_meadow() -> Path:
    """1280x640, 8 s: the walk of `meadow`, without sensor noise."""
    return _cached("meadow_1280.mp4", (_as_frame(each) for each in islice(_walk(1280), 240)))


def camera_clip(name: str) -> Path:
    """The first seconds of one of CAMERA_CLIPS, without loss. The file's name gives its layout."""
    source, layout, parts, rate, frame_count = CAMERA_CLIPS[name]
    path = FOLDER / f"{name}_{layout}.mp4"
    if not path.exists():
        with replacing(path) as file, av.open(file, "w", format="mp4") as container:
            stream = container.add_stream("libx264", rate, {"preset": "ultrafast", "qp": "0"})
            for number, whole in enumerate(_decoded(source, frame_count)):
                frame = _as_frame([plane[: len(plane) // parts] for plane in planes(whole)])
                if number == 0:
                    stream.codec_context.width, stream.codec_context.height = frame.width, frame.height
                frame.pts, frame.time_base, frame.pict_type = number, Fraction(1, rate), PictureType.NONE
                container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
    return path


def excerpt(clip: str) -> Path:
    """The first seconds of `meadow` or of `tunnel`, a real clip, for experiments that encode many times."""
    path = FOLDER / f"{clip}_excerpt.mp4"
    if not path.exists():
        whole, frame_count = (meadow(), 60) if clip == "meadow" else (DATA / _TUNNEL, 180)
        with av.open(whole) as source, replacing(path) as file, av.open(file, "w", format="mp4") as part:
            video = source.streams.video[0]
            stream = part.add_stream("libx264", _RATE, {"preset": "superfast", "crf": "12"})
            stream.codec_context.width, stream.codec_context.height = video.width, video.width // 2
            for number, decoded in enumerate(islice(source.decode(video), frame_count)):
                frame = decoded.reformat(video.width, video.width // 2, interpolation="LANCZOS")
                frame.pts, frame.time_base, frame.pict_type = number, Fraction(1, _RATE), PictureType.NONE
                part.mux(stream.encode(frame))
            part.mux(stream.encode(None))
    return path


def _decoded(name: str, count: int) -> list[av.VideoFrame]:
    if not (DATA / name).is_file():
        raise OrbplayError(
            f"{DATA / name} is missing", "The benchmarks need the sample data in ../shared/data"
        )
    with av.open(DATA / name) as container:
        return list(islice(container.decode(video=0), count))


def _walk(width: int = _WIDTH) -> Iterator[Planes]:
    photo = _decoded("photo/spruit_sunrise_4k.jpg", 1)[0].reformat(
        width * _SUBPIXELS,
        width // 2 * _SUBPIXELS,
        "yuv420p",
        dst_colorspace="ITU709",
        dst_color_range="MPEG",
        interpolation="LANCZOS",
    )
    # Twice round, so that no column needs wrapping.
    fine = [np.tile(plane, (1, 2)) for plane in planes(photo)]
    for number in range(_FRAMES):
        yield [_seen_while_walking(plane, 2 * np.pi * number / _FRAMES) for plane in fine]


def _seen_while_walking(fine: Pixels, phase: float) -> Pixels:
    """To first order, what a camera sees that pans and moves over flat ground under a far sky."""
    height, width = fine.shape[0] // _SUBPIXELS, fine.shape[1] // (2 * _SUBPIXELS)
    fine_px_per_rad = fine.shape[0] / np.pi
    yaw = (np.arange(width) + 0.5) * 2 * np.pi / width
    down = ((np.arange(height) + 0.5) / height - 0.5) * np.pi
    parallax = _WALK_CAMERA_HEIGHTS * np.sin(phase) * np.sin(down).clip(0.03) * fine_px_per_rad
    columns = (yaw + np.pi * (1 + 2 * _PAN_TURNS * np.cos(phase))) * fine_px_per_rad
    rows = (down + np.pi / 2) * fine_px_per_rad
    across, along = parallax / np.cos(down).clip(0.5), parallax * np.sin(down) * np.cos(down) ** 0.5
    sine, cosine, columns, rows, across, along = (
        values.astype(np.float32) for values in (np.sin(yaw), np.cos(yaw), columns, rows, across, along)
    )
    seen = np.empty((height, width), np.uint8)
    for top in range(0, height, _STRIP_ROWS):
        strip = np.s_[top : top + _STRIP_ROWS, None]
        x = (columns + across[strip] * sine).astype(np.int32)
        y = (rows[strip] + along[strip] * cosine).clip(0, len(fine) - 1).astype(np.int32)
        seen[strip[0]] = fine.take(y * fine.shape[1] + x)
    return seen


def _mosaic() -> Iterator[Planes]:
    turn = _FRAMES // 2
    tunnel = _decoded(_TUNNEL, _FRAMES)
    forest = _decoded("video/gvr/congo.mp4", _FRAMES)

    def rows(plane: Pixels, top: int, count: int) -> Pixels:
        shrink = 2 * plane.shape[1] < _WIDTH
        return plane[top >> shrink : (top + count) >> shrink]

    for number in range(_FRAMES):
        at = turn - abs(turn - number)
        parts = zip(*map(planes, (tunnel[at], tunnel[-1 - at], forest[at], forest[-1 - at])), strict=True)
        yield [
            np.block(
                [
                    [rows(early, 30, 480), rows(late, 30, 480)],
                    [rows(ride, 60, 960), rows(back, 60, 960)],
                    [rows(late, 570, 480), rows(early, 570, 480)],
                ]
            )
            for ride, back, early, late in parts
        ]


def _cached(name: str, frames: Iterator[av.VideoFrame]) -> Path:
    path = FOLDER / name
    if not path.exists():
        with replacing(path) as file, av.open(file, "w", format="mp4") as container:
            stream = container.add_stream("libx264", _RATE, {"preset": "superfast", "crf": "17", "g": "60"})
            stream.codec_context.colorspace, stream.codec_context.color_range = BT709, Colour().range_tag
            for number, frame in enumerate(frames):
                if number == 0:
                    stream.codec_context.width, stream.codec_context.height = frame.width, frame.height
                frame.pts = number
                container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
    return path


def _as_frame(frame: Planes) -> av.VideoFrame:
    clip = blank_clip(1, *frame[0].shape[::-1])
    store(clip[0], [frame])
    return as_frames(clip)[0]


def _with_sensor_noise(frames: Iterator[Planes]) -> Iterator[av.VideoFrame]:
    random = np.random.default_rng(0)
    grain = random.binomial(2 * _NOISE_CODES, 0.5, 2**22).astype(np.uint8)
    for frame in frames:
        height, width = frame[0].shape
        clip = blank_clip(1, width, height)
        store(clip[0], [frame])
        codes = luma(clip)[0]
        np.clip(codes, _NOISE_CODES, 255 - _NOISE_CODES, out=codes)
        windows = np.lib.stride_tricks.sliding_window_view(grain, width)
        codes += windows[random.integers(len(windows), size=height)] - _NOISE_CODES
        yield from as_frames(clip)
