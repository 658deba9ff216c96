"""PSNR, SSIM and VMAF of drawn pictures against reference pictures, all on luma."""

import gc
import json
import logging
import re
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import av
import numpy as np
from av.filter import Graph
from av.filter.context import FilterContext
from numpy.typing import NDArray

from player.lab.metrics.viewport_quality import psnr_db

log = logging.getLogger(__name__)

# BT.709 in limited range: the scale of the index's MSE, so that the two PSNRs can be set side by side.
_LUMA_WEIGHTS = np.array([0.2126, 0.7152, 0.0722], dtype=np.float32) * (219 / 255)
_LUMA_BLACK = 16
# VMAF halves the picture four times and filters what is left.
_LEAST_SIDE_PX = 64


def luma(rgb: NDArray[np.uint8]) -> NDArray[np.uint8]:
    codes: NDArray[np.uint8] = (rgb @ _LUMA_WEIGHTS + (_LUMA_BLACK + 0.5)).astype(np.uint8)
    return codes


class PixelScores(NamedTuple):
    """Means over the pictures. None where there were none, or they are too small for that measure."""

    psnr_db: float | None = None
    ssim: float | None = None
    vmaf: float | None = None


class PixelMeter:
    """Takes pairs of `luma` pictures in order; `finish` gives the scores."""

    def __init__(self, size_px: tuple[int, int]) -> None:
        self._mse: list[float] = []
        self._folder = TemporaryDirectory(prefix="orbplay-", ignore_cleanup_errors=True)
        self._vmaf_log = Path(self._folder.name) / "vmaf.json"
        self._ssim_log = Path(self._folder.name) / "ssim.txt"
        self._graph: Graph | None = None
        self._sources: list[FilterContext] = []
        if min(size_px) >= _LEAST_SIDE_PX:
            self._graph = self._filters(*size_px)
        else:
            log.warning("SSIM and VMAF need a --size of at least %d pixels a side.", _LEAST_SIDE_PX)

    def add(self, picture: NDArray[np.uint8], reference: NDArray[np.uint8]) -> None:
        self._mse.append(float(np.mean((picture.astype(np.int32) - reference) ** 2)))
        if self._graph:
            for source, codes in zip(self._sources, (picture, reference), strict=True):
                frame = av.VideoFrame.from_ndarray(codes, format="gray")
                frame.pts = len(self._mse)
                source.push(frame)
            self._drain(self._graph)

    def finish(self) -> PixelScores:
        if not self._mse:
            return PixelScores()
        if self._graph:
            self._graph.vpush(None)
            self._drain(self._graph)
        self._free_graph()
        return PixelScores(float(psnr_db(np.array(self._mse)).mean()), self._ssim(), self._vmaf())

    def close(self) -> None:
        self._free_graph()
        self._folder.cleanup()

    def _free_graph(self) -> None:
        """The logs are whole only then. A graph and its filters hold each other: it takes the collector."""
        self._graph, self._sources = None, []
        gc.collect()

    def _filters(self, width: int, height: int) -> Graph:
        graph = Graph()
        picture, reference = self._sources = [
            graph.add_buffer(width=width, height=height, format="gray", time_base=Fraction(1, 30))
            for _ in range(2)
        ]
        copies = graph.add("split")
        reference.link_to(copies)
        measures = [graph.add("ssim", stats_file=str(self._ssim_log))]
        if "libvmaf" in av.filter.filters_available:
            measures.append(graph.add("libvmaf", log_path=str(self._vmaf_log), log_fmt="json"))
        else:
            log.warning("VMAF is unavailable: this build of PyAV has no libvmaf.")
            copies.link_to(graph.add("nullsink"), 1)
        for copy, measure in enumerate(measures):
            copies.link_to(measure, copy, 1)
        graph.link_nodes(picture, *measures, graph.add("buffersink")).configure()
        return graph

    def _drain(self, graph: Graph) -> None:
        try:
            while True:
                graph.vpull()
        except (BlockingIOError, EOFError):
            return

    def _ssim(self) -> float | None:
        if not self._ssim_log.exists():
            return None
        return float(np.mean([float(each) for each in re.findall(rb" Y:(\S+)", self._ssim_log.read_bytes())]))

    def _vmaf(self) -> float | None:
        if not self._vmaf_log.exists():
            return None
        return float(json.loads(self._vmaf_log.read_bytes())["pooled_metrics"]["vmaf"]["mean"])
