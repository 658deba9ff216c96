"""What to do about failed downloads: try again, find a stand-in, or wait for the server.

A chunk is given up only when the server has said that it has no such thing, or has served others while
this one kept failing. When nothing gets through, the fault is not the chunk's, and we wait.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from adaptation.catalog import BACKDROP, CONTINUED, Catalog, Chunk
from adaptation.strategy import Download, Transfer
from player.backoff import Backoff
from player.media.track_kind import is_video

# Fewer bytes than this are no progress: a live transfer gains more while another one on its link completes.
_LEAST_PROGRESS_BYTES = 200


@dataclass(frozen=True, kw_only=True)
class RetryPolicy(Backoff):
    """The back-off for chunks, and when to give one up."""

    attempts: int = 3
    """Failures of a chunk before it is given up. If one request in ten fails, one chunk in 1000 is lost."""
    within_s: float = 4.0
    """A chunk that has been failing for this long is given up sooner: its attempts are timing out."""
    silent_s: float = 1.5
    """A transfer that brings no data for this long, while later ones succeed, is cancelled."""
    missing_s: float = 5.0
    """How long playback stands at segments that the server refuses, asking again, before it fails."""


@dataclass
class _Failures:
    since_s: float
    failures: int = 0
    others_served_s: float = math.inf
    """The first success of another chunk after the first failure of this one."""


class _Progress(NamedTuple):
    """When a transfer last made progress, and how many bytes it had then."""

    at_s: float
    received_bytes: int


class ErrorPolicy:
    """Tracks failing chunks, and decides which to retry, when, and which to give up."""

    def __init__(self, catalog: Catalog, policy: RetryPolicy) -> None:
        self._catalog = catalog
        self._policy = policy
        self._failing: dict[Chunk, _Failures] = {}
        self._progress: dict[tuple[Chunk, float], _Progress] = {}
        """By chunk and time of request."""
        self._last_served: Chunk | None = None
        self._failing_since_s = math.inf
        self._probed_s = self._overtaken_s = -math.inf
        """A healthy transfer that began before `_overtaken_s` would have brought data by now."""
        self.unavailable: set[Chunk] = set()
        self.due_s: dict[Chunk, float] = {}
        """Requests to make whatever the plan says: retries, stand-ins and probes, with their times."""

    def served(self, download: Download) -> None:
        chunk, last = download.chunk, self._last_served
        self._last_served, self._failing_since_s = chunk, math.inf
        if self.due_s or self._failing or self.unavailable:
            if last and last not in self._failing:
                self.due_s.pop(last, None)  # A probe that has not left yet has had its answer.
            self.forget(chunk)
        if not download.cache_hit and download.size_bytes >= _LEAST_PROGRESS_BYTES:
            # Another transfer may have needed several more round trips, for its connection.
            head_start_s = 4 * ((download.first_byte_s or download.finished_s) - download.requested_s)
            self._overtaken_s = max(self._overtaken_s, download.requested_s - head_start_s)
        for record in self._failing.values():
            record.others_served_s = min(record.others_served_s, download.finished_s)

    def failed(self, download: Download, permanent: bool) -> bool:
        """Returns whether the chunk is to be given up."""
        chunk, now_s, policy = download.chunk, download.finished_s, self._policy
        record = self._failing.setdefault(chunk, _Failures(download.requested_s))
        record.failures += 1
        exhausted = record.failures >= policy.attempts or now_s - record.since_s > policy.within_s
        if permanent or (exhausted and record.others_served_s <= download.requested_s):
            return True
        self._failing_since_s = min(self._failing_since_s, download.requested_s)
        self.due_s[chunk] = now_s + policy.wait_s(record.failures)
        if exhausted:
            self._probe(now_s)
        return False

    def left_behind(self, progress: Mapping[Chunk, Transfer], now_s: float) -> list[Chunk]:
        """The transfers that hang while the server serves others, and for which there is a stand-in."""
        silent_s = self._policy.silent_s
        self._note_progress(progress, now_s)
        silent_since_s = {
            chunk: last.at_s
            for (chunk, _), last in self._progress.items()
            if last.at_s + silent_s < now_s and chunk not in self.unavailable and self._alternative_to(*chunk)
        }
        hanging = [chunk for chunk, at_s in silent_since_s.items() if at_s + silent_s / 2 < self._overtaken_s]
        # Several replies that stop halfway together mean an outage, to which a probe would only add.
        suspect_since_s = [
            at_s
            for chunk, at_s in silent_since_s.items()
            if progress[chunk].first_byte_s is None or len(progress) == 1
        ]
        if suspect_since_s and not hanging and self._probed_s < min(suspect_since_s) + silent_s:
            self._probe(now_s)
        return hanging

    def _note_progress(self, progress: Mapping[Chunk, Transfer], now_s: float) -> None:
        earlier, self._progress = self._progress, {}
        for chunk, transfer in progress.items():
            key = (chunk, transfer.requested_s)
            last = earlier.get(key) or _Progress(transfer.requested_s, 0)
            if transfer.received_bytes - last.received_bytes >= _LEAST_PROGRESS_BYTES:
                last = _Progress(now_s, transfer.received_bytes)
            self._progress[key] = last

    def _probe(self, now_s: float) -> None:
        """Ask for a chunk that is known to exist, to learn whether the server or the chunk is at fault."""
        if self._last_served and self._last_served not in self._failing:
            self._probed_s = now_s
            self.due_s.setdefault(self._last_served, now_s)

    def give_up(self, chunk: Chunk) -> None:
        self._failing.pop(chunk, None)
        self.unavailable.add(chunk)
        if self._last_served == chunk:
            self._last_served = None

    def out_of_patience(self, now_s: float) -> bool:
        """Whether every request has been failing for too long."""
        return now_s - self._failing_since_s > self._policy.patience_s

    def stand_in(self, chunk: Chunk) -> Chunk | None:
        """The chunk itself; or, if it is given up, a lower level, a higher one, or else the backdrop."""
        segment, tile, level = chunk
        if self._catalog.layered and tile >= 0:
            # A layer is of no use without all those beneath it.
            level = next((each for each in range(level) if (segment, tile, each) in self.unavailable), level)
        return (
            self._alternative_to(segment, tile, level)
            if (segment, tile, level) in self.unavailable
            else chunk
        )

    def _alternative_to(self, segment: int, tile: int, level: int) -> Chunk | None:
        catalog = self._catalog
        if not is_video(Chunk(segment, tile, level)):
            return None
        if level >= CONTINUED:
            return self.stand_in(Chunk(segment, tile, level - CONTINUED))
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
        self._failing.pop(chunk, None)
        self.due_s.pop(chunk, None)
        self.unavailable.discard(chunk)

    @property
    def known(self) -> list[Chunk]:
        return [*self._failing, *self.due_s, *self.unavailable]
