"""Our own head trace: `time_s,yaw_deg,pitch_deg,roll_deg`."""

import logging
import re
from pathlib import Path

import numpy as np

from adaptation import sphere
from adaptation.sphere import Floats
from player.files import write_atomically
from player.logs import NOTICE
from player.traces.columns import Columns
from player.traces.head import MAX_DURATION_S, HeadTrace
from player.traces.spelling import TIME, column_key, units_a_second
from player.traces.table import Table

HEADER = "time_s,yaw_deg,pitch_deg,roll_deg"
GAZE_HEADER = "gaze_yaw_deg,gaze_pitch_deg"

_ANGLE_UNIT = r"(deg|degrees?|rad|radians?)?"

log = logging.getLogger(__name__)


def is_header(keys: list[str]) -> bool:
    """Two of our names are enough: a missing third is then an error that names it."""
    patterns = (TIME, "yaw" + _ANGLE_UNIT, "pitch" + _ANGLE_UNIT)
    return sum(any(re.fullmatch(pattern, key) for key in keys) for pattern in patterns) >= 2


def read(table: Table) -> HeadTrace:
    time = table.need(TIME, "time_s")
    axes = [table.need(axis + _ANGLE_UNIT, f"{axis}_deg") for axis in ("yaw", "pitch")]
    # A name that only begins like it, such as roll_speed, is neither taken for the roll nor passed over.
    if any(column_key(name).startswith("roll") for name in table.names):
        roll = table.need("roll" + _ANGLE_UNIT, "roll_deg")
        axes += [] if table.is_empty(roll) else [roll]
    values = table.numbers(time, *axes)
    times_s = values[0] / units_a_second(table.names[time])
    require_media_time(table, time, times_s)
    to_radians = [[1 if "rad" in column_key(table.names[axis]) else np.pi / 180] for axis in axes]
    angles = values[1:] * np.array(to_radians)
    remedy = "Check the column's unit, and that 0 is the horizon"
    table.require(np.abs(angles[1]) < np.pi / 2 + 0.01, axes[1], "is a pitch beyond the pole", remedy)
    order = np.argsort(times_s, kind="stable")
    repeats = np.diff(times_s[order]) == 0
    if (np.diff(times_s) < 0).any():
        differs = np.diff(angles[:, order]).any(axis=0)
        if len(clashes := order[1:][repeats & differs & (np.diff(order) > 1)]):
            problem = "goes back to an earlier row's time, with other angles"
            raise table.error(int(clashes.min()), time, problem, "Keep each viewing in a file of its own")
        log.log(NOTICE, "%s: the rows are not in order of time, and were sorted", table.path)
    kept = order[np.append(True, ~repeats)]
    return HeadTrace(times_s[kept], sphere.orientation(*angles[:, kept]))


def require_media_time(table: Columns, column: int, times_s: Floats) -> None:
    table.require(
        (times_s >= 0) & (times_s <= MAX_DURATION_S),
        column,
        f"is not a time within the first {MAX_DURATION_S // 3600} hours",
        "Count time from the start of the video",
    )


def rows(times_s: Floats, *angles: Floats) -> list[str]:
    """Lines of the file, from angles in radians."""
    # Adding zero turns -0.0 into 0.0.
    values = np.column_stack([times_s, np.degrees(np.column_stack(angles)).round(4) + 0.0])
    layout = "%.6f" + ",%.4f" * len(angles) + "\n"
    return [layout % tuple(row) for row in values.tolist()]


def write_lines(path: Path, lines: list[str]) -> None:
    """An existing file is replaced only by a whole new one. A pipe or a device is simply written to."""
    data = "".join(lines).encode("ascii")
    if path.exists() and not path.is_file():
        path.write_bytes(data)
    else:
        write_atomically(path.resolve(), data)
