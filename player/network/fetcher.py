"""The real transport: a thread and a kept-alive connection for each transfer under way."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Literal

from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from adaptation.strategy import Download, Transfer
from player.network.failures import ReadError, cut_short, is_transient
from player.network.location import Location, SegmentAddress
from player.network.reading import Reader, Reply, Watcher
from player.network.transport import CONNECTIONS, Clock, Delivery

log = logging.getLogger(__name__)

Locate = Callable[[Chunk], SegmentAddress | tuple[Location | None, Location]]

SEGMENT_LIMIT_BYTES = 256 * 2**20
INIT_LIMIT_BYTES = 4 * 2**20
# As much as a full buffer of video holds, which runs ahead of the audio's.
_MOST_TWINS, _MOST_TWIN_BYTES = 64, 64 * 2**20
_SHUN_S = 30.0
"""For so long after a server fails, its other base URLs are tried first."""


@dataclass(eq=False)
class _Worker:
    reader: Reader = field(default_factory=Reader)
    jobs: "SimpleQueue[_Job | None]" = field(default_factory=SimpleQueue)


@dataclass(eq=False, slots=True)
class _Job:
    chunk: Chunk
    requested_s: float
    first_byte_s: float | None = None
    received_bytes: int = 0
    worker: _Worker | None = None
    over: bool = False

    def download(
        self, now_s: float, outcome: Literal["done", "cancelled", "failed"], cache_hit: bool | None = None
    ) -> Download:
        times = (self.requested_s, self.first_byte_s, now_s)
        return Download(self.chunk, *times, self.received_bytes, outcome, cache_hit)


class Fetcher:
    """A `Transport` for http, https and file URLs. It makes one attempt at each chunk: the engine retries.

    The first chunk that needs an initialisation segment fetches it first, on the same connection, and counts
    its bytes. `deliver` is called from the transfer's thread, or within `cancel` and `close`.
    """

    def __init__(
        self, locate: Locate, clock: Clock, deliver: Callable[[Delivery], None], *, muxed: bool = False
    ) -> None:
        """With `muxed`, each file is asked for twice, for its video and its audio, and is downloaded once."""
        self._locate = locate
        self._muxed = muxed
        self._awaiting_twin: dict[Location, bytes] = {}
        self._clock = clock
        self._deliver = deliver
        self._changed = threading.Condition()
        self._jobs: dict[Chunk, _Job] = {}
        self._queued: deque[_Job] = deque()
        self._idle: list[_Worker] = []
        self._workers = 0
        self._inits: dict[Location, bytes] = {}
        self._init_owners: dict[Location, _Job] = {}
        self._failed_s: dict[str, float] = {}
        self._closed = False

    def start(self, chunk: Chunk) -> None:
        job = _Job(chunk, self._clock())
        with self._changed:
            if not self._closed and chunk not in self._jobs:
                self._jobs[chunk] = job
                self._queued.append(job)
                self._dispatch()
                return
        self._deliver(Delivery(job.download(job.requested_s, "cancelled")))

    def cancel(self, chunk: Chunk) -> None:
        with self._changed:
            job = self._jobs.pop(chunk, None)
            if job is None:
                return
            job.over = True
            if job.worker is None:
                self._queued.remove(job)
            else:
                # Nothing can wake a thread that is looking up a name or connecting, so none is waited for.
                job.worker.reader.abort()
                job.worker.jobs.put(None)
                self._workers -= 1
                self._dispatch()
            self._changed.notify_all()
        self._deliver(Delivery(job.download(self._clock(), "cancelled")))

    def progress(self) -> Mapping[Chunk, Transfer]:
        with self._changed:
            jobs = list(self._jobs.values())
        return {job.chunk: Transfer(job.requested_s, job.first_byte_s, job.received_bytes) for job in jobs}

    def close(self) -> None:
        with self._changed:
            self._closed = True
            chunks = list(self._jobs)
            while self._idle:
                self._idle.pop().jobs.put(None)
        for chunk in chunks:
            self.cancel(chunk)

    def _dispatch(self) -> None:
        while self._queued and not self._closed and (self._idle or self._workers < CONNECTIONS):
            if self._idle:
                # The one used last is the likeliest to have its connection still.
                worker = self._idle.pop()
            else:
                worker = _Worker()
                self._workers += 1
                threading.Thread(target=self._work, args=(worker,), name="fetch", daemon=True).start()
            job = self._queued.popleft()
            job.worker = worker
            worker.jobs.put(job)

    def _work(self, worker: _Worker) -> None:
        while (job := worker.jobs.get()) is not None:
            delivery = self._attempt(job, worker.reader)
            with self._changed:
                if job.over:
                    break
                job.over = True
                del self._jobs[job.chunk]
                if self._closed:
                    worker.jobs.put(None)
                else:
                    self._idle.append(worker)
                    self._dispatch()
                self._changed.notify_all()
            self._deliver(delivery)
        worker.reader.close()

    def _attempt(self, job: _Job, reader: Reader) -> Delivery:
        try:
            init_location, location, origin_s = SegmentAddress(*self._locate(job.chunk))
            if init_location is not None:
                self._init(job, reader, init_location, wait=False)
            reply = self._segment(job, reader, location)
            init = b"" if init_location is None else self._init(job, reader, init_location, wait=True)
            return Delivery(
                job.download(self._clock(), "done", reply.cache_hit), init, reply.data, origin_s=origin_s
            )
        except OrbplayError as error:
            failure = error
        except Exception as error:
            # The engine waits for this transfer's end, whatever went wrong.
            log.debug("A transfer failed unexpectedly", exc_info=True)
            failure = ReadError(f"A transfer failed with {type(error).__name__}", "Please report this")
        return Delivery(
            job.download(self._clock(), "failed"), error=failure, permanent=not is_transient(failure)
        )

    def _segment(self, job: _Job, reader: Reader, location: Location) -> Reply:
        kept = self._awaiting_twin
        with self._changed:
            data = kept.pop(location, None)
        if data is not None:
            job.first_byte_s = self._clock()
            return Reply(data, location.urls[0])
        reply = self._read(job, reader, location, SEGMENT_LIMIT_BYTES)
        if self._muxed:
            with self._changed:
                kept[location] = reply.data
                while len(kept) > _MOST_TWINS or sum(map(len, kept.values())) > _MOST_TWIN_BYTES:
                    del kept[next(iter(kept))]
        return reply

    def _init(self, job: _Job, reader: Reader, location: Location, *, wait: bool) -> bytes:
        """Fetch it, unless it is here or on its way. Take over from a transfer that ends without it."""
        with self._changed:
            while location not in self._inits:
                owner = self._init_owners.get(location)
                if job.over:
                    raise cut_short(location.urls[0])
                if owner is None or owner.over:
                    self._init_owners[location] = job
                    break
                if not wait:
                    return b""
                self._changed.wait()
            else:
                return self._inits[location]
        data = self._read(job, reader, location, INIT_LIMIT_BYTES).data
        with self._changed:
            self._changed.notify_all()
            return self._inits.setdefault(location, data)

    def _read(self, job: _Job, reader: Reader, location: Location, limit_bytes: int) -> Reply:
        def on_bytes(count: int) -> None:
            if job.first_byte_s is None:
                job.first_byte_s = self._clock()
            job.received_bytes += count

        if len(location.urls) > 1 and self._failed_s:
            location = location._replace(urls=tuple(sorted(location.urls, key=self._shunned_since_s)))
        reply = reader.read(location, limit_bytes, Watcher(on_bytes, self._note_failure))
        if not reply.data:
            raise cut_short(reply.url)
        return reply

    def _note_failure(self, url: str, error: ReadError) -> None:
        if is_transient(error):
            self._failed_s[_server(url)] = self._clock()

    def _shunned_since_s(self, url: str) -> float:
        failed_s = self._failed_s.get(_server(url), -_SHUN_S)
        return failed_s if self._clock() < failed_s + _SHUN_S else -_SHUN_S


def _server(url: str) -> str:
    return "/".join(url.split("/", 3)[:3])
