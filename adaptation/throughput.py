"""How fast the link is.

A sample is bytes over the time in which any transfer was active. Tiles are small and share the link, so
the rate of a single request says little.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from statistics import fmean, harmonic_mean

from adaptation.errors import UsageError
from adaptation.strategy import Situation, Traffic

# What the player of Koch et al. assumes of the origin at the start.
_UNMEASURED_BPS = 16e6
# Slow enough that a few segments from the cache do not undo a transition.
_UNMEASURED_GROWTH = 1.25
_FASTEST_BPS = 1e12
_SHORTEST_SAMPLE_S = 0.02


class Estimator:
    """Estimates the link's throughput. One is made for each viewing, with no arguments.

    This base class averages the latest samples, and each call of `estimate_bps` ends a sample. A subclass
    may override both methods, or smooth what `super().estimate_bps()` returns.
    """

    def __init__(self, samples: int = 1, average: Callable[[Sequence[float]], float] = fmean) -> None:
        self._samples_bps: deque[float] = deque(maxlen=samples)
        self._average = average
        self._traffic = self._sampled = Traffic(0, 0.0)

    def observe(self, situation: Situation) -> None:
        """The strategy calls this with every situation that it is given."""
        self._traffic = situation.traffic

    def estimate_bps(self) -> float:
        """0 until something has been measured. The estimate stands while the link is idle."""
        received_bytes = self._traffic.received_bytes - self._sampled.received_bytes
        busy_s = self._traffic.busy_s - self._sampled.busy_s
        if received_bytes > 0 or busy_s > 0:
            # A link without limit or delay delivers in no time at all.
            self._samples_bps.append(max(received_bytes, 0) * 8 / max(busy_s, 1e-9))
            self._sampled = self._traffic
        return float(self._average(self._samples_bps)) if self._samples_bps else 0.0


class CacheMisses(Estimator):
    """The rate from the origin: what an edge cache answered itself is left out (Koch et al., 4.1).

    While every reply is a hit nothing is learnt, and a low estimate would keep the requests to what is
    cached. The authors' player then asks its server for a control file. No ordinary server has one, so we
    raise the estimate until it leads to a miss.
    """

    def __init__(self) -> None:
        super().__init__()
        self._spans_s: list[tuple[float, float]] = []
        self._missed_bytes = 0
        self._any_hit = False

    def observe(self, situation: Situation) -> None:
        for download in situation.downloads:
            if download.cache_hit:
                self._any_hit = True
            else:
                self._spans_s.append((download.requested_s, download.finished_s))
                self._missed_bytes += download.size_bytes

    def estimate_bps(self) -> float:
        busy_s, reached_s = self._traffic.busy_s, -math.inf
        for from_s, to_s in sorted(self._spans_s):
            busy_s += max(0.0, to_s - max(from_s, reached_s))
            reached_s = max(reached_s, to_s)
        if self._any_hit and not self._spans_s:
            raised_bps = super().estimate_bps() * _UNMEASURED_GROWTH or _UNMEASURED_BPS
            self._samples_bps.append(min(raised_bps, _FASTEST_BPS))
        self._spans_s, self._any_hit = [], False
        self._traffic = Traffic(self._missed_bytes, busy_s)
        return super().estimate_bps()


class Robust(Estimator):
    """The cautious estimate of RobustMPC (Yin et al., 2015), as Dragonfly's code has it.

    It is the harmonic mean of the last 50 samples, divided by 1 plus the worst of that mean's last 10
    relative errors. A sample ends with a download, once it covers at least 20 ms.
    """

    def __init__(self) -> None:
        super().__init__()
        self._seconds_per_bit: deque[float] = deque(maxlen=50)
        self._errors: deque[float] = deque(maxlen=10)
        self._mean_bps = 0.0
        self._any_ended = False

    def observe(self, situation: Situation) -> None:
        super().observe(situation)
        self._any_ended |= bool(situation.downloads)

    def estimate_bps(self) -> float:
        received_bytes = self._traffic.received_bytes - self._sampled.received_bytes
        busy_s = self._traffic.busy_s - self._sampled.busy_s
        if self._any_ended and received_bytes > 0 and (busy_s >= _SHORTEST_SAMPLE_S or not self._mean_bps):
            sample_bps = super().estimate_bps()
            self._any_ended = False
            if self._mean_bps:
                self._errors.append(abs(self._mean_bps - sample_bps) / sample_bps)
            self._seconds_per_bit.append(1 / sample_bps)
            self._mean_bps = 1 / fmean(self._seconds_per_bit)
        return self._mean_bps / (1 + max(self._errors, default=0.0))


ESTIMATORS: dict[str, Callable[[], Estimator]] = {
    "last": Estimator,
    "mean": lambda: Estimator(4),
    "harmonic": lambda: Estimator(4, harmonic_mean),
    "cache-misses": CacheMisses,
    "robust": Robust,
}


def new_estimator(choice: str | type[Estimator]) -> Estimator:
    if not isinstance(choice, str):
        if not (isinstance(choice, type) and issubclass(choice, Estimator)):
            name = getattr(choice, "__name__", choice)
            raise UsageError(f"{name} is not an estimator", "Derive it from adaptation.Estimator")
        return choice()
    if choice not in ESTIMATORS:
        raise UsageError(
            f"There is no estimator named {choice!r}",
            f"Choose one of {', '.join(ESTIMATORS)}, or name your own as FILE.py:CLASS",
        )
    return ESTIMATORS[choice]()
