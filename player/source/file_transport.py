"""Carries a plain file's nominal segments."""

import logging
import threading
from collections.abc import Callable, Mapping
from typing import Literal, Protocol

from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from adaptation.strategy import Download, Transfer
from adaptation.timeline import Timeline
from player.decode.samples import DemuxedDelivery, SampleBatch
from player.media.track_kind import TrackKind, kind_of
from player.network.failures import PermanentError, is_transient
from player.network.transport import Clock, Delivery
from player.source.file_demuxer import DemuxedSegment

log = logging.getLogger(__name__)

# Pictures and audio are read together and asked for apart: the audio a little sooner, or much later.
_SPARE_VIDEO_BATCHES, _SPARE_AUDIO_BATCHES = 6, 160
# A local read ends at once. A name being looked up cannot be interrupted, and is not waited for.
_CLOSING_S = 0.2


class SegmentReader(Protocol):
    """Cuts a file into nominal segments. One thread calls `cut` and `close`; any may `abort`."""

    @property
    def read_bytes(self) -> int: ...

    def cut(self, timeline: Timeline, segment: int) -> DemuxedSegment: ...

    def abort(self) -> None: ...

    def close(self) -> None: ...


class FileTransport:
    """A `Transport` that serves one chunk at a time, in the order asked."""

    def __init__(
        self, reader: SegmentReader, timeline: Timeline, clock: Clock, deliver: Callable[[Delivery], None]
    ) -> None:
        self._reader, self._timeline, self._clock, self._deliver = reader, timeline, clock, deliver
        self._changed = threading.Condition()
        self._requested_s: dict[Chunk, float] = {}
        self._video: dict[int, SampleBatch] = {}
        self._audio: dict[int, SampleBatch] = {}
        self._reported_bytes = 0
        self._closed = False
        self._worker = threading.Thread(target=self._work, name="fetch", daemon=True)
        self._worker.start()

    def start(self, chunk: Chunk) -> None:
        with self._changed:
            self._requested_s[chunk] = self._clock()
            self._changed.notify()
        if self._closed:
            self.cancel(chunk)

    def cancel(self, chunk: Chunk) -> None:
        if download := self._end(chunk, "cancelled"):
            self._deliver(Delivery(download))

    def progress(self) -> Mapping[Chunk, Transfer]:
        with self._changed:
            received = [self._reader.read_bytes - self._reported_bytes] + [0] * len(self._requested_s)
            return {
                chunk: Transfer(requested_s, requested_s, received_bytes)
                for (chunk, requested_s), received_bytes in zip(
                    self._requested_s.items(), received, strict=False
                )
            }

    def close(self) -> None:
        with self._changed:
            self._closed = True
            chunks = list(self._requested_s)
            self._changed.notify()
        for chunk in chunks:
            self.cancel(chunk)
        self._reader.abort()
        self._worker.join(_CLOSING_S)

    def _end(self, chunk: Chunk, outcome: Literal["done", "cancelled", "failed"]) -> Download | None:
        with self._changed:
            requested_s = self._requested_s.pop(chunk, None)
            if requested_s is None:
                return None
            size_bytes = self._reader.read_bytes - self._reported_bytes
            self._reported_bytes += size_bytes
        return Download(chunk, requested_s, requested_s, self._clock(), size_bytes, outcome)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._requested_s)
                if self._closed:
                    break
                chunk = next(iter(self._requested_s))
            self._serve(chunk)
        self._reader.close()
        self._video, self._audio = {}, {}

    def _serve(self, chunk: Chunk) -> None:
        try:
            batch = self._batch(chunk)
        except OrbplayError as error:
            failure = error
        except Exception as error:
            # The engine waits for this transfer's end, whatever went wrong.
            log.debug("Reading failed unexpectedly", exc_info=True)
            failure = PermanentError(f"Reading failed with {type(error).__name__}", "Please report this")
        else:
            if download := self._end(chunk, "done"):
                delivery = DemuxedDelivery(download)
                delivery.batch = batch
                self._deliver(delivery)
            return
        if download := self._end(chunk, "failed"):
            self._deliver(Delivery(download, error=failure, permanent=not is_transient(failure)))

    def _batch(self, chunk: Chunk) -> SampleBatch:
        segment = self._timeline.stored(chunk.segment)
        batches = self._audio if kind_of(chunk) is TrackKind.AUDIO else self._video
        if segment not in batches:
            video, audio = self._reader.cut(self._timeline, segment)
            if video:
                _keep(self._video, segment, video, _SPARE_VIDEO_BATCHES)
            if audio:
                _keep(self._audio, segment, audio, _SPARE_AUDIO_BATCHES)
        return batches[segment]


def _keep(batches: dict[int, SampleBatch], segment: int, batch: SampleBatch, most: int) -> None:
    batches.pop(segment, None)
    batches[segment] = batch
    if len(batches) > most:
        del batches[next(iter(batches))]
