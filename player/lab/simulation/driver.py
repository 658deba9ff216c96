"""Drives the engine with a virtual clock, a model of the link and a recorded viewer."""

import math
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from adaptation.catalog import NOTHING, Catalog, Chunk
from adaptation.sphere import Floats, Ints
from adaptation.strategy import Download, Plan, Situation, Transfer
from adaptation.timeline import Timeline
from adaptation.view import FieldOfView
from player.engine.engine import Engine, EngineSettings, Observations
from player.engine.journal import Journal, PlayedSpan, Shown
from player.engine.playback_log import PlaybackLog
from player.engine.playhead import Playhead
from player.engine.pose_history import POSE_HISTORY_S, is_jump
from player.engine.position import PlaybackState
from player.network.link import CongestionWindow, Link, LinkShape
from player.network.transport import Delivery
from player.package.index_traffic import IndexTraffic
from player.traces.head import HeadTrace

InitOf = Callable[[Chunk], tuple[Hashable, int] | None]
"""For a chunk: what names its initialisation segment, and that segment's size."""


class VirtualTransport(Protocol):
    """Like `Transport`, but time passes only in `wait`."""

    now_s: float

    def start(self, chunk: Chunk) -> None: ...

    def cancel(self, chunk: Chunk) -> None: ...

    def progress(self) -> dict[Chunk, Transfer]: ...

    def wait(self, until_s: float) -> list[Delivery]:
        """Let time pass until some transfer ends, or until a time."""


class ModelledTransport:
    """Carries chunks over a `Link` the way that the fetcher carries them over HTTP.

    Each connection has its own congestion window, and the one used last is used first. The pages of the
    index share the link with the chunks.
    """

    def __init__(
        self, catalog: Catalog, shape: LinkShape, init_of: InitOf = lambda _: None, *, bare: bool = False
    ) -> None:
        """A `bare` link carries the chunks alone, with no headers and no slow start."""
        self._bare = bare
        self.now_s = 0.0
        self._catalog = catalog
        self._init_of = init_of
        self._link: Link[Chunk | int] = Link(shape)
        self._index = IndexTraffic(catalog)
        self._latest_segment = -1
        self._inits: set[Hashable] = set()
        self._idle_connections: list[CongestionWindow] = []
        self._busy_connections: dict[Chunk, CongestionWindow] = {}
        self._transfers: dict[Chunk, tuple[float, float, int]] = {}
        self._cancelled: list[Delivery] = []

    def start(self, chunk: Chunk) -> None:
        size_bytes = self._catalog.size_bytes(chunk)
        round_trips = 1 if self._idle_connections else 2
        window = self._idle_connections.pop() if self._idle_connections else CongestionWindow()
        self._busy_connections[chunk] = window
        if chunk.segment > self._latest_segment:
            self._latest_segment = chunk.segment
            for page, page_bytes in self._index.pages_fetched_for(chunk.segment):
                self._link.open(page, page_bytes, round_trips=2, window=CongestionWindow())
        init = self._init_of(chunk)
        if init and init[0] not in self._inits:
            self._inits.add(init[0])
            size_bytes += init[1]
            round_trips += 1
        first_byte_s = self._link.open(
            chunk, size_bytes, round_trips=round_trips, window=None if self._bare else window
        )
        self._transfers[chunk] = (self.now_s, first_byte_s, size_bytes)

    def cancel(self, chunk: Chunk) -> None:
        requested_s, first_byte_s, _ = self._transfers.pop(chunk)
        del self._busy_connections[chunk]
        began_s = first_byte_s if first_byte_s <= self.now_s else None
        download = Download(chunk, requested_s, began_s, self.now_s, self._link.close(chunk), "cancelled")
        self._cancelled.append(Delivery(download))

    def progress(self) -> dict[Chunk, Transfer]:
        return {
            chunk: Transfer(
                requested_s, first_s if first_s <= self.now_s else None, self._link.received_bytes(chunk)
            )
            for chunk, (requested_s, first_s, _) in self._transfers.items()
        }

    def wait(self, until_s: float) -> list[Delivery]:
        deliveries, self._cancelled = self._cancelled, []
        while not deliveries and self.now_s < until_s:
            ended = self._link.advance(until_s, or_first_end=True)
            self.now_s = self._link.now_s
            for chunk, finished_s in ended:
                if isinstance(chunk, int):
                    continue
                requested_s, first_byte_s, size_bytes = self._transfers.pop(chunk)
                self._idle_connections.append(self._busy_connections.pop(chunk))
                deliveries.append(
                    Delivery(Download(chunk, requested_s, first_byte_s, finished_s, size_bytes))
                )
        return deliveries


@dataclass(frozen=True)
class RecordedViewer:
    """The viewer of a replay: a head trace, a field of view, and how long they watch."""

    head: HeadTrace
    fov: FieldOfView
    duration_s: float


