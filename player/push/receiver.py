"""The client's side, for real and for virtual time. It reads no clock: it is told the time."""

import math
from collections import deque
from collections.abc import Callable, Iterable

from adaptation.catalog import Catalog, Chunk
from adaptation.errors import UsageError
from adaptation.strategy import Download, Plan, Situation
from player.engine.strategy_loader import StrategyChoice
from player.manifest.model import Manifest
from player.network.transport import Delivery
from player.push.delivery import Push
from player.push.protocol import (
    INIT,
    PART_HEADER_BYTES,
    FrameHeader,
    FramePart,
    Hello,
    Report,
    malformed,
)
from player.source.source import ManifestSource, Source

# One frame is often a few packets, which say little of the link.
_THROUGHPUT_WINDOW_S = 0.5
_FASTEST_BPS = 1e11
_MOST_SEGMENT_BYTES = 2**30


def manifest_to_push(source: Source) -> Manifest:
    if not isinstance(source, ManifestSource):
        raise UsageError(
            "Server-driven delivery needs a package", "Make one with `orbplay prepare --low-delay`"
        )
    return source.manifest


def hello_for(choice: StrategyChoice, catalog: Catalog) -> Hello:
    assert choice.server_driven
    settings = {name: str(value) for name, value in choice.settings.items()}
    return Hello(choice.name, settings, choice.server_driven.buffer_frames, catalog.timeline.loop)


class Receiver:
    """Turns pushed frames into deliveries for the engine, and the engine's situation into reports.

    `plan` takes the place of a strategy, and only reports. `take` may be called from another thread.
    """

    def __init__(
        self, catalog: Catalog, hello: Hello, send: Callable[[Report], None], paused: Callable[[], bool]
    ) -> None:
        self._catalog = catalog
        self._timeline = timeline = catalog.timeline
        self._start_buffer_s = hello.buffer_frames / timeline.fps
        self._send = send
        self._paused = paused
        self._throughput_bps = 0.0
        self._latest: deque[tuple[int, float]] = deque(maxlen=math.ceil(_THROUGHPUT_WINDOW_S * timeline.fps))
        self._seeks = self._next_frame = -1
        self._inits: dict[int, bytes] = {}
        self._span = range(0)
        self._downloads: list[Download] = []
        self._samples: list[list[tuple[int, bytes]]] = []

    def plan(self, situation: Situation) -> Plan:
        fov, fps = situation.fov, self._timeline.fps
        self._send(
            Report(
                situation.seeks,
                float(situation.pose_clock_s[-1]),
                situation.playhead_s,
                situation.playing,
                self._paused(),
                self._throughput_bps,
                situation.pose.tolist(),
                (fov.left, fov.right, fov.down, fov.up),
            )
        )
        next_frame_s = (math.floor(situation.playhead_s * fps + 1e-6) + 1) / fps
        review_in_s = next_frame_s - situation.playhead_s if situation.playing else 1 / fps
        return Plan(review_in_s=review_in_s, start_buffer_s=self._start_buffer_s)

    def take(self, header: FrameHeader, parts: Iterable[FramePart], began_s: float, now_s: float) -> Push:
        """A frame has come whole, between two clock times."""
        if header.seeks != self._seeks:
            self._seeks, self._next_frame, self._span, self._inits = header.seeks, header.frame, range(0), {}
        if header.frame != self._next_frame or (header.choice is None) != (header.frame in self._span):
            raise malformed()
        self._next_frame += 1
        if header.choice:
            self._begin_segment(header, began_s, now_s)
        sizes_bytes = [0] * len(self._downloads)
        for place, frame, data in parts:
            if place >= len(sizes_bytes):
                raise malformed()
            sizes_bytes[place] += PART_HEADER_BYTES + len(data)
            if frame == INIT and header.choice:
                self._inits[header.choice.chunks[place][2]] = data
            elif max(frame, len(self._samples[place])) < len(self._span):
                self._samples[place].append((frame, data))
            else:
                raise malformed()
        self._downloads = [
            Download(*each[:4], each.size_bytes + more)
            for each, more in zip(self._downloads, sizes_bytes, strict=True)
        ]
        if sum(each.size_bytes for each in self._downloads) > _MOST_SEGMENT_BYTES:
            raise malformed()
        self._measure(sum(sizes_bytes), now_s - began_s)
        until_s = self._next_frame / self._timeline.fps
        push = Push(header.seeks, until_s, sum(sizes_bytes), now_s - began_s, self._downloads, header.choice)
        return push._replace(deliveries=self._deliveries(header)) if header.choice else push

    def release(self) -> None:
        """Free the frames received. No more will come."""
        self._inits, self._samples = {}, []

    def _begin_segment(self, header: FrameHeader, began_s: float, now_s: float) -> None:
        assert header.choice
        catalog, segment = self._catalog, self._timeline.segment_of(header.frame)
        self._span = range(self._timeline.first_frame(segment), self._timeline.first_frame(segment + 1))
        chunks = [Chunk(segment, tile, level) for tile, level, _ in header.choice.chunks]
        known = all(
            0 <= tile < len(catalog.tiling) and 0 <= level < catalog.levels for _, tile, level in chunks
        )
        if not (known and len(set(chunks)) == len(chunks) and self._timeline.has(segment)):
            raise malformed()
        self._downloads = [Download(chunk, began_s, began_s, now_s, 0) for chunk in chunks]
        self._samples = [[] for _ in chunks]

    def _deliveries(self, header: FrameHeader) -> list[Delivery]:
        assert header.choice
        return [
            Delivery(download, self._inits.get(init, b""), arriving=samples)
            for download, (*_, init), samples in zip(
                self._downloads, header.choice.chunks, self._samples, strict=True
            )
        ]

    def _measure(self, size_bytes: int, took_s: float) -> None:
        self._latest.append((size_bytes, took_s))
        total_bytes, busy_s = map(sum, zip(*self._latest, strict=True))
        if total_bytes:
            self._throughput_bps = min(8 * total_bytes / max(busy_s, 1e-9), _FASTEST_BPS)
