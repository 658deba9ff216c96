"""A pool of threads that decodes the tiles in and near view."""

import math
import threading
import time
from collections.abc import Callable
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
from player.engine.segment_cache import SegmentCache

# About what a brisk head covers while a tile catches up.
_MARGIN_RAD = math.radians(4)
# Less of a turn than this stays within the slack of `Tiling.visible`.
_STILL = math.cos(math.radians(0.2) / 2)
_MOST_WORKERS = 8


class _ViewRequest(NamedTuple):
    frame: int
    orientation: Floats
    fov: FieldOfView


class TileDecoder:
    """A `Decoder` for tiled packages. Unless `realtime`, the caller waits for each picture, so nothing is
    decoded in case of a turn and nothing is left out for lack of time."""

    def __init__(
        self, catalog: Catalog, buffer: SegmentCache, events: DecoderEvents, *, realtime: bool
    ) -> None:
        self._catalog = catalog
        self._events = events
        self._realtime = realtime
        self._scheduler = DecodeScheduler(catalog, buffer, events, spare_backdrop=realtime)
        self._changed = threading.Condition()
        self._closed = False
        self._failure: Exception | None = None
        self._request: _ViewRequest | None = None
        self._granted: _ViewRequest | None = None
        self._requests: SimpleQueue[_ViewRequest | None] = SimpleQueue()
        self._following: Picture | None = None
        self._handed: Picture | None = None
        self._aim = DecodeTarget(-1, ())
        workers = min(cores(), _MOST_WORKERS)
        untiled = len(catalog.tiling) == 1
        self._pool = ContextPool(threads_each=workers if untiled else 1)
        self._speed = DecodingSpeed(workers, catalog.timeline.fps)
        self._threads = [
            threading.Thread(target=self._guarded, args=(job,), name="decoder", daemon=True)
            for job in (self._steer, *[self._work] * workers)
        ]
        for thread in self._threads:
            thread.start()

    @property
    def decodable_share(self) -> float:
        if not self._realtime or len(self._catalog.tiling) == 1:
            return 1.0
        return self._speed.sustainable_share(time.perf_counter())

    def arrived(self, chunk: Chunk) -> None:
        with self._changed:
            self._scheduler.arrived(chunk)
            self._changed.notify_all()

    def aim(self, frame: int, orientation: Floats, fov: FieldOfView) -> None:
        """Live, it takes no lock and leaves the work to another thread: the render loop is calling."""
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
            self._grant(self._request)

    def picture(self) -> Picture | None:
        if self._failure:
            raise self._failure
        picture = self._scheduler.picture
        if self._realtime and picture and self._request:
            # The next frame is made in advance, so that it is there the moment it is aimed at.
            for other in (self._following, self._handed):
                if other and picture.frame < other.frame <= self._request.frame:
                    picture = other
            self._handed = picture
        return picture

    def wait(self) -> Picture | None:
        with self._changed:
            self._changed.wait_for(lambda: self._scheduler.finished or self._failure or self._closed)
        return self.picture()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._requests.put(None)
        for thread in self._threads:
            thread.join()

    def _steer(self) -> None:
        while request := self._requests.get():
            if self._requests.empty():
                self._grant(request)

    def _grant(self, request: _ViewRequest) -> None:
        last, aim = self._granted, self._aim._replace(frame=request.frame)
        if last is None or request.orientation is not last.orientation:
            aim = DecodeTarget(request.frame, *self._tiles_for(request.orientation, request.fov))
        self._granted = request
        if aim != self._aim:
            self._aim = aim
            with self._changed:
                self._scheduler.aim(aim)
                self._following = self._scheduler.following() if self._realtime else None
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

    def _guarded(self, job: Callable[[], None]) -> None:
        try:
            job()
        except Exception as error:  # A fault of ours must surface on the caller's thread, not hang it.
            with self._changed:
                self._failure = error
                self._changed.notify_all()

    def _next_job(self) -> tuple[SegmentDecoder, range] | None:
        with self._changed:
            while not self._closed:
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
                self._scheduler.picture is not before or wanted.start == self._aim.frame + 1
            ):
                self._following = self._scheduler.following()
            if self._scheduler.picture is not before or self._scheduler.finished:
                self._changed.notify_all()
