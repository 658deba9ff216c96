"""Ranks strategies, with intervals that count people and not runs.

One person's runs on several links share that person's head movements, so they are not independent. They are
averaged first, and the interval is Student's t over people. With only one person it is over links.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from player.lab.comparing.criteria import LINEAR_QOE, lower_is_better, waiting_share
from player.lab.metrics.summary import Metrics

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Result:
    """One run of a comparison."""

    viewer: str
    link: str
    metrics: Metrics
    person: int
    """Viewers that are one viewing, read from two files, share this number."""
    linear_qoe: float | None = None
    """With the comparison's weights. docs/lab.md defines it."""

    @property
    def strategy(self) -> str:
        return self.metrics.strategy

    def value(self, metric: str) -> float | None:
        """A numeric field of `metrics`, or `linear_qoe`."""
        number: float | None = getattr(self if metric == LINEAR_QOE else self.metrics, metric)
        return number


class Estimate(NamedTuple):
    """A mean and its confidence interval."""

    mean: float
    margin: float | None
    """Half the width of the 95% confidence interval; None from a single sample."""
    samples: int

    def text(self, decimals: int) -> str:
        return f"{self.mean:z.{decimals}f}" + (
            "" if self.margin is None else f" ± {self.margin:.{decimals}f}"
        )


@dataclass(frozen=True)
class Standing:
    """A strategy's row in the ranking."""

    strategy: str
    score: Estimate
    difference: Estimate
    """From the baseline, or without one from the leader, paired by viewer and link."""
    waiting_share: float = 0.0
    """The mean share of a run that was spent stalled, or starting up for longer than is usual."""
    over_stall_limit: bool = False
    """Such a strategy is ranked after all the others, whatever its score."""


def rank(
    results: Sequence[Result], metric: str, *, baseline: str | None = None, max_stall: float = 1.0
) -> list[Standing]:
    """The best mean first. Those that wait for more than `max_stall` follow, the least waiting first."""
    scores: dict[str, dict[tuple[str, str], float]] = defaultdict(dict)
    waits = defaultdict(list)
    for result in results:
        if (value := result.value(metric)) is not None:
            scores[result.strategy][result.viewer, result.link] = value
        waits[result.strategy].append(waiting_share(result.metrics))
    people = {result.viewer: result.person for result in results}
    by_link = len(set(people.values())) == 1

    def estimate(values: dict[tuple[str, str], float]) -> Estimate:
        groups = defaultdict(list)
        for (viewer, link), value in values.items():
            groups[link if by_link else people[viewer]].append(value)
        return mean_of([float(np.mean(group)) for group in groups.values()])

    waiting = {strategy: float(np.mean(shares)) for strategy, shares in waits.items()}
    sign = 1 if lower_is_better(metric) else -1
    order = sorted(
        scores, key=lambda name: (max(waiting[name], max_stall), sign * estimate(scores[name]).mean)
    )
    standings = []
    for strategy in order:
        own, other = scores[strategy], scores.get(baseline or order[0], {})
        differences = {run: value - other[run] for run, value in own.items() if run in other}
        share = waiting[strategy]
        standings.append(Standing(strategy, estimate(own), estimate(differences), share, share > max_stall))
    return standings


def mean_of(samples: Sequence[float]) -> Estimate:
    count = len(samples)
    if count < 2:
        return Estimate(samples[0] if count else np.nan, None, count)
    margin = _students_t(count - 1) * np.std(samples, ddof=1) / np.sqrt(count)
    return Estimate(float(np.mean(samples)), float(margin), count)


def _students_t(freedom: int) -> float:
    """The two-sided quantile. With t = sqrt(freedom) tan(angle), the density is cos(angle)^(freedom - 1)."""
    edges = np.linspace(0, np.pi / 2, 8193)
    mass = np.cumsum(np.cos((edges[:-1] + edges[1:]) / 2) ** (freedom - 1))
    return float(np.sqrt(freedom) * np.tan(np.interp(CONFIDENCE * mass[-1], mass, edges[1:])))
