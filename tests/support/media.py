"""Tiny videos and packages, made by the tests themselves."""

from fractions import Fraction
from itertools import chain
from pathlib import Path

import av
import numpy as np

from player.prepare.packaging import prepare
from player.prepare.settings import Settings

_MATRICES = {"bt709": (1, "ITU709"), "bt601": (6, "ITU601"), "bt2020": (9, "BT2020")}


def moving_frames(count=20, size=(256, 128)):
    """RGB frames of smooth waves that drift to the right, with no seam at the wrap-around."""
    width, height = size
    u, v = np.meshgrid((np.arange(width) + 0.5) / width, (np.arange(height) + 0.5) / height)
    for number in range(count):
        turn = 2 * np.pi * (u - number / 200)
        waves = [np.sin(k * turn + k) * np.cos((k + 1) * np.pi * v) * np.sin(np.pi * v) for k in (2, 5, 9)]
        yield (128 + 100 * np.stack(waves, axis=-1)).astype(np.uint8)


def write_video(
    path,
    frames=None,
    *,
    rate=10,
    codec="libx264",
    options=None,
    pix_fmt="yuv420p",
    matrix="bt709",
    full_range=False,
    pixel_aspect=None,
    times_s=None,
    sound=None,
    sound_layout=None,
    sound_codec="aac",
):
    """Write (h, w, 3) RGB arrays, (h, w) grey ones or VideoFrames; the suffix picks the container.

    H.264 is lossless unless `options` are given. `times_s` makes the rate variable. `sound` is floats
    shaped (channels, samples) at 48 kHz.
    """
    frames = iter(moving_frames() if frames is None else frames)
    pictures = (_picture(frame, pix_fmt, matrix, full_range) for frame in frames)
    first = next(pictures)
    time_base = 1 / Fraction(rate) if times_s is None else Fraction(1, 1000)
    if options is None:
        options = {"qp": "0", "preset": "ultrafast"} if codec == "libx264" else {}
    with av.open(f"file:{path}", "w") as container:
        video = container.add_stream(codec, Fraction(rate), options)
        encoder = video.codec_context
        encoder.width, encoder.height, encoder.pix_fmt = first.width, first.height, pix_fmt
        encoder.colorspace, encoder.color_range = _MATRICES[matrix][0], 1 + full_range
        encoder.time_base, encoder.thread_count = time_base, 1
        if pixel_aspect:
            encoder.sample_aspect_ratio = Fraction(pixel_aspect)
        packets = [] if sound is None else _sound_packets(container, sound, sound_layout, sound_codec)
        for number, picture in enumerate(chain([first], pictures)):
            picture.pts = number if times_s is None else round(times_s[number] * 1000)
            picture.time_base = time_base
            packets += video.encode(picture)
        packets += video.encode(None)
        container.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return Path(path)


def _picture(frame, pix_fmt, matrix, full_range):
    if isinstance(frame, av.VideoFrame):
        return frame
    rgb = np.dstack([frame] * 3) if frame.ndim == 2 else frame
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb, np.uint8), "rgb24").reformat(
        format=pix_fmt, dst_colorspace=_MATRICES[matrix][1], dst_color_range=1 + full_range, threads=1
    )


def _sound_packets(container, sound, layout, codec):
    layout = layout or {1: "mono", 2: "stereo", 4: "4.0", 6: "5.1"}[len(sound)]
    stream = container.add_stream(codec, 48000, layout=layout)
    stream.codec_context.bit_rate = 96000 * len(sound)
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(sound, np.float32), "fltp", layout)
    frame.sample_rate, frame.time_base, frame.pts = 48000, Fraction(1, 48000), 0
    return stream.encode(frame) + stream.encode(None)


def make_package(folder, frames=None, *, rate=10, sound=None, **settings):
    """Prepare frames (by default 2 s of 256x128) into `folder` and return it. The source lies beside it.

    `settings` are fields of Settings; by default 4x2 tiles at CRF 36 and 20, in segments of 0.5 s.
    """
    folder = Path(folder)
    folder.parent.mkdir(parents=True, exist_ok=True)
    video = write_video(folder.parent / f"{folder.name}source.mp4", frames, rate=rate, sound=sound)
    ladder = {} if "qp" in settings else {"crf": (36, 20)}
    prepare(
        video,
        folder,
        Settings(**{"tiling": "4x2", "segment_s": 0.5, "preset": "veryfast", **ladder, **settings}),
    )
    return folder
