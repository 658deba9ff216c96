"""Numbers and column names as people and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable

TIME_UNIT = r"(s|secs?|seconds?|ms|milliseconds)?"
TIME = rf"(t|time|timestamp){TIME_UNIT}"
"""What the key of a column of times matches."""

_LONGEST_NUMBER = 64
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*(?P<fraction>(?!\1)[.,]\d*)?")
_UNSURE = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LOOKALIKES = str.maketrans("−–’", "--'", "\u200b\u200e\u200f°")


def column_key(name: str) -> str:
    """What `Yaw (deg)`, `yaw_deg` and `YAW-DEG` have in common."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def units_a_second(column_name: str) -> int:
    return 1000 if column_key(column_name).endswith(("ms", "milliseconds")) else 1


def without_unit(cell: str, column_name: str) -> str:
    """`1.5 s` under `time_s` is 1.5. Any other unit stays, so that the cell is refused."""
    unit = re.split(r"[ _(\[]", column_name.strip(")] "))[-1]
    # The capital tells bytes from bits.
    spelled = "".join(letter if letter in "bB" else f"(?i:{re.escape(letter)})" for letter in unit)
    return re.sub(rf"(?<![^\d\s.])[(\[]?{spelled}[)\]]?$", "", cell.strip())


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)
    return cell.strip().strip("\"'")


def number(cell: str, decimal_mark: str) -> float:
    """The value of a cell, or NaN if it is not a number."""
    if decimal_mark == "." and len(cell) <= _LONGEST_NUMBER and _PLAIN.fullmatch(cell):
        return float(cell)
    if len(cell) > _LONGEST_NUMBER * 4 or len(cell := _tidy(cell)) > _LONGEST_NUMBER:
        return math.nan
    if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] != decimal_mark:
        cell = cell.replace(grouped[1], "")
    cell = cell.replace(decimal_mark, ".")
    return float(cell) if _PLAIN.fullmatch(cell) else math.nan


def is_number(cell: str) -> bool:
    return not (math.isnan(number(cell, ".")) and math.isnan(number(cell, ",")))


def reads_two_ways(cell: str) -> bool:
    """Whether this is like `1,234`, which is a thousand times more in London than in Paris."""
    return "," in cell and _UNSURE.fullmatch(_tidy(cell)) is not None


def decimal_mark_of(cells: Iterable[str]) -> str | None:
    """The mark shown by the first number that can be read in one way only."""
    for cell in cells:
        # A plain number is read whichever mark is chosen, and a large file may hold nothing else.
        if ("," in cell or "." in cell) and not _PLAIN.fullmatch(cell) and not _UNSURE.fullmatch(_tidy(cell)):
            marks = [mark for mark in ".," if not math.isnan(number(cell, mark))]
            if len(marks) == 1:
                return marks[0]
    return None
