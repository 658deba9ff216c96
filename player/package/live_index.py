"""The sliding index of a live package: a header, and a page for each segment. See docs/live.md."""

import logging
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np

from adaptation.catalog import FactTable, SegmentFacts
from adaptation.errors import OrbplayError
from adaptation.timeline import Timeline
from player.files import write_atomically
from player.manifest import paths
from player.manifest.model import Manifest
from player.package import index_format
from player.package.quality_index import Index, empty_header

log = logging.getLogger(__name__)

_CACHED_SEGMENTS = 256


def write_live_page(folder: Path, first_frame: int, facts: SegmentFacts) -> Path:
    """Returns the page's path. It is named by its first frame, which a player knows from the manifest."""
    header_path, header = folder / paths.LIVE_INDEX, replace(empty_header(facts), segments=1, page_segments=1)
    if not header_path.exists():
        write_atomically(header_path, header.to_json())
    path = header_path.parent / index_format.facts_path(first_frame)
    arrays = {name: np.asarray(getattr(facts, name)) for name in header.columns}
    path.write_bytes(index_format.pack(arrays, header.facts_layout(0)))
    return path


class LiveFacts:
    """A `FactTable` that never waits: until a segment's page has come, the latest one stands in for it."""

    def __init__(self, index: Index, timeline: Timeline, latest: SegmentFacts) -> None:
        self._index, self._timeline, self._latest = index, timeline, latest
        self._pages: dict[int, SegmentFacts | None] = {}
        """None for a page that is on its way, or has failed."""
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type["LiveFacts"], tuple[Index, Timeline, SegmentFacts]]:
        return LiveFacts, (self._index, self._timeline, self._latest)

    @classmethod
    def of(cls, manifest: Manifest, estimates: FactTable) -> "LiveFacts":
        timeline = manifest.timeline
        assert manifest.index_url and timeline.window
        index, newest = Index.open(manifest.index_url), timeline.window.segments[-1]
        facts, expected = _read(index, timeline, timeline.window.source_times_s[newest]), estimates[newest]
        if (facts.size_bytes.shape, facts.backdrop_size_bytes.shape) != (
            expected.size_bytes.shape,
            expected.backdrop_size_bytes.shape,
        ):
            raise OrbplayError("The live index describes another package", "Prepare the stream again")
        return cls(index, timeline, facts)

    def __getitem__(self, stored_segment: int, /) -> SegmentFacts:
        assert self._timeline.window
        time_s = self._timeline.window.source_times_s.get(stored_segment)
        with self._lock:
            if time_s is not None and stored_segment not in self._pages:
                if len(self._pages) >= _CACHED_SEGMENTS:
                    del self._pages[next(iter(self._pages))]
                self._pages[stored_segment] = None
                threading.Thread(
                    target=self._load, args=(stored_segment, time_s), name="index", daemon=True
                ).start()
            return self._pages.get(stored_segment) or self._latest

    def _load(self, segment: int, time_s: float) -> None:
        try:
            facts = _read(self._index, self._timeline, time_s)
        except (OrbplayError, OSError) as error:
            log.info("An earlier segment's sizes and distortions stand in for segment %d. %s", segment, error)
            return
        with self._lock:
            self._latest = facts
            if segment in self._pages:
                self._pages[segment] = facts


def _read(index: Index, timeline: Timeline, time_s: float) -> SegmentFacts:
    arrays = index.arrays(index_format.facts_path(round(time_s * timeline.fps)), index.header.facts_layout(0))
    return SegmentFacts(**{name: array[0] for name, array in arrays.items()})
