"""Ranks strategies, with intervals that count people and not runs.

One person's runs on several links share that person's head movements, so they are not independent. They are
averaged first, and the interval is Student's t over people. With only one person it is over links.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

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

    @property
    def strategy(self) -> str:
        return self.metrics.strategy


class Estimate(NamedTuple):
    """A mean and its confidence interval."""

    mean: float
    margin: float | None
    """Half the width of the 95% confidence interval; None from a single sample."""
    samples: int


@dataclass(frozen=True)
class Standing:
    """A strategy's row in the ranking."""

    strategy: str
    score: Estimate
    difference: Estimate
    """From the leader, paired by viewer and link."""


def rank(results: Sequence[Result], metric: str) -> list[Standing]:
    """The highest mean first."""
    scores: dict[str, dict[tuple[str, str], float]] = defaultdict(dict)
    for result in results:
        if (value := getattr(result.metrics, metric)) is not None:
            scores[result.strategy][result.viewer, result.link] = value
    people = {result.viewer: result.person for result in results}
    by_link = len(set(people.values())) == 1

    def estimate(values: dict[tuple[str, str], float]) -> Estimate:
        groups = defaultdict(list)
        for (viewer, link), value in values.items():
            groups[link if by_link else people[viewer]].append(value)
        return mean_of([float(np.mean(group)) for group in groups.values()])

    order = sorted(scores, key=lambda strategy: -estimate(scores[strategy]).mean)
    standings = []
    for strategy in order:
        own, leader = scores[strategy], scores[order[0]]
        differences = {run: value - leader[run] for run, value in own.items() if run in leader}
        standings.append(Standing(strategy, estimate(own), estimate(differences)))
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
