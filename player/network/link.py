"""The one model of a link, for `replay` and for `serve`. It reads no clock: it is told the time."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Generic, TypeVar

from player.traces.network import NetworkTrace, RateStep

Key = TypeVar("Key", bound=Hashable)

REPLY_HEADER_BYTES = 420
"""The status line and headers of an HTTP reply, as `serve` writes them."""
# Ten packets of 1448 bytes (RFC 6928).
_INITIAL_WINDOW_BYTES = 14_480
# Linux's retransmission timeout is the round trip and at least this much.
_LEAST_TIMEOUT_S = 0.2


@dataclass(frozen=True)
class LinkShape:
    """A link's rate over time, and its round trip."""

    trace: NetworkTrace | None = None
    """None for an unlimited rate."""
    rtt_s: float = 0.0


@dataclass(slots=True)
class CongestionWindow:
    """TCP's slow start on one connection: how much the server may send in one round trip (RFC 5681).

    The window doubles each time that it is filled. As on Linux, it halves for each timeout that the
    connection lies idle (RFC 2861). Loss is not modelled.
    """

    size_bytes: float = _INITIAL_WINDOW_BYTES
    sent_s: float = 0.0

    def next_flight(self, left_bytes: float, now_s: float, rtt_s: float) -> float:
        """How much of what is left of a reply goes out now."""
        if (idle_s := now_s - self.sent_s) >= rtt_s + _LEAST_TIMEOUT_S:
            timeouts = min(int(idle_s / (rtt_s + _LEAST_TIMEOUT_S)), 64)
            self.size_bytes = max(self.size_bytes / 2**timeouts, _INITIAL_WINDOW_BYTES)
        flight_bytes = left_bytes if left_bytes < self.size_bytes else self.size_bytes
        if 2 * flight_bytes > self.size_bytes:
            self.size_bytes = min(self.size_bytes + flight_bytes, 2 * flight_bytes)
        return flight_bytes


@dataclass(slots=True)
class _Flow:
    """One reply. It crosses the link in flights, each as large as its connection's window."""

    size_bytes: int
    header_bytes: int
    window: CongestionWindow | None
    landed_bytes: float = 0.0
    """Of the flights that are over, headers included."""
    flight_bytes: float = 0.0
    flight_began_s: float = 0.0
    served_before: float | None = None
    """The link's counter when the present flight began; None between flights."""


class Link(Generic[Key]):
    """A reply begins one round trip after its request, or two on a new connection.

    Replies under way share the rate equally. So all of them gain bytes alike, and one counter, `_served`,
    tells how far each has come. A reply that has filled its window waits for the round trip to end.
    """

    def __init__(self, shape: LinkShape) -> None:
        self._trace = shape.trace
        self._rtt_s = shape.rtt_s
        self.now_s = 0.0
        self._step = shape.trace.step_at(0.0) if shape.trace else RateStep(0.0, math.inf, 0.0, 0.0)
        """The step of the trace that holds `now_s`. Most events fall in the same one as the last."""
        self._served = 0.0
        self._order = count()
        self._flows: dict[Key, _Flow] = {}
        self._waiting: list[tuple[float, int, Key]] = []
        self._flowing: list[tuple[float, int, Key]] = []

    def open(
        self, key: Key, size_bytes: int, *, round_trips: int = 1, window: CongestionWindow | None = None
    ) -> float:
        """Request a reply at the time last advanced to. Returns when its first byte is due.

        With the `window` of its connection it is an HTTP reply, which has headers and is subject to slow
        start. Without, it is bare data on a connection that is kept busy.
        """
        begins_s = self.now_s + round_trips * self._rtt_s
        header_bytes = REPLY_HEADER_BYTES if window else 0
        self._flows[key] = _Flow(size_bytes, header_bytes, window if self._rtt_s else None)
        heappush(self._waiting, (begins_s, next(self._order), key))
        return begins_s

    def received_bytes(self, key: Key) -> int:
        """Of the reply's body."""
        flow = self._flows[key]
        flying_bytes = 0.0 if flow.served_before is None else self._served - flow.served_before
        return max(0, min(flow.size_bytes, int(flow.landed_bytes + flying_bytes) - flow.header_bytes))

    def close(self, key: Key) -> int:
        """Break a reply off. Returns the bytes that had come."""
        received = self.received_bytes(key)
        del self._flows[key]
        for heap in (self._waiting, self._flowing):
            heap[:] = [entry for entry in heap if entry[2] != key]
            heapify(heap)
        return received

    def next_event_s(self) -> float:
        """When a flight next begins or ends, if nothing is opened or closed before."""
        return min(self._waiting[0][0] if self._waiting else math.inf, self._next_end_s())

    def advance(self, to_s: float, *, or_first_end: bool = False) -> list[tuple[Key, float]]:
        """Let time pass, if asked only until a reply ends. Returns those that ended, each with its time."""
        ended: list[tuple[Key, float]] = []
        waiting, flowing = self._waiting, self._flowing
        while True:
            begin_s = waiting[0][0] if waiting else math.inf
            end_s = self._next_end_s() if flowing else math.inf
            if begin_s > to_s < end_s or begin_s == end_s == math.inf:
                self._serve_until(to_s)
                return ended
            if begin_s <= end_s:
                self._serve_until(begin_s)
                _, order, key = heappop(waiting)
                self._begin_flight(order, key)
            else:
                self._serve_until(end_s)
                self._served, order, key = heappop(flowing)
                if self._end_flight(order, key):
                    ended.append((key, end_s))
                    if or_first_end:
                        to_s = end_s

    def _begin_flight(self, order: int, key: Key) -> None:
        flow = self._flows[key]
        flight_bytes = flow.header_bytes + flow.size_bytes - flow.landed_bytes
        if flow.window:
            flight_bytes = flow.window.next_flight(flight_bytes, self.now_s, self._rtt_s)
        flow.flight_bytes, flow.served_before, flow.flight_began_s = flight_bytes, self._served, self.now_s
        heappush(self._flowing, (self._served + flight_bytes, order, key))

    def _end_flight(self, order: int, key: Key) -> bool:
        """Returns whether the reply is whole."""
        flow = self._flows[key]
        flow.landed_bytes += flow.flight_bytes
        flow.served_before = None
        if flow.window:
            flow.window.sent_s = self.now_s
        if flow.landed_bytes > flow.header_bytes + flow.size_bytes - 1e-3:
            del self._flows[key]
            return True
        heappush(self._waiting, (max(self.now_s, flow.flight_began_s + self._rtt_s), order, key))
        return False

    def _next_end_s(self) -> float:
        if not self._flowing:
            return math.inf
        left_bytes = (self._flowing[0][0] - self._served) * len(self._flowing)
        if self._trace is None or left_bytes < 1e-3:
            return self.now_s
        start_s, end_s, carried_bytes, bytes_per_s = self._step
        if left_bytes <= (end_s - self.now_s) * bytes_per_s:
            return self.now_s + left_bytes / bytes_per_s
        carried_bytes += (self.now_s - start_s) * bytes_per_s
        return max(self.now_s, self._trace.time_of(carried_bytes + left_bytes))

    def _serve_until(self, time_s: float) -> None:
        if time_s <= self.now_s:
            return
        step = self._step
        gained_bytes = (time_s - self.now_s) * step.bytes_per_s
        if time_s > step.end_s and self._trace:
            self._step = self._trace.step_at(time_s)
            gained_bytes = self._trace.bytes_by(time_s) - self._trace.bytes_by(self.now_s)
        if self._flowing:
            self._served += gained_bytes / len(self._flowing)
        self.now_s = time_s
