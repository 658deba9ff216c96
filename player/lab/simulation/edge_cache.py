"""A model of a cache next to the viewer, with the three policies that Squid has."""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import StrEnum
from heapq import heappop, heappush

from adaptation.catalog import Catalog, Chunk
from adaptation.strategy import Download, Transfer
from player.lab.simulation.driver import ModelledTransport
from player.network.transport import Delivery

HIT_S = 0.002
"""What a hit takes, whatever its size: the way from the cache is not throttled."""


class EvictionPolicy(StrEnum):
    """LFUDA and GDSF are from Arlitt et al., "Evaluating Content Management Techniques for Web Proxy
    Caches", 2000."""

    LRU = "lru"
    LFUDA = "lfuda"
    GDSF = "gdsf"


@dataclass(slots=True)
class _Entry:
    size_bytes: int
    uses: int = 0
    last_use: int = 0


class EdgeCache:
    """The entry of least worth goes first; of equals, the one unused longest."""

    def __init__(self, capacity_bytes: float, policy: EvictionPolicy) -> None:
        self._capacity_bytes = capacity_bytes
        self._policy = policy
        self._entries: dict[Hashable, _Entry] = {}
        self._by_worth: list[tuple[float, int, Hashable]] = []
        """A heap with a row for each use. Only an entry's last row counts."""
        self._used_bytes = self._uses = 0
        self._age = 0.0
        """The worth of what was evicted last. New uses build on it, so old favourites fade."""

    def hit(self, key: Hashable) -> bool:
        """Ask for something. That counts as a use, if it is here."""
        entry = self._entries.get(key)
        if entry is None:
            return False
        self._uses += 1
        entry.uses += 1
        entry.last_use = self._uses
        worth = 0.0
        if self._policy is EvictionPolicy.LFUDA:
            worth = self._age + entry.uses
        elif self._policy is EvictionPolicy.GDSF:
            worth = self._age + entry.uses / max(entry.size_bytes, 1)
        heappush(self._by_worth, (worth, self._uses, key))
        return True

    def store(self, key: Hashable, size_bytes: int) -> None:
        if size_bytes > self._capacity_bytes or key in self._entries:
            return
        while self._used_bytes + size_bytes > self._capacity_bytes:
            worth, use, victim = heappop(self._by_worth)
            entry = self._entries.get(victim)
            if entry is not None and entry.last_use == use:
                del self._entries[victim]
                self._used_bytes -= entry.size_bytes
                self._age = worth
        self._entries[key] = _Entry(size_bytes)
        self._used_bytes += size_bytes
        self.hit(key)


class CachedTransport:
    """A `VirtualTransport` in which only misses cross the link, as in Koch et al.'s testbed."""

    def __init__(self, origin: ModelledTransport, cache: EdgeCache, catalog: Catalog) -> None:
        self.now_s = 0.0
        self._origin = origin
        self._cache = cache
        self._catalog = catalog
        self._hits: dict[Chunk, float] = {}
        """When each was requested, the earliest first."""
        self._cancelled: list[Delivery] = []

    def start(self, chunk: Chunk) -> None:
        if self._cache.hit(chunk):
            self._hits[chunk] = self.now_s
        else:
            self._origin.start(chunk)

    def cancel(self, chunk: Chunk) -> None:
        if chunk in self._hits:
            download = Download(chunk, self._hits.pop(chunk), None, self.now_s, 0, "cancelled")
            self._cancelled.append(Delivery(download))
        else:
            self._origin.cancel(chunk)

    def progress(self) -> dict[Chunk, Transfer]:
        return self._origin.progress() | {
            chunk: Transfer(at_s, None, 0) for chunk, at_s in self._hits.items()
        }

    def wait(self, until_s: float) -> list[Delivery]:
        deliveries, self._cancelled = self._cancelled, []
        next_hit_s = next(iter(self._hits.values()), until_s) + HIT_S
        for delivery in self._origin.wait(self.now_s if deliveries else min(until_s, next_hit_s)):
            if delivery.download.outcome == "done":
                self._cache.store(delivery.download.chunk, self._catalog.size_bytes(delivery.download.chunk))
                delivery = Delivery(delivery.download._replace(cache_hit=False))
            deliveries.append(delivery)
        self.now_s = now_s = self._origin.now_s
        for chunk in [chunk for chunk, at_s in self._hits.items() if at_s + HIT_S <= now_s]:
            size_bytes = self._catalog.size_bytes(chunk)
            deliveries.append(
                Delivery(Download(chunk, self._hits.pop(chunk), now_s, now_s, size_bytes, cache_hit=True))
            )
        return deliveries
