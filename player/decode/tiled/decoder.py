"""A pool of threads that decodes the tiles in and near view."""

import logging
import math
import time
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from adaptation import sphere
from adaptation.catalog import BACKDROP, Catalog, Chunk
from adaptation.errors import OrbplayError
from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.cluster import cores
from player.decode.picture import DecoderEvents, Picture
from player.decode.tiled.decoding_speed import DecodingSpeed
from player.decode.tiled.scheduler import DecodeScheduler, DecodeTarget
from player.decode.tiled.segment_decoder import ContextPool, SegmentDecoder
from player.decode.worker import DecoderThreads
from player.engine.segment_cache import SegmentCache

log = logging.getLogger(__name__)

# Tiles this near the viewport are decoded too. A brisk head turns about so far while a tile catches up.
_MARGIN_RAD = math.radians(4)
# A turn of under 0.2° is ignored, being within the tolerance of `Tiling.visible`.
_STILL = math.cos(math.radians(0.2) / 2)
_MOST_WORKERS = 8


class _ViewRequest(NamedTuple):
    frame: int
    orientation: Floats
    fov: FieldOfView


class TileDecoder:
    """A `Decoder` for tiled packages.

    It decodes the backdrop and the visible tiles. In real time it also decodes the tiles just outside the
    viewport, in case the viewer turns. Otherwise the caller waits for each picture.
    """

    def __init__(
        self, catalog: Catalog, buffer: SegmentCache, events: DecoderEvents, *, realtime: bool
    ) -> None:
        self._catalog = catalog
        self._events = events
        self._realtime = realtime
        self._scheduler = DecodeScheduler(catalog, buffer, events)
        self._threads = DecoderThreads()
        self._changed = self._threads.changed
        self._request: _ViewRequest | None = None
        self._applied: _ViewRequest | None = None
        self._requests: SimpleQueue[_ViewRequest | None] = SimpleQueue()
        self._next_picture: Picture | None = None
        """The picture of the next frame, if it is ready early."""
        self._last_returned: Picture | None = None
        self._target = DecodeTarget(-1, ())
        workers = min(cores(), _MOST_WORKERS)
        untiled = len(catalog.tiling) == 1
        self._pool = ContextPool(threads_each=workers if untiled else 1)
        log.info("Decoding %d tiles in software, on %d threads.", len(catalog.tiling), workers)
        self._speed = DecodingSpeed(workers, catalog.timeline.fps)
        for job in (self._apply_requests, *[self._work] * workers):
            self._threads.start(job)

    @property
    def decodable_share(self) -> float:
        if not self._realtime or len(self._catalog.tiling) == 1:
            return 1.0
        return self._speed.sustainable_share(time.perf_counter())

    def arrived(self, chunk: Chunk) -> None:
        with self._changed:
            self._scheduler.arrived(chunk)
            self._changed.notify_all()

    def set_target(self, frame: int, orientation: Floats, fov: FieldOfView) -> None:
        """In real time the render loop calls this, so it takes no lock: another thread applies it."""
        last = self._request
        turned = last is None or fov != last.fov or abs(orientation @ last.orientation) < _STILL
        if last and not turned and frame == last.frame:
            return
        self._request = (
            _ViewRequest(frame, orientation.copy(), fov) if turned or not last else last._replace(frame=frame)
        )
        if self._realtime:
            self._requests.put(self._request)
        else:
            self._apply(self._request)

    def picture(self) -> Picture | None:
        self._threads.raise_if_failed()
        picture = self._scheduler.picture
        if self._realtime and picture and self._request:
            # The next frame is made in advance, so that it is there the moment it is due.
            for other in (self._next_picture, self._last_returned):
                if other and picture.frame < other.frame <= self._request.frame:
                    picture = other
            self._last_returned = picture
        return picture

    def wait(self) -> Picture | None:
        self._threads.wait_until(lambda: self._scheduler.finished)
        return self.picture()

    def close(self) -> None:
        self._threads.close(unblock=lambda: self._requests.put(None))
        with self._changed:
            self._scheduler.clear()
            self._next_picture = self._last_returned = None
        self._pool.clear()

    def _apply_requests(self) -> None:
        while request := self._requests.get():
            if self._requests.empty():
                self._apply(request)

    def _apply(self, request: _ViewRequest) -> None:
        last, target = self._applied, self._target._replace(frame=request.frame)
        if last is None or request.orientation is not last.orientation:
            target = DecodeTarget(request.frame, *self._tiles_for(request.orientation, request.fov))
        self._applied = request
        if target != self._target:
            self._target = target
            with self._changed:
                self._scheduler.set_target(target)
                self._next_picture = self._scheduler.next_picture() if self._realtime else None
                self._changed.notify_all()

    def _tiles_for(self, orientation: Floats, fov: FieldOfView) -> tuple[list[int], list[int]]:
        tiling = self._catalog.tiling
        visible = tiling.visible(orientation, fov)
        by_nearness = np.argsort(-(tiling.centres @ sphere.gaze(orientation)))
        in_view = by_nearness[visible[by_nearness]]
        if not self._realtime or tiling.frame_shares[in_view].sum() > self.decodable_share:
            return in_view.tolist(), []
        nearby = tiling.visible(orientation, fov, _MARGIN_RAD) & ~visible
        return in_view.tolist(), np.flatnonzero(nearby).tolist()

    def _work(self) -> None:
        while job := self._next_job():
            self._decode(*job)

    def _next_job(self) -> tuple[SegmentDecoder, range] | None:
        with self._changed:
            while not self._threads.closed:
                if job := self._scheduler.next_job():
                    return job
                self._changed.wait()
        return None

    def _decode(self, decoder: SegmentDecoder, wanted: range) -> None:
        began_s, packets_before = time.perf_counter(), decoder.decoded_packets
        try:
            frames, next_frame = decoder.decode(wanted, self._pool)
        except OrbplayError as error:
            with self._changed:
                self._scheduler.mark_corrupt(decoder)
                self._changed.notify_all()
            self._events.corrupt(decoder.chunk, error)
            return
        ended_s, frame_count = time.perf_counter(), decoder.decoded_packets - packets_before
        with self._changed:
            if decoder.chunk.tile != BACKDROP:
                self._speed.add(
                    self._catalog.tiling.frame_shares[decoder.chunk.tile] * frame_count, began_s, ended_s
                )
            before = self._scheduler.picture
            self._scheduler.done(decoder, frames, next_frame)
            if self._realtime and (
                self._scheduler.picture is not before or wanted.start == self._target.frame + 1
            ):
                self._next_picture = self._scheduler.next_picture()
            if self._scheduler.picture is not before or self._scheduler.finished:
                self._changed.notify_all()
