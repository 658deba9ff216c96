"""The index of a package: written, and read, a page at a time."""

import logging
import threading
import time
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adaptation.catalog import Catalog, FactTable, SegmentFacts
from adaptation.errors import OrbplayError
from adaptation.sphere import Floats, Ints
from player.backoff import Backoff
from player.files import write_atomically
from player.manifest import limits, paths
from player.manifest.model import Manifest
from player.network.location import Location
from player.network.retry import read_whole
from player.network.urls import local_path, redacted, resolve
from player.package import index_format
from player.package.index_format import Arrays, Header, PageLayout
from player.waiting import wait_until

log = logging.getLogger(__name__)

_CACHED_PAGES = 8
# Estimates stand in for a page that has failed, so there is no hurry to ask for it again.
_BACKOFF = Backoff(first_wait_s=1.0, longest_wait_s=8.0)


def empty_header(facts: SegmentFacts) -> Header:
    """The header of an index that has no segments yet, and will have ones like this."""
    columns = tuple(name for name in index_format.COLUMNS if getattr(facts, name) is not None)
    tiles, levels = facts.size_bytes.shape
    return Header(0, tiles, levels, len(facts.backdrop_size_bytes), columns)


def write_index(folder: Path, facts: Iterable[SegmentFacts], *, grid: bool = False) -> None:
    """Holds one page in memory, however many segments there are. The header is written last."""
    path = folder / paths.INDEX
    remaining = iter(facts)
    header = None
    while page := list(islice(remaining, index_format.PAGE_SEGMENTS)):
        if header is None:
            header = replace(empty_header(page[0]), grid=grid)
        number = header.page_count
        header = replace(header, segments=header.segments + len(page))
        arrays = {name: np.array([getattr(each, name) for each in page]) for name in header.columns}
        data = index_format.pack(arrays, header.facts_layout(number))
        write_atomically(path.parent / index_format.facts_path(number), data)
    assert header is not None, "a package has at least one segment"
    write_atomically(path, header.to_json())


@dataclass(frozen=True)
class Index:
    """An index where it is stored. Every method reads, and may raise OrbplayError."""

    url: str
    header: Header
    left_out: tuple[str, ...] = ()
    """Viewers who do not count towards popularity."""

    @classmethod
    def open(cls, url: str) -> "Index":
        data = read_whole(Location((url,)), limits.INDEX_BYTES).data
        try:
            return cls(url, index_format.parse_header(data))
        except ValueError as error:
            raise _damaged(url, error) from None

    @classmethod
    def of(cls, manifest: Manifest) -> "Index":
        assert manifest.index_url is not None
        index = cls.open(manifest.index_url)
        header, tiles = index.header, manifest.tiles
        described = (manifest.timeline.segment_count, len(tiles), len(tiles[0]), len(manifest.backdrop))
        if (header.segments, header.tiles, header.levels, header.backdrop_levels) != described:
            raise _damaged(index.url, ValueError("it describes another package"))
        return index

    @property
    def viewers(self) -> tuple[str, ...]:
        return tuple(viewer for viewer in self.header.viewers if viewer not in self.left_out)

    def shares(self, name: str, page: int) -> Ints:
        """(segments, tiles): of one viewer, or summed over all."""
        return self.arrays(index_format.shares_path(name, page), self.header.shares_layout(page))["shares"]

    def page(self, page: int) -> list[SegmentFacts]:
        arrays = dict(self.arrays(index_format.facts_path(page), self.header.facts_layout(page)))
        if self.viewers:
            arrays["popularity"] = self._popularity(page)
        rows = range(len(self.header.segments_in(page)))
        return [SegmentFacts(**{name: array[row] for name, array in arrays.items()}) for row in rows]

    def _popularity(self, page: int) -> Floats:
        sums = self.shares(self.header.popularity, page)
        sums = np.maximum(sums - sum(self.shares(viewer, page) for viewer in self.left_out), 0)
        # Where nobody was watching, no tile is ahead of another.
        sums[~sums.any(axis=1)] = 1
        popularity: Floats = sums / sums.sum(axis=1, keepdims=True)
        return popularity

    def arrays(self, path: str, layout: PageLayout) -> Arrays:
        """The page at a path relative to the header."""
        url = resolve(self.url, path)
        try:
            return index_format.unpack(read_whole(Location((url,)), limits.INDEX_BYTES).data, layout)
        except ValueError as error:
            raise _damaged(url, error) from None


def _damaged(url: str, error: ValueError) -> OrbplayError:
    return OrbplayError(
        f"The index file {redacted(url)} is damaged: {error}", "Copy the package again, or prepare it again"
    )


