"""What to do about failed downloads: try again, find a stand-in, or wait for the server.

A chunk is given up only when the server has said that it has no such thing, or has served others while
this one kept failing. When nothing gets through, the fault is not the chunk's, and we wait.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from adaptation.catalog import BACKDROP, Catalog, Chunk
from adaptation.strategy import Download, Transfer
from player.media.track_kind import is_video
from player.network.retry import Backoff

# A transfer that shares the link with one that came whole has gained at least that one's size.
_NEXT_TO_NOTHING_BYTES = 200


@dataclass(frozen=True, kw_only=True)
class RetryPolicy(Backoff):
    """The back-off for chunks, and when to give one up."""

    attempts: int = 3
    """Failures of a chunk before it is given up. If one request in ten fails, one chunk in 1000 is lost."""
    within_s: float = 4.0
    """A chunk that has been failing for this long is given up sooner: its attempts are timing out."""
    silent_s: float = 1.5
    """A transfer that brings no data for this long, while later ones succeed, is cancelled."""


@dataclass
class _Failures:
    since_s: float
    failures: int = 0
    others_served_s: float = math.inf
    """The first success of another chunk after the first failure of this one."""


class _Progress(NamedTuple):
    """When a transfer was last seen to have come further, and how far."""

    at_s: float
    received_bytes: int


class ErrorPolicy:
    def __init__(self, catalog: Catalog, policy: RetryPolicy) -> None:
        self._catalog = catalog
        self._policy = policy
        self._troubles: dict[Chunk, _Failures] = {}
        self._gains: dict[tuple[Chunk, float], _Progress] = {}
        """By chunk and time of request."""
        self._last_served: Chunk | None = None
        self._failing_since_s = math.inf
        self._probed_s = self._overtaken_s = -math.inf
        """A sound transfer that was under way before `_overtaken_s` has brought something since."""
        self.unavailable: set[Chunk] = set()
        self.due_s: dict[Chunk, float] = {}
        """Requests to make whatever the plan says: retries, stand-ins and probes, with their times."""

    def served(self, download: Download) -> None:
        if self._last_served and self._last_served not in self._troubles:
            self.due_s.pop(self._last_served, None)  # A probe that has not left yet has had its answer.
        self._last_served = download.chunk
        self._failing_since_s = math.inf
        self._troubles.pop(download.chunk, None)
        self.due_s.pop(download.chunk, None)
        if not download.cache_hit and download.size_bytes >= _NEXT_TO_NOTHING_BYTES:
            # Another transfer may have needed several more round trips, for its connection.
            head_start_s = 4 * ((download.first_byte_s or download.finished_s) - download.requested_s)
            self._overtaken_s = max(self._overtaken_s, download.requested_s - head_start_s)
        for trouble in self._troubles.values():
            trouble.others_served_s = min(trouble.others_served_s, download.finished_s)

    def failed(self, download: Download, permanent: bool) -> bool:
        """Returns whether the chunk is to be given up."""
        chunk, now_s, policy = download.chunk, download.finished_s, self._policy
        trouble = self._troubles.setdefault(chunk, _Failures(download.requested_s))
        trouble.failures += 1
        spent = trouble.failures >= policy.attempts or now_s - trouble.since_s > policy.within_s
        if permanent or (spent and trouble.others_served_s <= download.requested_s):
            return True
        self._failing_since_s = min(self._failing_since_s, download.requested_s)
        self.due_s[chunk] = now_s + policy.wait_s(trouble.failures)
        if spent:
            self._probe(now_s)
        return False

    def left_behind(self, progress: Mapping[Chunk, Transfer], now_s: float) -> list[Chunk]:
        """The transfers that hang while the server serves others, and for which there is a stand-in."""
        silent_s = self._policy.silent_s
        self._note_gains(progress, now_s)
        silent_since_s = {
            chunk: gain.at_s
            for (chunk, _), gain in self._gains.items()
            if gain.at_s + silent_s < now_s and chunk not in self.unavailable and self._other_than(*chunk)
        }
        hanging = [chunk for chunk, at_s in silent_since_s.items() if at_s + silent_s / 2 < self._overtaken_s]
        # Several replies that stop halfway together mean an outage, to which a probe would only add.
        doubtful_s = [
            at_s
            for chunk, at_s in silent_since_s.items()
            if progress[chunk].first_byte_s is None or len(progress) == 1
        ]
        if doubtful_s and not hanging and self._probed_s < min(doubtful_s) + silent_s:
            self._probe(now_s)
        return hanging

    def _note_gains(self, progress: Mapping[Chunk, Transfer], now_s: float) -> None:
        earlier, self._gains = self._gains, {}
        for chunk, transfer in progress.items():
            key = (chunk, transfer.requested_s)
            gain = earlier.get(key) or _Progress(transfer.requested_s, 0)
            if transfer.received_bytes - gain.received_bytes >= _NEXT_TO_NOTHING_BYTES:
                gain = _Progress(now_s, transfer.received_bytes)
            self._gains[key] = gain

    def _probe(self, now_s: float) -> None:
        """Nothing else may be wanted now, so ask for something known to exist to see who is at fault."""
        if self._last_served and self._last_served not in self._troubles:
            self._probed_s = now_s
            self.due_s.setdefault(self._last_served, now_s)

    def give_up(self, chunk: Chunk) -> None:
        self._troubles.pop(chunk, None)
        self.unavailable.add(chunk)
        if self._last_served == chunk:
            self._last_served = None

    def out_of_patience(self, now_s: float) -> bool:
        return now_s - self._failing_since_s > self._policy.patience_s

    def stand_in(self, chunk: Chunk) -> Chunk | None:
        """The chunk itself; or, if it is given up, a lower level, a higher one, or else the backdrop."""
        segment, tile, level = chunk
        if self._catalog.layered and tile >= 0:
            # A layer is of no use without all those beneath it.
            level = next((each for each in range(level) if (segment, tile, each) in self.unavailable), level)
        return self._other_than(segment, tile, level) if (segment, tile, level) in self.unavailable else chunk

    def _other_than(self, segment: int, tile: int, level: int) -> Chunk | None:
        catalog = self._catalog
        if not is_video(Chunk(segment, tile, level)):
            return None
        count = catalog.backdrop_levels if tile == BACKDROP else catalog.levels
        levels = [*reversed(range(level)), *range(level + 1, count)]
        if catalog.layered and tile != BACKDROP:
            levels = levels[:level]
        options = [Chunk(segment, tile, other) for other in levels]
        if tile != BACKDROP:
            options += [Chunk(segment, BACKDROP, other) for other in reversed(range(catalog.backdrop_levels))]
        return next((option for option in options if option not in self.unavailable), None)

    def forget(self, chunk: Chunk) -> None:
        """The playhead has left a chunk behind."""
        self._troubles.pop(chunk, None)
        self.due_s.pop(chunk, None)
        self.unavailable.discard(chunk)

    @property
    def known(self) -> list[Chunk]:
        return [*self._troubles, *self.due_s, *self.unavailable]
