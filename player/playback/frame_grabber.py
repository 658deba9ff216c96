"""Decodes single pictures outside real time, for snapshots and measurements."""

from collections.abc import Iterable
from queue import SimpleQueue
from typing import Self

import numpy as np

from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.decode.picture import DecoderEvents, Picture
from player.engine.segment_cache import SegmentCache
from player.network.transport import CONNECTIONS, Delivery
from player.source.source import Source
from player.waiting import next_from


class FrameGrabber:
    """Fetches the chunks that the caller names, and waits for each picture.

    Its pictures must be exact, so unlike playback it raises at a chunk that is missing or damaged.
    """

    def __init__(self, source: Source) -> None:
        self._catalog = source.catalog
        self._buffer = SegmentCache()
        self._held: set[Chunk] = set()
        self._deliveries: SimpleQueue[Delivery] = SimpleQueue()
        self._damage: list[OrbplayError] = []
        events = DecoderEvents(corrupt=lambda _, error: self._damage.append(error))
        self._transport = source.transport(lambda: 0.0, self._deliveries.put)
        self._decoder = source.decoder(self._buffer, events, realtime=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._decoder.close()
        self._transport.close()
        self._buffer.clear()

    def hold(self, chunks: Iterable[Chunk]) -> None:
        wanted = [chunk for chunk in dict.fromkeys(chunks) if chunk not in self._held]
        for first in range(0, len(wanted), CONNECTIONS):
            batch = wanted[first : first + CONNECTIONS]
            for chunk in batch:
                self._transport.start(chunk)
            for _ in batch:
                delivery = next_from(self._deliveries)
                if delivery.error:
                    raise delivery.error
                self._buffer.put(delivery)
                self._held.add(delivery.download.chunk)
                self._decoder.arrived(delivery.download.chunk)

    def picture(self, frame: int, pose: Floats, fov: FieldOfView) -> Picture:
        """The frame, from the best that is held. Earlier segments are let go."""
        self._decoder.set_target(frame, pose, fov)
        picture = self._decoder.wait()
        if self._damage:
            raise self._damage[0]
        segment = self._catalog.timeline.segment_of(frame)
        for chunk in [
            chunk for chunk in self._held if chunk.segment < segment - self._catalog.group_segments
        ]:
            self._held.remove(chunk)
            self._buffer.forget(chunk)
        return picture or Picture(frame, {})


def best_picture(source: Source, time_s: float, pose: Floats, fov: FieldOfView) -> Picture:
    """What a view shows at a time, at the best quality that the source has."""
    catalog = source.catalog
    frame = catalog.timeline.frame_at(time_s)
    segment = catalog.timeline.segment_of(frame)
    tiles = np.flatnonzero(catalog.tiling.visible(pose, fov)).tolist()
    if catalog.merged:
        tiles = list(range(len(catalog.tiling)))
    with FrameGrabber(source) as grabber:
        grabber.hold(chunk for tile in tiles for chunk in catalog.chunks(segment, tile, catalog.levels - 1))
        return grabber.picture(frame, pose, fov)