class _Fetch(NamedTuple):
    thread: threading.Thread
    attempt: int
    """Counted from 1."""
    retry_at_s: float

    def has_ended(self, within_s: float) -> bool:
        self.thread.join(within_s)
        return not self.thread.is_alive()


class PagedFacts:
    """A `FactTable` that keeps a few pages, and fetches the next one of a remote index ahead of need.

    While a page is missing, the last one that was used stands in for it, with `estimates` for its sizes, so
    strategies that began with distortions and popularity go on having them. With `wait`, a page is missing
    only if reading it has failed; without, also while it is on its way from a server.
    """

    def __init__(
        self,
        index: Index,
        estimates: FactTable,
        first_page: list[SegmentFacts] | None = None,
        wait: bool = True,
    ) -> None:
        self._wait = wait
        self.index = index
        self.estimates = estimates
        self._remote = local_path(index.url) is None
        self._page_segments = index.header.page_segments
        first_page = first_page or index.page(0)
        self._first_page = first_page
        self._pages = OrderedDict({0: first_page})
        self._recent = (-1, first_page)
        self._fetches: dict[int, _Fetch] = {}
        self._warned = False
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type["PagedFacts"], tuple[Index, FactTable, list[SegmentFacts], bool]]:
        return PagedFacts, (self.index, self.estimates, self._first_page, self._wait)

    @cached_property
    def first_page_bytes(self) -> int:
        """The size of the first page as it is stored."""
        header = self.index.header
        arrays = {
            name: np.array([getattr(each, name) for each in self._first_page]) for name in header.columns
        }
        return len(index_format.pack(arrays, header.facts_layout(0)))

    def without_waiting(self) -> "PagedFacts":
        return PagedFacts(self.index, self.estimates, self._first_page, wait=False)

    def __getitem__(self, stored_segment: int, /) -> SegmentFacts:
        number, row = divmod(stored_segment, self._page_segments)
        recent_number, page = self._recent
        if number == recent_number >= 0:
            return page[row]
        if not 0 <= stored_segment < self.index.header.segments:
            raise IndexError(stored_segment)
        if wanted := self._cached(number) or self._await(number):
            self._recent = (number, wanted)
            if self._remote:
                self._fetch((number + 1) % self.index.header.page_count)
            return wanted[row]
        estimate = self.estimates[stored_segment]
        return replace(
            page[-1],
            size_bytes=estimate.size_bytes,
            backdrop_size_bytes=estimate.backdrop_size_bytes,
            continued_size_bytes=None,
            continued_backdrop_size_bytes=None,
        )

    def _cached(self, number: int) -> list[SegmentFacts] | None:
        with self._lock:
            if number in self._pages:
                self._pages.move_to_end(number)
            return self._pages.get(number)

    def _await(self, number: int) -> list[SegmentFacts] | None:
        fetch = self._fetch(number)
        # A local read ends at once. A remote one ends by the connection's timeouts, and only the first
        # attempt at it is waited for.
        if fetch and (not self._remote or (self._wait and fetch.attempt == 1)):
            wait_until(fetch.has_ended)
        return self._cached(number)

    def _fetch(self, number: int) -> _Fetch | None:
        """Start on a page, unless it is here, under way or has just failed."""
        now_s = time.monotonic()
        with self._lock:
            if number in self._pages:
                return None
            earlier = self._fetches.get(number)
            if earlier is None or (now_s > earlier.retry_at_s and not earlier.thread.is_alive()):
                thread = threading.Thread(target=self._load, args=(number,), name="index", daemon=True)
                attempt = earlier.attempt + 1 if earlier else 1
                self._fetches[number] = _Fetch(thread, attempt, now_s + _BACKOFF.wait_s(attempt))
                thread.start()
            return self._fetches[number]

    def _load(self, number: int) -> None:
        try:
            page = self.index.page(number)
        except (OrbplayError, OSError) as error:
            if not self._warned:
                self._warned = True
                log.warning("%s Going on with estimates: quality figures will be inexact.", error)
            return
        with self._lock:
            self._pages[number] = page
            del self._fetches[number]
            while len(self._pages) > _CACHED_PAGES:
                self._pages.popitem(last=False)


def without_waiting(catalog: Catalog) -> Catalog:
    """The catalog for a strategy that runs in real time: reading its facts never waits for a server."""
    table = catalog.table
    return replace(catalog, table=table.without_waiting()) if isinstance(table, PagedFacts) else catalog
