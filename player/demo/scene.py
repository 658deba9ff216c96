"""The demo's scene: balloons over a mountain lake at sunset.

The static background is painted once. Each frame adds only the balloons and the lake's reflection.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from player.demo import deck
from player.demo.balloons import BALLOONS, draw_balloon
from player.demo.mountains import HIGHEST_PITCH, paint_mountains
from player.demo.painting import Field, noise, pitches, ramp, rgb, to_codes, yaws
from player.demo.sky import paint_sky
from player.files import replacing
from player.media.colour import BT709, Colour

WIDTH = 3840
FRAME_RATE = 24
DURATION_S = 8

_RIPPLES_A_LOOP = 3


class _Lake:
    """The water, which reflects the picture above the horizon with moving ripples."""

    def __init__(self, yaw: Field, pitch: Field) -> None:
        """`pitch` holds the pitch of each of the lake's rows, from the horizon down."""
        rows, width = len(pitch), len(yaw)
        reach = 1 / np.tan(0.012 - pitch)
        x, y = reach * np.sin(yaw), reach * np.cos(yaw)
        height_px = width / 360 * (0.12 + 1.5 * ramp(-pitch, 0, 0.45))
        # Two noise fields are weighted by the cosine and sine of the phase, which makes the ripples travel.
        self._swells = [
            (noise(2 * x + seed, 2 * y) + noise(9 * y + seed, 9 * x) - 1) * height_px for seed in (0, 40)
        ]
        self._rows = np.arange(rows, dtype=np.float32)[:, None] + 0.5
        self._columns = np.arange(width, dtype=np.int32)
        steepness = ramp(-pitch, -0.1, 0.45)[..., None]
        self._reflectance = (256 * (0.95 - 0.27 * steepness)).astype(np.uint16)
        self._depths = np.tile(
            (np.append(to_codes(rgb("041c2c")), 0) * steepness).astype(np.uint8), (1, width, 1)
        )

    def mirror(self, frame: NDArray[np.uint8], phase: float) -> None:
        horizon, rows, width = len(frame) // 2, len(self._rows), len(self._columns)
        above = frame[horizon - rows : horizon][::-1]
        dimmed = (above * self._reflectance >> 8).astype(np.uint8) + self._depths
        turn = np.float32(_RIPPLES_A_LOOP * phase)
        seen_rows = self._rows + self._swells[0] * np.cos(turn) + self._swells[1] * np.sin(turn)
        places = seen_rows.clip(0, rows - 1).astype(np.int32) * width + self._columns
        frame[horizon : horizon + rows].view(np.uint32)[..., 0] = dimmed.view(np.uint32).take(places)


def scene_frames(width: int, count: int) -> Iterator[NDArray[np.uint8]]:
    """Yields one loop as `count` RGBA frames. They share a buffer, so copy any that you keep."""
    height = width // 2
    yaw, pitch = yaws(width), pitches(height)
    horizon = height // 2
    peaks, shore = (
        horizon - round(HIGHEST_PITCH / np.pi * height),
        horizon + round(deck.EDGE_DEG / 180 * height),
    )
    still = np.zeros((height, width, 4), np.uint8)
    with ThreadPoolExecutor(1) as helper:
        floor = helper.submit(deck.paint_deck, yaw, pitch[shore:])
        light = paint_sky(yaw, pitch[:horizon])
        light[peaks:] = paint_mountains(light[peaks:], yaw, pitch[peaks:horizon])
        still[:horizon, :, :3], still[shore:, :, :3] = to_codes(light), to_codes(floor.result())
    lake = _Lake(yaw, pitch[horizon:shore])
    frame = still.copy()
    for number in range(count):
        phase = 2 * np.pi * number / count
        frame[horizon // 2 : horizon] = still[horizon // 2 : horizon]
        for balloon in BALLOONS:
            draw_balloon(frame, balloon, phase)
        lake.mirror(frame, phase)
        yield frame


def write_scene(path: Path, on_progress: Callable[[float, float], None] = lambda _done, _total: None) -> None:
    """Encodes the scene as an almost lossless equirectangular MP4."""
    count = FRAME_RATE * DURATION_S
    converter = VideoReformatter()
    on_progress(0, count)
    with replacing(path) as file, av.open(file, "w", format="mp4") as container:
        stream = container.add_stream("libx264", FRAME_RATE, {"preset": "ultrafast", "qp": "10"})
        encoder = stream.codec_context
        encoder.width, encoder.height = WIDTH, WIDTH // 2
        encoder.colorspace, encoder.color_range = BT709, Colour().range_tag
        encoder.thread_type = "FRAME"
        for number, pixels in enumerate(scene_frames(WIDTH, count)):
            picture = av.VideoFrame.from_numpy_buffer(pixels, "rgba")
            frame = converter.reformat(
                picture, format="yuv420p", dst_colorspace=BT709, dst_color_range="MPEG"
            )
            frame.pts = number
            container.mux(stream.encode(frame))
            on_progress(number + 1, count)
        container.mux(stream.encode(None))
