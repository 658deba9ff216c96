"""The link's rate and round trip, told apart: small requests mostly measure the round trip."""

import math

from adaptation.strategy import Situation

# A reply that has not begun after this many round trips, and this long, counts as a link that is down.
_OVERDUE_ROUND_TRIPS, _OVERDUE_S = 3.0, 0.1
_RTT_WEIGHT = 0.1
_LONG_MEMORY_S = 5.0
_FASTEST_BYTES_PER_S = 1e10


class _Average:
    """Bytes over time, both fading. The ratio stands while the link is idle."""

    def __init__(self, memory_s: float, guess_bytes_per_s: float) -> None:
        self._memory_s = memory_s
        self._bytes = self._seconds = 0.0
        self.bytes_per_s = guess_bytes_per_s

    def add(self, elapsed_s: float, received_bytes: float, receiving_s: float) -> None:
        kept = math.exp(-elapsed_s / self._memory_s)
        self._bytes = self._bytes * kept + received_bytes
        self._seconds = self._seconds * kept + receiving_s
        if received_bytes or receiving_s:
            self.bytes_per_s = min(self._bytes / max(self._seconds, 1e-12), _FASTEST_BYTES_PER_S)


class BandwidthMeter:
    def __init__(self, memory_s: float, guess_bytes_per_s: float) -> None:
        self._recent = _Average(memory_s, guess_bytes_per_s)
        self._usual = _Average(_LONG_MEMORY_S, guess_bytes_per_s)
        self._clock_s = 0.0
        self._received_bytes = 0
        self._rtt_s: float | None = None

    @property
    def bytes_per_s(self) -> float:
        return self._recent.bytes_per_s

    @property
    def steady_bytes_per_s(self) -> float:
        """It falls at once and rises slowly."""
        return min(self._usual.bytes_per_s, self._recent.bytes_per_s)

    @property
    def rtt_s(self) -> float:
        return 0.1 if self._rtt_s is None else self._rtt_s

    def observe(self, situation: Situation) -> None:
        now_s = situation.clock_s
        overdue_s = _OVERDUE_ROUND_TRIPS * self.rtt_s + _OVERDUE_S
        spans = [
            (each.requested_s + overdue_s if each.first_byte_s is None else each.first_byte_s, now_s)
            for each in situation.in_flight.values()
        ]
        for download in situation.downloads:
            if download.first_byte_s is not None:
                spans.append((download.first_byte_s, download.finished_s))
                # A new connection takes longer, so a shorter wait is believed at once.
                wait_s = download.first_byte_s - download.requested_s
                known_s = wait_s if self._rtt_s is None else min(wait_s, self._rtt_s)
                self._rtt_s = known_s + _RTT_WEIGHT * (wait_s - known_s)
        receiving_s, reached_s = 0.0, self._clock_s
        for from_s, to_s in sorted(spans):
            receiving_s += max(0.0, to_s - max(from_s, reached_s))
            reached_s = max(reached_s, to_s)
        received_bytes = max(0, situation.traffic.received_bytes - self._received_bytes)
        for average in (self._recent, self._usual):
            average.add(now_s - self._clock_s, received_bytes, receiving_s)
        self._clock_s, self._received_bytes = now_s, situation.traffic.received_bytes
