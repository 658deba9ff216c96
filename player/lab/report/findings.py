"""All that a report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from adaptation.sphere import Floats
from adaptation.tiling import Tiling
from player.lab.comparing.criteria import LINEAR_QOE, Criteria
from player.lab.comparing.ranking import Result, Standing, rank
from player.lab.report.timeseries import TimeSeries
from player.traces.network import NetworkTrace


class Score(NamedTuple):
    """The metric that strategies are ranked by."""

    metric: str
    label: str
    unit: str
    decimals: int

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


PSNR = Score("viewport_psnr_db", "Viewport PSNR", "dB", 2)
LEVEL = Score("perceived_level", "Perceived level", "", 3)
_SCORES = {
    each.metric: each
    for each in (
        PSNR,
        LEVEL,
        Score("viewport_psnr_p5_db", "Viewport PSNR, 5th percentile", "dB", 2),
        Score("mean_level_in_view", "Mean level in view", "", 2),
        Score(LINEAR_QOE, "Linear QoE", "", 3),
    )
}


@dataclass(frozen=True)
class Findings:
    """The results of a comparison, with the context that its report shows."""

    results: Sequence[Result]
    timeseries: Mapping[str, TimeSeries]
    """By strategy: of the first viewer on the first link."""
    first_link: NetworkTrace | None
    gaze: Floats
    """(n, 3): where the viewers looked, sampled evenly in time."""
    tiling: Tiling
    record: Mapping[str, Any]
    """What settings.json holds."""
    notes: Sequence[str]
    criteria: Criteria = field(default_factory=Criteria)

    @cached_property
    def score(self) -> Score:
        if (metric := self.criteria.rank_by) is None:
            return self.quality
        return _SCORES.get(metric) or Score(metric, metric, "", 0 if metric.endswith("bytes") else 3)

    @cached_property
    def quality(self) -> Score:
        """The measure of picture quality that the source allows."""
        return PSNR if any(each.metrics.viewport_psnr_db is not None for each in self.results) else LEVEL

    @cached_property
    def ranking(self) -> list[Standing]:
        criteria = self.criteria
        return rank(self.results, self.score.metric, baseline=criteria.baseline, max_stall=criteria.max_stall)

    @property
    def reference(self) -> str:
        """The strategy that differences are taken from."""
        return self.criteria.baseline or self.ranking[0].strategy

    @cached_property
    def links(self) -> list[str]:
        return list(dict.fromkeys(each.link for each in self.results))

    def of(self, strategy: str, link: str | None = None) -> list[Result]:
        return [each for each in self.results if each.strategy == strategy and link in (None, each.link)]


def megabits_per_s(result: Result) -> float:
    """For each second of video played, with headers and the index where the run counted them."""
    return (result.metrics.bytes + (result.metrics.overhead_bytes or 0)) * 8e-6 / result.metrics.played_s


def printable(text: str) -> str:
    """A file name may hold characters that XML and UTF-8 cannot."""
    return "".join(each if each.isprintable() else "\N{REPLACEMENT CHARACTER}" for each in text)
