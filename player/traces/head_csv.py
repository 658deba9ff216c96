"""Our own head trace: `time_s,yaw_deg,pitch_deg,roll_deg`."""

import logging
import re
from pathlib import Path

import numpy as np

from adaptation import sphere
from adaptation.errors import UsageError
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
_ROUNDING_RAD = 0.01

log = logging.getLogger(__name__)


def is_header(keys: list[str]) -> bool:
    """Two of our names are enough: a missing third is then an error that names it."""
    patterns = (TIME, "yaw" + _ANGLE_UNIT, "pitch" + _ANGLE_UNIT)
    return sum(any(re.fullmatch(pattern, key) for key in keys) for pattern in patterns) >= 2


def read(table: Table, *, radians: bool = False) -> HeadTrace:
    time = table.need(TIME, "time_s")
    axes = [table.need(axis + _ANGLE_UNIT, f"{axis}_deg") for axis in ("yaw", "pitch")]
    # A name that only begins like it, such as roll_speed, is neither taken for the roll nor passed over.
    if any(column_key(name).startswith("roll") for name in table.names):
        roll = table.need("roll" + _ANGLE_UNIT, "roll_deg")
        axes += [] if table.is_empty(roll) else [roll]
    values = table.numbers(time, *axes)
    times_s = values[0] / units_a_second(table.names[time])
    angles = in_radians(table, axes, values[1:], radians=radians)
    return in_order_of_time(table, time, times_s, sphere.orientation(*angles))


def in_radians(table: Columns, axes: list[int], angles: Floats, *, radians: bool) -> Floats:
    """Yaw, pitch and perhaps roll, from the columns `axes`, each in the unit that its name states.

    The others are degrees, unless `radians` is set or they look like radians, which is then said.
    """
    units = [_stated_unit(table, axis) for axis in axes]
    if radians and "deg" in units:
        name = table.names[axes[units.index("deg")]]
        raise UsageError(f"--radians contradicts the column {name} of {table.path}", "Leave it out")
    if not radians and not any(units) and _look_like_radians(angles):
        radians = True
        log.warning(
            "%s gives no unit for its angles, and all lie within 2π: reading them as radians. "
            "If they are degrees, call the columns yaw_deg and pitch_deg",
            table.path,
        )
    scales = [[1 if unit == "rad" or (radians and not unit) else np.pi / 180] for unit in units]
    converted: Floats = angles * np.array(scales)
    pitch = converted[1]
    # Game engines give all three angles from 0 to a full turn, so that a small negative pitch is nearly 2π.
    if not (pitch.min() >= 0 and 1.5 * np.pi < pitch.max() < 2 * np.pi + _ROUNDING_RAD):
        remedy = "Check the column's unit, and that 0 is the horizon"
        table.require(
            np.abs(pitch) < np.pi / 2 + _ROUNDING_RAD, axes[1], "is a pitch beyond the pole", remedy
        )
    return converted


def _stated_unit(table: Columns, column: int) -> str:
    name = table.names[column] if table.names else ""
    stated = re.search(r"(deg)(rees?)?$|(rad)(ians?)?$", column_key(name))
    return (stated[1] or stated[3]) if stated else "deg" * ("°" in name)


def _look_like_radians(angles: Floats) -> bool:
    """As degrees they would never leave a patch 13° wide. Whole numbers are typed by hand, in degrees."""
    return bool(np.abs(angles).max() < 2 * np.pi + _ROUNDING_RAD and (angles % 1).any())


def in_order_of_time(table: Columns, time: int, times_s: Floats, orientations: Floats) -> HeadTrace:
    """Sorts the rows, and keeps the first of those that share a time."""
    require_media_time(table, time, times_s)
    order = np.argsort(times_s, kind="stable")
    repeats = np.diff(times_s[order]) == 0
    if (np.diff(times_s) < 0).any():
        differs = np.diff(orientations[order], axis=0).any(axis=1)
        if len(clashes := order[1:][repeats & differs & (np.diff(order) > 1)]):
            problem = "goes back to an earlier row's time, with other angles"
            raise table.error(int(clashes.min()), time, problem, "Keep each viewing in a file of its own")
        log.log(NOTICE, "%s: the rows are not in order of time, and were sorted", table.path)
    kept = order[np.append(True, ~repeats)]
    return HeadTrace(times_s[kept], orientations[kept])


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
