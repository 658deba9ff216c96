"""Any table as a head trace, given what its columns mean: `orbplay trace convert --columns`."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adaptation import sphere
from adaptation.errors import OrbplayError, UsageError
from adaptation.sphere import Bools, Floats
from player.logs import NOTICE
from player.traces import head_csv
from player.traces.columns import Columns
from player.traces.head import MAX_DURATION_S, HeadTrace
from player.traces.records import Records, is_json, is_records, parse_json
from player.traces.spelling import column_key, units_a_second
from player.traces.table import parse_mixed_table, parse_table
from player.traces.text import NotATraceError, read_text

_TIMES_A_SECOND = {"time": 1.0, "times": 1.0, "timems": 1e3, "timeus": 1e6}
_POSES = (("yaw", "pitch", "roll"), ("yaw", "pitch"), ("u", "v"), ("x", "y", "z"), ("x", "y", "z", "w"))
_HOW = (
    "Name time, and then yaw,pitch[,roll] or u,v or x,y,z or w,x,y,z: in the file's order with _ for a "
    "column to skip, as in time,_,yaw,pitch, or by header or number, as in time=t,u=2,v=3"
)

log = logging.getLogger(__name__)


class _Role(NamedTuple):
    """Where one quantity is: a column's index or its name in the header, and the sign to give it."""

    column: int | str
    sign: float


@dataclass(frozen=True)
class ColumnMap:
    """What the columns of a table mean."""

    time: str
    pose: tuple[str, ...]
    roles: dict[str, _Role]

    @classmethod
    def parse(cls, text: str) -> "ColumnMap":
        roles: dict[str, _Role] = {}
        for index, entry in enumerate(text.split(",")):
            role, equals, column = (part.strip() for part in entry.partition("="))
            sign = -1.0 if role.startswith("-") != column.startswith("-") else 1.0
            name, column = re.sub(r"^q(?=[wxyz]$)", "", column_key(role)), column.removeprefix("-")
            if not name:
                continue
            if name in roles or (equals and not column.lstrip("0")):
                raise UsageError(f"--columns must give {name} one column, counted from 1", _HOW)
            numbered = re.fullmatch(r"[0-9]{1,6}", column)
            roles[name] = _Role(int(column) - 1 if numbered else column or index, sign)
        for time in _TIMES_A_SECOND:
            for pose in _POSES:
                if set(roles) == {time, *pose}:
                    return cls(time, pose, roles)
        raise UsageError(f"--columns {text} does not make a head trace", _HOW)

    def read(self, path: Path, *, radians: bool = False) -> HeadTrace:
        if radians and self.pose[0] != "yaw":
            raise UsageError("--radians is for yaw, pitch and roll", "Leave it out")
        table = self._table(path)
        roles = [self.roles[name] for name in (self.time, *self.pose)]
        time, *parts = columns = [_index(table, role.column) for role in roles]
        if len(set(columns)) < len(columns):
            raise UsageError("--columns uses one column twice", _HOW)
        values = table.numbers(*columns)
        times_s = values[0] / _TIMES_A_SECOND[self.time]
        if self.time == "time" and table.names:
            times_s /= units_a_second(table.names[time])
        if times_s.min() > MAX_DURATION_S:
            log.log(NOTICE, "%s: its times are those of a clock, and now count from its first row", path)
            times_s -= times_s.min()
        signs = np.array([[role.sign] for role in roles[1:]])
        if self.pose[0] == "yaw":
            angles = head_csv.in_radians(table, parts, values[1:], radians=radians)
            orientations = sphere.orientation(*(angles * signs))
        elif self.pose[0] == "u":
            orientations = from_frame_coordinates(table, parts, values[1:], flipped=signs < 0)
        else:
            unit = unit_vectors(table, parts[0], values[1:] * signs)
            orientations = unit if "w" in self.pose else sphere.looking_at(unit)
        return head_csv.in_order_of_time(table, time, times_s, orientations)

    def _table(self, path: Path) -> Columns:
        text = read_text(path)
        if is_json(text):
            if is_records(document := parse_json(path, text)):
                return Records(path, document)
            raise NotATraceError(f"{path} is JSON, but not a list of objects", "Save its samples as CSV")
        places = [role.column for role in self.roles.values()]
        names = {column_key(place) for place in places if isinstance(place, str)}
        indices = [place for place in places if isinstance(place, int)]

        def is_header(keys: list[str]) -> bool:
            if names:
                return 2 * len(names & set(keys)) >= len(names)
            return len(keys) > max(indices) and not any(re.fullmatch(r"\d+(e\d+)?", key) for key in keys)

        table = parse_table(path, text, is_header) or (
            None if names else parse_mixed_table(path, text, indices)
        )
        if table is None or (names and not table.names):
            raise NotATraceError(f"{path} has no table with the columns that --columns names", _HOW)
        if indices and max(indices) >= table.width:
            raise OrbplayError(
                f"{path} has {table.width} columns, and --columns needs {max(indices) + 1}", _HOW
            )
        return table


def _index(table: Columns, column: int | str) -> int:
    if isinstance(column, str):
        return table.need(re.escape(column_key(column)), column)
    if table.names and column >= len(table.names):
        raise OrbplayError(f"{table.path} has no column {column + 1}", _HOW)
    return column


def is_unit(parts: Floats) -> Bools:
    near: Bools = np.abs(np.sqrt((parts * parts).sum(axis=0)) - 1) < 0.02
    return near


def unit_vectors(table: Columns, column: int, parts: Floats) -> Floats:
    """(rows, parts), from the (parts, rows) that begin at a column. Each must have a length of about 1."""
    table.require(is_unit(parts), column, f"begins {len(parts)} values that do not have length 1")
    return sphere.normalised(parts.T)


def from_frame_coordinates(
    table: Columns, columns: list[int], places: Floats, flipped: Bools | bool = False
) -> Floats:
    """Orientations from u and v: fractions of the frame from its left and its top, unless `flipped`."""
    for column, share in zip(columns, places, strict=True):
        table.require((share >= 0) & (share <= 1), column, "is not between 0 and 1")
    return sphere.looking_at(sphere.direction_at(*np.where(flipped, 1 - places, places)))
