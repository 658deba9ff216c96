"""A link's rate over time."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple


class RateStep(NamedTuple):
    """A time of constant rate."""

    start_s: float
    end_s: float
    carried_bytes: float
    """From time 0 to `start_s`."""
    bytes_per_s: float


class NetworkTrace:
    """Steps of constant rate, some of which may be 0. The trace loops."""

    def __init__(self, durations_s: Sequence[float], rates_bps: Sequence[float], name: str = "") -> None:
        self.durations_s = list(durations_s)
        self.rates_bps = list(rates_bps)
        self.name = name
        self._starts_s = [0.0, *accumulate(self.durations_s)]
        steps_bytes = (rate * time / 8 for rate, time in zip(self.rates_bps, self.durations_s, strict=True))
        self._carried_bytes = [0.0, *accumulate(steps_bytes)]

    @classmethod
    def constant(cls, rate_bps: float, name: str = "") -> "NetworkTrace":
        return cls([3600.0], [rate_bps], name)

    @property
    def duration_s(self) -> float:
        return self._starts_s[-1]

    @property
    def mean_bps(self) -> float:
        return self._carried_bytes[-1] * 8 / self.duration_s

    def scaled_to(self, mean_bps: float) -> "NetworkTrace":
        factor = mean_bps / self.mean_bps
        return NetworkTrace(self.durations_s, [rate * factor for rate in self.rates_bps], self.name)

    def starting_at(self, start_s: float) -> "NetworkTrace":
        """The same loop, entered at a time within it."""
        step = bisect_right(self._starts_s, start_s) - 1
        durations_s, rates_bps = self.durations_s, self.rates_bps
        steps = [
            (self._starts_s[step + 1] - start_s, rates_bps[step]),
            *zip(
                durations_s[step + 1 :] + durations_s[:step],
                rates_bps[step + 1 :] + rates_bps[:step],
                strict=True,
            ),
            (start_s - self._starts_s[step], rates_bps[step]),
        ]
        steps = [each for each in steps if each[0] > 0]
        return NetworkTrace([length_s for length_s, _ in steps], [rate for _, rate in steps], self.name)

    def bytes_by(self, time_s: float) -> float:
        """What the link can carry from time 0 to `time_s`."""
        step = self.step_at(time_s)
        return step.carried_bytes + (time_s - step.start_s) * step.bytes_per_s

    def step_at(self, time_s: float) -> RateStep:
        loops, within_s = divmod(time_s, self._starts_s[-1])
        step = bisect_right(self._starts_s, within_s) - 1
        start_s = loops * self._starts_s[-1] + self._starts_s[step]
        carried_bytes = loops * self._carried_bytes[-1] + self._carried_bytes[step]
        return RateStep(start_s, start_s + self.durations_s[step], carried_bytes, self.rates_bps[step] / 8)

    def time_of(self, carried_bytes: float) -> float:
        """The first time by which the link can have carried so many bytes."""
        if carried_bytes <= 0:
            return 0.0
        loop_bytes = self._carried_bytes[-1]
        loops = math.ceil(carried_bytes / loop_bytes) - 1
        within = min(max(carried_bytes - loops * loop_bytes, math.ulp(0.0)), loop_bytes)
        step = bisect_left(self._carried_bytes, within) - 1
        in_step_s = (within - self._carried_bytes[step]) * 8 / self.rates_bps[step]
        return loops * self._starts_s[-1] + self._starts_s[step] + in_step_s
