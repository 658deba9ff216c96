"""Estimates the link's rate and round trip separately, since small requests mostly measure the round trip."""

import math
from collections import deque
from collections.abc import Sequence

from adaptation.strategy import Situation

# A reply that has not begun after this many round trips, and this long, counts as a link that is down.
_OVERDUE_ROUND_TRIPS, _OVERDUE_S = 3.0, 0.1
_RTT_WEIGHT = 0.1
_STEADY_MEMORY_S, _USUAL_MEMORY_S = 5.0, 20.0
# A dip is a low mean over about a second. It is forgotten over minutes.
_DIP_MEMORY_S, _DIP_FORGOTTEN_S = 1.0, 120.0
# The first replies say little, so dips count only after this time.
_SETTLED_S = 2.0
# A link is unsteady if it has lately dipped below this share of its usual rate.
_DIP_SHARE = 0.6
_SAMPLE_S, _SAMPLES = 0.5, 120
_FASTEST_BYTES_PER_S = 1e10
# What TCP sends in the first round trip of a reply (RFC 6928). It doubles in each further one.
_INITIAL_WINDOW_BYTES = 14_480


class _Average:
    """Bytes divided by time, both with exponential decay. The ratio holds while the link is idle."""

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
    """The rate is the bytes received, divided by the time in which replies were flowing or overdue."""

    def __init__(self, memory_s: float, guess_bytes_per_s: float) -> None:
        self._averages = self._recent, self._second, self._steady, self._usual = [
            _Average(each, guess_bytes_per_s)
            for each in (memory_s, _DIP_MEMORY_S, _STEADY_MEMORY_S, _USUAL_MEMORY_S)
        ]
        self._clock_s = 0.0
        self._received_bytes = 0
        self._rtt_s: float | None = None
        self._dip_share = 1.0
        self._samples: deque[float] = deque(maxlen=_SAMPLES)
        self._sample_s = _SETTLED_S

    @property
    def bytes_per_s(self) -> float:
        return self._recent.bytes_per_s

    @property
    def steady_bytes_per_s(self) -> float:
        """The mean of the last few seconds."""
        return self._steady.bytes_per_s

    @property
    def usual_bytes_per_s(self) -> float:
        """The mean of the last half minute or so."""
        return self._usual.bytes_per_s

    @property
    def dip_bytes_per_s(self) -> float:
        """The rate in the deepest recent dip. On a link that has been steady it is the usual rate."""
        return self._dip_share * self.usual_bytes_per_s

    @property
    def unsteady(self) -> bool:
        return self._dip_share < _DIP_SHARE

    @property
    def samples_bytes_per_s(self) -> Sequence[float]:
        """The rate at even steps through the last minute. There is at least one."""
        return self._samples or [self.usual_bytes_per_s]

    @property
    def rtt_s(self) -> float:
        return 0.1 if self._rtt_s is None else self._rtt_s

    def observe(self, situation: Situation) -> None:
        now_s, elapsed_s = situation.clock_s, situation.clock_s - self._clock_s
        overdue_s = _OVERDUE_ROUND_TRIPS * self.rtt_s + _OVERDUE_S
        # Each reply's start, end and bytes so far.
        replies = [
            (requested_s + overdue_s if first_byte_s is None else first_byte_s, now_s, size_bytes)
            for requested_s, first_byte_s, size_bytes in situation.in_flight.values()
        ]
        for download in situation.downloads:
            if download.first_byte_s is not None:
                replies.append((download.first_byte_s, download.finished_s, download.size_bytes))
                # A new connection takes longer, so a shorter wait is believed at once.
                wait_s = download.first_byte_s - download.requested_s
                known_s = wait_s if self._rtt_s is None else min(wait_s, self._rtt_s)
                self._rtt_s = known_s + _RTT_WEIGHT * (wait_s - known_s)
        receiving_s, reached_s = 0.0, self._clock_s
        for from_s, to_s, _ in sorted(replies):
            receiving_s += max(0.0, to_s - max(from_s, reached_s))
            reached_s = max(reached_s, to_s)
        received_bytes = max(0, situation.traffic.received_bytes - self._received_bytes)
        if self.bytes_per_s > 0 and all(self._in_slow_start(*reply) for reply in replies):
            # TCP held these back, not the link: they may raise the estimate, but not lower it.
            receiving_s = min(receiving_s, received_bytes / self.bytes_per_s)
        for average in self._averages:
            average.add(elapsed_s, received_bytes, receiving_s)
        self._clock_s, self._received_bytes = now_s, situation.traffic.received_bytes
        if now_s >= self._sample_s:
            self._sample_s = now_s + _SAMPLE_S
            self._samples.append(self.bytes_per_s)
        if now_s > _SETTLED_S:
            recovered = 1 - (1 - self._dip_share) * math.exp(-elapsed_s / _DIP_FORGOTTEN_S)
            self._dip_share = min(recovered, self._second.bytes_per_s / max(self.usual_bytes_per_s, 1.0))

    def _in_slow_start(self, from_s: float, to_s: float, size_bytes: int) -> bool:
        """Whether a reply has come as fast as a new congestion window allows."""
        waits = int(math.log2(1 + 1.05 * size_bytes / _INITIAL_WINDOW_BYTES))
        return to_s - from_s <= (waits + 0.25) * self.rtt_s