class RecordedHead:
    """The poses that a player would have seen by now: one a frame, up to the playhead and no further."""

    def __init__(self, viewer: RecordedViewer, fps: float) -> None:
        self._fov = viewer.fov
        self._fps = fps
        self.poses = viewer.head.at(np.arange(math.ceil(viewer.duration_s * fps) + 1) / fps)
        self._clock_s: Floats = np.zeros(1)
        self._frames: Ints = np.zeros(1, dtype=np.int64)
        jumps = 1 + np.flatnonzero(is_jump(self.poses[:-1], self.poses[1:]))
        self._jump_frames: deque[int] = deque(jumps.tolist())

    def next_jump_s(self, clock_s: float, playhead: Playhead) -> float:
        """The clock time at which the view next jumps, if playback goes on."""
        if not (self._jump_frames and playhead.moving):
            return math.inf
        return clock_s + (self._jump_frames[0] / self._fps - playhead.media_s) / playhead.rate

    def jumped(self, playhead: Playhead) -> bool:
        """True once for each jump that the playhead has reached."""
        if reached := bool(self._jump_frames) and playhead.media_s >= self._jump_frames[0] / self._fps - 1e-9:
            self._jump_frames.popleft()
        return reached

    def observations(self, clock_s: float, frame: int, playhead: Playhead) -> Observations:
        frames = np.arange(self._frames[-1] + 1, frame + 1)
        times_s = clock_s + (frames / self._fps - playhead.media_s) / playhead.rate
        if not len(frames) and not playhead.moving and clock_s > self._clock_s[-1]:
            frames, times_s = self._frames[-1:], np.array([clock_s])
        recent = min(int(self._clock_s.searchsorted(clock_s - POSE_HISTORY_S)), len(self._frames) - 1)
        self._clock_s = np.concatenate([self._clock_s[recent:], times_s])
        self._frames = np.concatenate([self._frames[recent:], frames])
        return Observations(self._fov, self._clock_s, self.poses[self._frames])


def run_virtual(
    catalog: Catalog,
    planner: Callable[[Situation], Plan],
    viewer: RecordedViewer,
    transport: VirtualTransport,
) -> tuple[Journal, Shown]:
    journal = Journal()
    engine = Engine(
        catalog,
        planner,
        EngineSettings(stop_at_s=viewer.duration_s, listener=PlaybackLog(simulated=True)),
        journal,
    )
    return journal, shown_on_arrival(catalog, journal, drive(engine, catalog.timeline, viewer, transport))


def drive(engine: Engine, timeline: Timeline, viewer: RecordedViewer, transport: VirtualTransport) -> Floats:
    """Play to the end. Returns the viewer's pose at each frame."""
    playhead = engine.playhead
    head = RecordedHead(viewer, timeline.fps)
    while playhead.state is not PlaybackState.ENDED:
        if head.jumped(playhead):
            engine.view_jumped()
        if engine.plan_due:
            frame = timeline.frame_at(playhead.media_s)
            observations = head.observations(transport.now_s, frame, playhead)
            engine.replan(observations, transport.progress())
        actions = engine.actions()
        for chunk in actions.cancel:
            transport.cancel(chunk)
        for chunk in actions.start:
            transport.start(chunk)
        wake_s = min(engine.wake_s, head.next_jump_s(transport.now_s, playhead))
        deliveries = transport.wait(wake_s)
        while len(deliveries) == 1 and transport.now_s < wake_s:
            if (started := engine.relay(transport.now_s, deliveries[0])) is None:
                break
            for chunk in started:
                transport.start(chunk)
            deliveries = transport.wait(wake_s)
        engine.advance(transport.now_s, deliveries)
    for chunk in transport.progress():
        transport.cancel(chunk)
    engine.advance(transport.now_s, transport.wait(transport.now_s))
    return head.poses


def frame_clock_s(spans: list[PlayedSpan], fps: float) -> Floats:
    """When each frame of a viewing without seeks came on show."""
    began_s, from_s, to_s, rate = np.array(spans).T
    media_s = np.arange(math.ceil(to_s[-1] * fps - 1e-6)) / fps
    span = np.searchsorted(from_s, media_s + 1e-9) - 1
    clock_s: Floats = began_s[span] + np.maximum(media_s - from_s[span], 0.0) / rate[span]
    return clock_s


def shown_on_arrival(catalog: Catalog, journal: Journal, poses: Floats) -> Shown:
    """What was seen if decoding takes no time: each frame has whatever had come when it was due."""
    timeline, tiles = catalog.timeline, len(catalog.tiling)
    clock_s = frame_clock_s(journal.played_spans, timeline.fps) if journal.played_spans else np.zeros(0)
    count = len(clock_s)
    segments = timeline.segment_of(max(count - 1, 0)) + 1
    arrival_s = np.full((segments, tiles + 1, max(catalog.levels, catalog.backdrop_levels)), np.inf)
    for chunk, _, _, finished_s, _, outcome, _ in reversed(journal.downloads):
        if outcome == "done" and chunk.segment < segments:
            arrival_s[chunk.segment, chunk.tile, chunk.quality] = finished_s
    if catalog.layered:
        arrival_s[:, :tiles] = np.maximum.accumulate(arrival_s[:, :tiles], axis=2)
    # From when on a tile has this level or a better one.
    at_least_s = np.minimum.accumulate(arrival_s[:, :, ::-1], axis=2)
    levels = np.empty((count, tiles + 1), dtype=np.int8)
    for segment in range(segments):
        frames = slice(timeline.first_frame(segment), timeline.first_frame(segment + 1))
        levels[frames] = NOTHING + (at_least_s[segment] <= clock_s[frames, None, None] + 1e-9).sum(axis=2)
    return Shown(np.arange(count), clock_s, poses[:count], levels[:, :tiles], levels[:, tiles])
