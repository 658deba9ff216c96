"""Traces in rows of text: finds the separator, the header and the decimal mark."""

import csv
import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np

from adaptation.errors import OrbplayError
from adaptation.sphere import Bools, Floats, Ints
from player.traces import spelling
from player.traces.columns import Columns, usable
from player.traces.text import too_large

MAX_LINE_CHARACTERS = 4_000_000
_VERSION = 1
# None stands for any run of white space. The comma comes late, as it may be a decimal mark.
_SEPARATORS = (";", "\t", "|", ",", None)
_TITLE_LINES = 30
_LONGEST_HEADER = 4000
_SNIFFED_CELLS = 10_000
_BLANK = ' \t,;|"\xa0`'


@dataclass(frozen=True, eq=False)
class Table(Columns):
    """Rows of text, split into cells only when they are asked for."""

    path: Path
    names: Sequence[str]
    lines: list[str]
    line_numbers: Ints
    separator: str | None

    def is_empty(self, column: int) -> bool:
        return not any(self.cell(row, column).strip() for row in range(len(self.lines)))

    def cells(self, row: int) -> list[str]:
        return _split(self.lines[row], self.separator)

    def cell(self, row: int, column: int) -> str:
        cells = self.cells(row)
        return cells[column] if column < len(cells) else ""

    def place(self, row: int, column: int) -> str:
        name = f" ({self.names[column]})" if column < len(self.names) and self.names[column] else ""
        return f"line {self.line_numbers[row]}, column {column + 1}{name}"

    @cached_property
    def width(self) -> int:
        return len(self.names or self.cells(0))

    def only(self, rows: Bools) -> "Table":
        return replace(self, lines=list(compress(self.lines, rows)), line_numbers=self.line_numbers[rows])

    def row_numbers(self, row: int) -> Floats:
        """One line of a file whose lines differ in length."""
        with suppress(ValueError):
            values = np.array(self.cells(row), dtype=np.float64)
            if usable(values).all():
                return values
        line = replace(self, lines=self.lines[row : row + 1], line_numbers=self.line_numbers[row : row + 1])
        return line.numbers(*range(line.width))[:, 0]

    def _values(self, columns: Sequence[int]) -> Floats:
        if not self.lines:
            raise OrbplayError(
                f"{self.path} has a header but no values", "Give a trace with at least one row"
            )
        if not self.names and self._decimal_mark != ",":
            # The quickest way, in which numpy also checks that the rows are equally long.
            with suppress(ValueError):
                return np.loadtxt(self.lines, delimiter=self.separator, ndmin=2, comments=None)[:, columns]
        self._refuse_extra_cells()
        if self._decimal_mark != ",":
            with suppress(ValueError):
                return np.loadtxt(
                    self.lines,
                    delimiter=self.separator,
                    usecols=columns,
                    ndmin=2,
                    comments=None,
                    quotechar='"',
                )
        return self._spelled_values(columns)

    def _spelled_values(self, columns: Sequence[int]) -> Floats:
        """The slow way, for what numpy does not read."""
        values = np.full((len(self.lines), len(columns)), np.nan)
        mark = self._decimal_mark
        for row in range(len(self.lines)):
            cells = self.cells(row)
            for index, column in enumerate(columns):
                cell = cells[column] if column < len(cells) else ""
                if mark is None and spelling.reads_two_ways(cell):
                    remedy = "Write it with a decimal point and no thousands separator"
                    raise self.error(row, column, "may have a decimal comma or a thousands separator", remedy)
                values[row, index] = value = spelling.number(cell, mark or ("," if "," in cell else "."))
                if math.isnan(value) and column < len(self.names):
                    cell = spelling.without_unit(cell, self.names[column])
                    values[row, index] = value = spelling.number(cell, mark or ".")
                if math.isnan(value):
                    return values
        return values

    @cached_property
    def _decimal_mark(self) -> str | None:
        rows = range(0, len(self.lines), 1 + len(self.lines) * self.width // _SNIFFED_CELLS)
        mark = spelling.decimal_mark_of(cell for row in rows for cell in self.cells(row)[:_SNIFFED_CELLS])
        # Spreadsheets separate by semicolons where the comma is the decimal mark.
        if mark is None and self.separator == ";" and any("," in line for line in self.lines):
            return ","
        return mark

    def _refuse_extra_cells(self) -> None:
        """They mean that the row's values are not under their names, as with `0,5` between commas."""
        separator, width = self.separator, self.width
        for row, line in enumerate(self.lines):
            gaps = line.count(separator) if separator else len(line.split()) - 1
            if gaps >= width and len(self.cells(row)) > width:
                remedy = "Check the row for a stray separator or a decimal comma"
                raise self.error(row, width, f"lies beyond the file's {width} columns", remedy)


def parse_table(path: Path, text: str, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The rows under the first line whose column keys `is_header` accepts, or from the first line of numbers.

    Titles, blank rows and comments are left out. None if the text is no such table.
    """
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_CHARACTERS:
        raise too_large(path, f"{MAX_LINE_CHARACTERS:,} characters in a line")
    filled = _filled(lines)
    return _under_header(path, lines, filled, is_header) or _from_numbers(path, lines, filled)


def parse_mixed_table(path: Path, text: str, columns: Sequence[int]) -> Table | None:
    """A table without a header, in which only the given columns need be numbers."""
    lines = text.split("\n")
    rows, numbers = _rows(lines, _filled(lines))
    for separator in _SEPARATORS if rows else ():
        cells = _split(rows[0], separator)
        if len(cells) > max(columns) and _is_numbers([cells[column] for column in columns]):
            return Table(path, [], rows, numbers, separator)
    return None


def _filled(lines: list[str]) -> Ints:
    return np.flatnonzero([bool(line.strip().strip(_BLANK)) for line in lines])


def _under_header(
    path: Path, lines: list[str], filled: Ints, is_header: Callable[[list[str]], bool]
) -> Table | None:
    for index in filled[:_TITLE_LINES]:
        _refuse_newer_version(path, lines[index])
        for separator in _SEPARATORS if len(lines[index]) < _LONGEST_HEADER else ():
            cells = _split(lines[index], separator)
            if is_header([spelling.column_key(cell) for cell in cells]):
                if "{" in lines[index]:
                    return None  # JSON behind some other text.
                names = [cell.strip('# "') for cell in cells]
                rows, numbers = _rows(lines, filled[filled > index])
                if rows and _is_units(_split(rows[0], separator), names):
                    rows, numbers = rows[1:], numbers[1:]
                # A title in words, such as "yaw and pitch", is not the header.
                if separator or not rows or len(rows[0].split()) == len(cells):
                    return Table(path, names, rows, numbers, separator)
    return None


def _from_numbers(path: Path, lines: list[str], filled: Ints) -> Table | None:
    title, title_index = "", 0
    for index in filled[:_TITLE_LINES]:
        splits = [(separator, _split(lines[index], separator)) for separator in _SEPARATORS]
        for separator, cells in [split for split in splits if len(split[1]) > 1] or splits[:1]:
            if not _is_numbers(cells):
                continue
            above = _split(title, separator if len(cells) > 1 else None)
            if len(above) == len(cells) and not any(map(spelling.is_number, above[:20])):
                return None  # A header that we do not know.
            # A damaged first row is kept, so that the error names it.
            first = title_index if len(above) == len(cells) else index
            following = [_split(lines[later], separator) for later in filled[filled > index][:3]]
            if title and following and not any(map(_is_numbers, following)):
                return None  # Prose with a number in it.
            return Table(path, [], *_rows(lines, filled[filled >= first]), separator)
        title, title_index = "" if _is_comment(lines[index]) else lines[index], index
    return None


def _rows(lines: list[str], indices: Ints) -> tuple[list[str], Ints]:
    rows = [lines[index] for index in indices.tolist()]
    kept = np.array(["#" not in row or not _is_comment(row) for row in rows], dtype=bool)
    return list(compress(rows, kept)), indices[kept] + 1


def _is_comment(row: str) -> bool:
    """A spreadsheet's `#N/A` and `#VALUE!` only look like one."""
    return re.match(r"\s*#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])", row) is not None


def _is_units(cells: list[str], names: list[str]) -> bool:
    """Whether a row only repeats the units in the header."""
    return all(rest in ("", "-") for rest in map(spelling.without_unit, cells, names))


def _is_numbers(cells: list[str]) -> bool:
    return bool(cells) and all(map(spelling.is_number, cells[:20]))


def _split(line: str, separator: str | None) -> list[str]:
    cells = line.split(separator)
    if separator and '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _refuse_newer_version(path: Path, line: str) -> None:
    declared = re.match(r"\W{0,4}orbplay (trace|table) version (\d{1,9})", line, re.IGNORECASE)
    if declared and int(declared[2]) > _VERSION:
        raise OrbplayError(
            f"{path} is a {declared[1].lower()} of version {declared[2]}, "
            f"and this Orbplay reads version {_VERSION}",
            "Upgrade Orbplay",
        )
