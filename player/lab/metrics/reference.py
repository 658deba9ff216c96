"""Draws the original video with a replay's poses, to measure the replay's pictures against."""

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import islice, repeat
from tempfile import TemporaryFile

import av
import numpy as np
from av.video.reformatter import Colorspace
from numpy.typing import NDArray

from adaptation.errors import OrbplayError
from adaptation.sphere import Floats
from adaptation.tiling import Tiling
from adaptation.view import FieldOfView
from player.decode.picture import Picture, TilePicture
from player.devices.offscreen import Offscreen
from player.lab.metrics.pixels import PixelMeter, PixelScores, luma
from player.lab.replaying.offscreen import Watcher
from player.media.layout import Overrides, Stereo
from player.media.probe import MediaInfo, probe
from player.network.urls import redacted
from player.prepare.source_frames import constant_rate_frames
from player.render.eye import Eye, EyeView
from player.render.renderer import Renderer
from player.source.source import Source

# Somebody else's encoder may have padded the end with a few frames.
_SPARE_FRAMES = 3


class Reference:
    """`scores` holds the result once `watching` is over."""

    def __init__(self, video: str, overrides: Overrides, source: Source) -> None:
        self._timeline = source.catalog.timeline
        info = probe(video, overrides)
        if info.layout.stereo is Stereo.MONO and overrides.stereo is None:
            # A video with no metadata has the layout that it was prepared with.
            info = replace(info, layout=replace(info.layout, stereo=source.layout.stereo))
        self._info = replace(info, frame_rate=self._timeline.frame_rate)
        self.scores = PixelScores()

    @contextmanager
    def watching(
        self, target: Offscreen, size_px: tuple[int, int], fov: FieldOfView, *, afterwards: bool
    ) -> Iterator[Watcher]:
        """In real time, measuring would drop frames: pictures wait on disk to be measured `afterwards`."""
        meter = PixelMeter(size_px)
        with (
            closing(Renderer(Tiling.grid(1, 1), self._info.layout, max_taps=1)) as renderer,
            closing(self._laps()) as frames,
            closing(meter),
            TemporaryFile() as spool,
        ):
            numbered = enumerate(frames)
            waiting: list[tuple[int, Floats]] = []

            def measure(number: int, pose: Floats, shown: NDArray[np.uint8]) -> None:
                frame = next(frame for each, frame in numbered if each == number)
                renderer.show(Picture(number, {0: TilePicture(0, (_planar(frame, self._info),))}))
                renderer.draw(EyeView(pose, fov, size_px, Eye.LEFT))
                meter.add(shown, luma(target.read()))

            def watch(number: int, pose: Floats, pixels: NDArray[np.uint8]) -> None:
                if afterwards:
                    waiting.append((number, pose))
                    spool.write(luma(pixels).tobytes())
                else:
                    measure(number, pose, luma(pixels))

            yield watch
            spool.seek(0)
            width, height = size_px
            for number, pose in waiting:
                measure(number, pose, np.frombuffer(spool.read(width * height), np.uint8).reshape(-1, width))
            self.scores = meter.finish()

    def _laps(self) -> Generator[av.VideoFrame, None, None]:
        """A frame for each of the source's, taken as `prepare` takes them, repeating without end."""
        frame_count = self._timeline.frame_count
        while True:
            given = 0
            with closing(constant_rate_frames(self._info)) as frames:
                for frame in islice(frames, frame_count):
                    given += 1
                    yield frame
            if not given or (frame_count - given > _SPARE_FRAMES and not self._info.still):
                name = redacted(self._info.url)
                raise OrbplayError(
                    f"The reference {name} ends after {given / self._timeline.fps:.1f} s, "
                    f"and the source lasts {self._timeline.duration_s:.1f} s",
                    "Give the video that the source was made from, or a shorter --duration",
                )
            yield from repeat(frame, frame_count - given)


def _planar(frame: av.VideoFrame, info: MediaInfo) -> av.VideoFrame:
    """In a format that the renderer takes."""
    name = frame.format.name
    if name.startswith("yuv") and not name.endswith("be"):
        return frame
    matrix = {"dst_colorspace": Colorspace.ITU709} if frame.format.is_rgb or frame.format.has_palette else {}
    return frame.reformat(format="yuv444p", dst_color_range=info.colour.range_tag, **matrix)
