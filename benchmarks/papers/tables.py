"""Results, printed as the Markdown that docs/papers.md holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from player.lab.metrics.summary import Metrics


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def __str__(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "\n".join([f"{self.title}:", "", *(f"| {' | '.join(line)} |" for line in lines), ""])


def mean_of(runs: Iterable[Metrics], name: str) -> float:
    return fmean(getattr(run, name) for run in runs)
