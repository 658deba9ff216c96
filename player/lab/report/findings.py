"""All that a report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from adaptation.sphere import Floats
from adaptation.tiling import Tiling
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

    @cached_property
    def score(self) -> Score:
        return PSNR if any(each.metrics.viewport_psnr_db is not None for each in self.results) else LEVEL

    @cached_property
    def ranking(self) -> list[Standing]:
        return rank(self.results, self.score.metric)

    @cached_property
    def links(self) -> list[str]:
        return list(dict.fromkeys(each.link for each in self.results))

    def of(self, strategy: str, link: str | None = None) -> list[Result]:
        return [each for each in self.results if each.strategy == strategy and link in (None, each.link)]


def megabits_per_s(result: Result) -> float:
    """For each second of video played."""
    return result.metrics.bytes * 8e-6 / result.metrics.played_s


def printable(text: str) -> str:
    """A file name may hold characters that XML and UTF-8 cannot."""
    return "".join(each if each.isprintable() else "\N{REPLACEMENT CHARACTER}" for each in text)
