"""Results, printed as the Markdown that docs/papers.md holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from player.lab.metrics.summary import Metrics

Cell = str | tuple[str, str]
"""One figure, or a pair of figures to set beneath each other."""


@dataclass(frozen=True)
class Table:
    """With `pair`, each row becomes two, labelled with those names. A single figure goes into the second."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    pair: tuple[str, str] | None = None

    def __str__(self) -> str:
        header = [self.header[0], "", *self.header[1:]] if self.pair else self.header
        lines = [header, ["---"] * len(header), *(line for row in self.rows for line in self._lines(row))]
        return "\n".join([f"{self.title}:", "", *(f"| {' | '.join(line)} |" for line in lines), ""])

    def _lines(self, row: Sequence[Cell]) -> list[list[str]]:
        firsts, seconds = zip(*(("", cell) if isinstance(cell, str) else cell for cell in row), strict=True)
        if self.pair is None:
            return [list(seconds)]
        if not any(firsts):
            return [[seconds[0], self.pair[1], *seconds[1:]]]
        return [[seconds[0], self.pair[0], *firsts[1:]], ["", self.pair[1], *seconds[1:]]]


PAPER_AND_OURS = ("paper", "ours")


def mean_of(runs: Iterable[Metrics], name: str) -> float:
    return fmean(getattr(run, name) for run in runs)
