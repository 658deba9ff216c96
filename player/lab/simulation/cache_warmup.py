"""An edge cache as earlier viewers have left it (Koch et al., section 5.2)."""

import hashlib
import random
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adaptation.catalog import Catalog
from adaptation.errors import UsageError
from adaptation.strategies.transitions import matching_levels
from player.lab.comparing.fingerprints import fingerprint, same_viewing
from player.lab.simulation.driver import RecordedViewer
from player.lab.simulation.edge_cache import EdgeCache, EvictionPolicy
from player.traces.head import HeadTrace

_MOST_VIEWERS = 30
"""As in the paper."""
_SIZE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(%|[kmg]?b)\s*", re.IGNORECASE)
_UNIT_BYTES = {"b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9}


@dataclass(frozen=True)
class CacheSettings:
    """The edge cache of a replay: its size, its eviction policy and the viewers who warm it."""

    size: str
    """Such as 40MB, or 25% of all tiles at all levels for the time that is played."""
    policy: EvictionPolicy = EvictionPolicy.LFUDA
    viewers: Sequence[HeadTrace] = ()
    """Who has watched before. The viewer who is replayed is left out."""

    def __post_init__(self) -> None:
        self._capacity_bytes(0)

    def warmed(self, catalog: Catalog, viewer: RecordedViewer) -> EdgeCache:
        """A looping video counts as one long one, or each repeat would find the last one in the cache."""
        timeline = catalog.timeline
        segments = timeline.segments(0, viewer.duration_s - 1e-4)
        video_bytes = sum(int(catalog.facts(segment).size_bytes.sum()) for segment in segments)
        cache = EdgeCache(self._capacity_bytes(video_bytes), self.policy)
        starts_s = np.array([timeline.start_s(segment) for segment in segments])
        sizes_bytes = [catalog.facts(segment).size_bytes.tolist() for segment in segments]
        for head in self._others(viewer.head):
            watched = catalog.tiling.shares(head.at(starts_s[starts_s <= head.duration_s]), viewer.fov)
            for segment, shares in enumerate(watched):
                for tile, level in enumerate(matching_levels(shares, catalog.levels).tolist()):
                    for each in range(0 if catalog.layered else level, level + 1):
                        if not cache.hit((segment, tile, each)):
                            cache.store((segment, tile, each), sizes_bytes[segment][tile][each])
        return cache

    def description(self) -> str:
        """All that decides what it holds, for the record."""
        prints = sorted({fingerprint(head) for head in self.viewers})
        digest = hashlib.sha256("".join(prints).encode()).hexdigest()[:8]
        return f"{self.size} {self.policy}, warmed from {len(prints)} viewers ({digest})"

    def _others(self, own: HeadTrace) -> list[HeadTrace]:
        """In an order that is random, but the same whenever this viewer is replayed."""
        own_print = fingerprint(own)
        heads = {fingerprint(head): head for head in self.viewers}
        prints = sorted(heads)
        others = [
            each for each, same in zip(prints, same_viewing(own_print, prints), strict=True) if not same
        ]
        random.Random(own_print).shuffle(others)
        return [heads[each] for each in others[:_MOST_VIEWERS]]

    def _capacity_bytes(self, video_bytes: int) -> float:
        match = _SIZE.fullmatch(self.size)
        if not match:
            raise UsageError(f"{self.size} is not a size for a cache", "Give one such as 40MB or 25%")
        return float(match[1]) * (video_bytes / 100 if match[2] == "%" else _UNIT_BYTES[match[2].lower()])


def cache_of(
    size: str | None, policy: str | None, warm: Sequence[HeadTrace], heads: Sequence[HeadTrace]
) -> CacheSettings | None:
    """From --cache, --cache-policy and the viewers of --cache-warm, or else those of --head."""
    if size is None:
        if policy or warm:
            raise UsageError(
                "A cache's policy or warming is given, but no cache", "Add its size, as in --cache 40MB"
            )
        return None
    if policy not in (None, *EvictionPolicy):
        raise UsageError(
            f"There is no cache policy called {policy!r}", f"Choose from {', '.join(EvictionPolicy)}"
        )
    return CacheSettings(size, EvictionPolicy(policy or CacheSettings.policy), warm or heads)
