"""Named columns of numbers, whose errors say where the bad value is."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from adaptation.errors import OrbplayError
from adaptation.sphere import Bools, Floats
from player.traces.spelling import column_key

# Above any epoch time in nanoseconds, and far enough below overflow for the arithmetic that follows.
_LARGEST_VALUE = 1e20


def usable(values: Floats) -> Bools:
    return np.abs(values) < _LARGEST_VALUE


class Columns(ABC):
    """The columns of a text table, or the fields of a list of JSON objects."""

    path: Path
    names: Sequence[str]
    """As the file spells them; empty if it has no header."""

    @abstractmethod
    def _values(self, columns: Sequence[int]) -> Floats:
        """(rows, columns), with NaN at the first cell that is not a number."""

    @abstractmethod
    def cell(self, row: int, column: int) -> str: ...

    @abstractmethod
    def place(self, row: int, column: int) -> str: ...

    def find(self, pattern: str) -> int | None:
        """The column whose name, in lower case and without punctuation, matches."""
        found = [index for index, name in enumerate(self.names) if re.fullmatch(pattern, column_key(name))]
        if len(found) > 1:
            first, second = (f"column {index + 1} ({self.names[index]})" for index in found[:2])
            raise OrbplayError(f"{self.path}: {first} and {second} name the same thing", "Remove one of them")
        return found[0] if found else None

    def need(self, pattern: str, name: str = "") -> int:
        column = self.find(pattern)
        if column is None:
            raise OrbplayError(
                f"{self.path} has no column {name or pattern}, only {', '.join(self.names)[:200]}",
                "Add it, or correct its name",
            )
        return column

    def numbers(self, *columns: int) -> Floats:
        """(columns, rows), all finite."""
        values = self._values(columns)
        bad = ~usable(values)
        if bad.any():
            row, index = divmod(int(bad.argmax()), len(columns))
            raise self.error(row, columns[index], "is not a usable number")
        return values.T

    def require(self, holds: Bools, column: int, problem: str, remedy: str = "") -> None:
        if not holds.all():
            raise self.error(int(holds.argmin()), column, problem, remedy)

    def error(self, row: int, column: int, problem: str, remedy: str = "") -> OrbplayError:
        cell = self.cell(row, column).strip()[:40]
        return OrbplayError(
            f"{self.path}, {self.place(row, column)}: {repr(cell) if cell else 'an empty cell'} {problem}",
            remedy or "Correct the value or delete its row",
        )
