"""Replays one recorded viewer on one link with one strategy."""

import logging
import math
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from adaptation.catalog import Chunk
from adaptation.errors import UsageError
from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.decode.picture import Picture
from player.engine.journal import Run
from player.engine.strategy_loader import Planner, StrategyChoice
from player.lab.replaying.realtime import run_realtime
from player.lab.replaying.table_source import TableSource, no_pictures, open_lab_source
from player.lab.simulation.cache_warmup import CacheSettings
from player.lab.simulation.driver import ModelledTransport, RecordedViewer, run_virtual
from player.lab.simulation.edge_cache import CachedTransport
from player.lab.simulation.push import replay_pushed
from player.logs import NOTICE
from player.media.layout import Overrides
from player.network.link import LinkShape
from player.package.table_files import is_size_table
from player.playback.delivery import delivery_mode
from player.playback.frame_grabber import FrameGrabber
from player.render.eye import checked_fov
from player.server.loopback import served
from player.source.source import ManifestSource, Source
from player.traces.head import HeadTrace

if TYPE_CHECKING:
    from player.lab.metrics.reference import Reference

log = logging.getLogger(__name__)

DEFAULT_SIZE_PX = (640, 640)
DEFAULT_FOV_DEG = 100.0
"""With a square picture, about what a headset shows: a fifth of the sphere."""
# What an initialisation segment weighs, near enough, where finding out would take a request.
_TYPICAL_INIT_BYTES = 800


@dataclass(frozen=True)
class ReplaySettings:
    """The strategy, link and view of one run, and whether it is drawn."""

    strategy: StrategyChoice = field(default_factory=StrategyChoice)
    link: LinkShape = field(default_factory=LinkShape)
    duration_s: float | None = None
    """By default, until the video or the head trace ends."""
    size_px: tuple[int, int] = DEFAULT_SIZE_PX
    fov_deg: float = DEFAULT_FOV_DEG
    realtime: bool = False
    render: bool = False
    record: Path | None = None
    cache: CacheSettings | None = None

    def __post_init__(self) -> None:
        if self.cache and (self.realtime or self.needs_server):
            raise UsageError(
                "The model of an edge cache is for virtual time, and for tiles that the client asks for",
                "Leave out --realtime and --server-driven, or set http_proxy to a real cache",
            )
        if self.duration_s is not None and not 0 < self.duration_s < math.inf:
            raise UsageError(f"A replay cannot last {self.duration_s:g} s", "Give a duration above 0")
        if min(self.size_px) < 1:
            raise UsageError("A view cannot be {}x{} pixels".format(*self.size_px), "Give sides above 0")
        checked_fov(self.fov_deg)

    @property
    def needs_server(self) -> bool:
        return delivery_mode(self.strategy).needs_server

    def viewer(self, source: Source, head: HeadTrace) -> RecordedViewer:
        """A viewer whose trace ends before `duration_s` holds the last pose."""
        timeline = source.catalog.timeline
        duration_s = self.duration_s or max(head.duration_s, 1 / timeline.fps)
        fov = FieldOfView.from_degrees(self.fov_deg, self.size_px[0] / self.size_px[1])
        return RecordedViewer(head, fov, min(duration_s, timeline.ends_at_s))


@contextmanager
def opened(source: str, overrides: Overrides, settings: ReplaySettings, *, loop: bool) -> Iterator[Source]:
    """For real time on a shaped link, a local source is served over HTTP on loopback."""
    with ExitStack() as parts:
        if settings.realtime and not is_size_table(source):
            source = parts.enter_context(served(source, settings.link, server_driven=settings.needs_server))
        yield open_lab_source(source, overrides, loop=loop)


def run_replay(
    source: Source, head: HeadTrace, settings: ReplaySettings, reference: "Reference | None" = None
) -> Run:
    needs_video = settings.realtime or settings.render or settings.record or settings.needs_server
    if needs_video and isinstance(source, TableSource):
        raise no_pictures(source.name)
    viewer = settings.viewer(source, head)
    if source.catalog.timeline.live and not settings.realtime:
        if settings.link != LinkShape() or settings.cache:
            raise UsageError(
                "A live stream cannot be replayed over a modelled link", "Replay a recording of it"
            )
        log.log(NOTICE, "The stream is live, so it is replayed in real time.")
        settings = replace(settings, realtime=True)
    with ExitStack() as parts:
        draw = None
        if settings.render or settings.record or reference:
            from player.lab.replaying.offscreen import screen
            from player.lab.replaying.recording import recording

            settings.strategy.build(source.catalog)
            watchers = []
            if settings.record:
                frame_rate = source.catalog.timeline.frame_rate
                watchers.append(parts.enter_context(recording(settings.record, settings.size_px, frame_rate)))
            overseer = None
            if reference:
                overseer = partial(
                    reference.watching, size_px=settings.size_px, fov=viewer.fov, afterwards=settings.realtime
                )
            draw = parts.enter_context(screen(source, settings.size_px, viewer.fov, watchers, overseer))
        if settings.realtime:
            return run_realtime(source, settings.strategy, viewer, draw)
        run = _run_virtual(source, settings, viewer)
        if draw:
            draw_run(source, run, draw)
        return run


def modelled_transport(source: Source, link: LinkShape, *, bare: bool = False) -> ModelledTransport:
    manifest = source.manifest if isinstance(source, ManifestSource) else None

    def init_of(chunk: Chunk) -> tuple[Hashable, int] | None:
        init = manifest.stream(chunk).init if manifest else None
        return init and (init, len(init.byte_range) if init.byte_range else _TYPICAL_INIT_BYTES)

    return ModelledTransport(source.catalog, link, init_of, bare=bare)


def _run_virtual(source: Source, settings: ReplaySettings, viewer: RecordedViewer) -> Run:
    catalog = source.catalog
    if settings.strategy.server_driven:
        journal, shown = replay_pushed(source, settings.strategy, viewer, settings.link)
    else:
        planner = Planner(settings.strategy, catalog, future=viewer.head.at)
        origin = modelled_transport(source, settings.link)
        cached = settings.cache and CachedTransport(origin, settings.cache.warmed(catalog, viewer), catalog)
        journal, shown = run_virtual(catalog, planner, viewer, cached or origin)
    return Run(settings.strategy.name, catalog, viewer.fov, journal, shown)


def draw_run(source: Source, run: Run, draw: Callable[[Picture, Floats], None]) -> None:
    """Decode and draw each frame of a virtual run from the chunks that had come when it was due."""
    timeline = source.catalog.timeline
    coming = deque(download for download in run.journal.downloads if download.outcome == "done")
    come: list[Chunk] = []
    with FrameGrabber(source) as grabber:
        for frame, clock_s, pose in zip(
            run.shown.frames.tolist(), run.shown.clock_s, run.shown.poses, strict=True
        ):
            while coming and coming[0].finished_s <= clock_s + 1e-9:
                come.append(coming.popleft().chunk)
            segment = timeline.segment_of(frame)
            # A continuation needs the earlier segments of its group, which may have come after they played.
            earliest = segment - source.catalog.group_segments + 1
            grabber.hold(chunk for chunk in come if earliest <= chunk.segment <= segment + 1)
            come = [chunk for chunk in come if chunk.segment > segment + 1]
            draw(grabber.picture(frame, pose, run.fov), pose)
