"""The head traces of the public data sets, each brought to our axes and units."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from adaptation import sphere
from adaptation.errors import OrbplayError, UsageError
from adaptation.sphere import Floats
from player.logs import NOTICE
from player.traces import head_csv
from player.traces.columns import Columns
from player.traces.head import HeadTrace
from player.traces.head_columns import from_frame_coordinates, is_unit, unit_vectors
from player.traces.records import Records, is_json, is_records, parse_json
from player.traces.spelling import column_key, number
from player.traces.table import Table, parse_table
from player.traces.text import NotATraceError, read_text, too_large

MAX_VIEWERS = 10_000
_STALE_ROWS = 10
_SNIFFED_ROWS = 4
_EPOCH_MS = 1e11
_LO_FRAME_RATE = 30
_LO_PITCH_DOWN_VIEWERS = range(21, 51)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class NamedTrace:
    """One viewing in a file."""

    trace: HeadTrace
    video: str = ""
    """What was watched, if the file or its name tells."""
    axes_assumed: bool = False


def read_viewings(path: Path, *, radians: bool = False) -> list[NamedTrace]:
    """`radians` is for a table of yaw and pitch whose header states no unit."""
    text = read_text(path)
    if is_json(text):
        viewings = _from_json(path, parse_json(path, text))
    elif (table := parse_table(path, text, _is_header)) is not None:
        if radians and head_csv.is_header(list(map(column_key, table.names))):
            return [NamedTrace(head_csv.read(table, radians=True))]
        viewings = _with_header(table) if table.names else _without_header(table)
    else:
        viewings = []
    if not viewings:
        raise NotATraceError(
            f"{path} is not a head trace in a format that Orbplay knows",
            f"Give a CSV file with the header {head_csv.HEADER}, or a public data set as downloaded. "
            "`orbplay trace convert --columns` reads any other table",
        )
    if radians:
        raise UsageError(f"{path} is of a public data set, whose units are known", "Leave out --radians")
    return viewings


def _is_header(keys: list[str]) -> bool:
    marks = ({"playbacktime"}, {"idx", "longitude", "latitude"}, {"calyaw"})
    return head_csv.is_header(keys) or any(mark <= set(keys) for mark in marks)


def _with_header(table: Table) -> list[NamedTrace]:
    if table.find("playbacktime") is not None:
        parts = [table.need(f"unitquaternion{axis}") for axis in "xyzw"]
        return [NamedTrace(_unity(table, table.need("playbacktime"), 1, parts), table.path.stem)]
    if table.find("calyaw") is not None:
        return [_lo(table)]
    if table.find("starttimestamp") is not None:
        return _david(table)
    return [NamedTrace(head_csv.read(table))]


def _without_header(table: Table) -> list[NamedTrace]:
    first = table.row_numbers(0)
    # Each of these rows ends in a unit vector or quaternion.
    for width, unit_parts, read in ((4, 3, _rondon), (6, 4, _corbillon), (8, 3, _nasrabadi)):
        if len(first) == width and is_unit(first[-unit_parts:]):
            return [read(table)]
    if _is_jin(table):
        return [_jin(table)]
    steps = np.diff(first)
    if len(first) > 2 and len(table.lines) > 1 and steps.min() > 0 and steps.max() < 10 * steps.min():
        return _line_by_line(table, first)
    return []


def _from_json(path: Path, document: Any) -> list[NamedTrace]:
    if is_records(document):
        records = Records(path, document)
        if records.find("quaternion0") is not None:
            parts = [records.need(f"quaternion{part}") for part in range(4)]
            return [NamedTrace(_unity(records, records.need("timems", "time_ms"), 1e-3, parts))]
    videos = document.get("data", []) if isinstance(document, dict) else []
    if is_records(videos) and "pitch_yaw_roll_data_hmd" in videos[0]:
        if len(videos) > MAX_VIEWERS:
            raise too_large(path, f"{MAX_VIEWERS:,} videos")
        return [_avtrack(path, video, index) for index, video in enumerate(videos, 1)]
    return []


def _logged(table: Columns, time: int, times_s: Floats, orientations: Floats) -> HeadTrace:
    """A player's log, less the rows left over from the video before and those where time does not rise."""
    head_csv.require_media_time(table, time, times_s)
    restarts = np.flatnonzero(np.diff(times_s[:_STALE_ROWS]) < 0)
    start = restarts[-1] + 1 if len(restarts) else 0
    times_s, orientations = times_s[start:], orientations[start:]
    reached_s = np.maximum.accumulate(times_s)
    if (far_back := times_s < reached_s - 1).any():
        place = table.place(int(start + far_back.argmax()), time)
        log.warning("%s, %s: time goes back; %d rows left out", table.path, place, far_back.sum())
    kept = np.append(True, np.diff(reached_s) > 0)
    return HeadTrace(times_s[kept], orientations[kept])


def _unity(table: Columns, time: int, unit_s: float, parts: list[int]) -> HeadTrace:
    """Wu et al. and Sabre360: left-handed, looking along +Z, a quarter turn right of the centre."""
    values = table.numbers(time, *parts)
    right_handed = unit_vectors(table, parts[0], values[1:]) * [-1, -1, 1, 1]
    return _logged(
        table, time, values[0] * unit_s, sphere.compose(sphere.orientation(np.pi / 2), right_handed)
    )


def _corbillon(table: Table) -> NamedTrace:
    """The frame's centre is +X, left +Y and up +Z, but the head looks along its own -X."""
    values = table.numbers(0, 2, 3, 4, 5)
    w, x, y, z = unit_vectors(table, 2, values[1:]).T
    orientations = sphere.compose(np.column_stack([-y, z, -x, w]), sphere.orientation(np.pi))
    folder = table.path.absolute().parent
    settings = folder.parent / f"{folder.name}.ini"
    if settings.is_file():
        offset = re.search(r"startOffsetInSecond\s*=\s*(\S+)", read_text(settings))
        if offset and number(offset[1], ".") > 0:
            log.log(NOTICE, "%s: time 0 is %s s into the original video", table.path, offset[1])
    return NamedTrace(_logged(table, 0, values[0], orientations), folder.name)


def _nasrabadi(table: Table) -> NamedTrace:
    """The vector is the gaze. The quaternion, whose Y points down, only adds the roll."""
    values = table.numbers(*range(8))
    roll = sphere.angles(unit_vectors(table, 1, values[1:5]) * [1, -1, -1, 1])[2]
    yaw, pitch = sphere.yaw_pitch(unit_vectors(table, 5, values[5:]) * [1, 1, -1])
    trace = _logged(table, 0, values[0], sphere.orientation(yaw, pitch, roll))
    return NamedTrace(trace, table.path.stem.rpartition("_")[2])


def _rondon(table: Table) -> NamedTrace:
    """+X is the frame's left edge, +Y a quarter of the way across and +Z up."""
    values = table.numbers(*range(4))
    x, y, z = unit_vectors(table, 1, values[1:]).T
    trace = _logged(table, 0, values[0], sphere.looking_at(np.column_stack([-y, z, x])))
    return NamedTrace(trace, table.path.absolute().parent.name)


def _is_jin(table: Table) -> bool:
    """Whether the first rows are each a rising time and a place inside the frame."""
    rows = [table.cells(row) for row in range(min(len(table.lines), _SNIFFED_ROWS))]
    if len(rows) < _SNIFFED_ROWS or any(len(cells) != 3 for cells in rows):
        return False
    values = np.array([table.row_numbers(row) for row in range(len(rows))])
    return bool(
        (np.diff(values[:, 0]) >= 0).all() and (values[:, 1:] > 0).all() and (values[:, 1:] <= 1).all()
    )


def _jin(table: Table) -> NamedTrace:
    """Jin et al., as resampled for MANSY: the time, u and v. The folder names the video."""
    values = table.numbers(0, 1, 2)
    trace = _logged(table, 0, values[0], from_frame_coordinates(table, [1, 2], values[1:]))
    return NamedTrace(trace, table.path.absolute().parent.name)


def _david(table: Table) -> list[NamedTrace]:
    """Places in the frame, timed in milliseconds. The index starts again for each observer."""
    columns = [table.need(name) for name in ("idx", "longitude", "latitude", "starttimestamp")]
    index, u, v, times_ms = table.numbers(*columns)
    places = from_frame_coordinates(table, columns[1:3], np.array([u, v]))
    head_csv.require_media_time(table, columns[3], times_ms / 1000)
    is_first = np.append(True, index[1:] == 0)
    table.require(
        is_first | (np.diff(times_ms, prepend=0) > 0), columns[3], "is not after the time before it"
    )
    starts = np.flatnonzero(is_first)[1:]
    if len(starts) >= MAX_VIEWERS:
        raise too_large(table.path, f"{MAX_VIEWERS:,} viewers")
    orientations = np.split(places, starts)
    video = table.path.stem.removesuffix("_fixations")
    traces = map(HeadTrace, np.split(times_ms / 1000, starts), orientations)
    return [NamedTrace(trace, video) for trace in traces]


def _lo(table: Table) -> NamedTrace:
    """One row a frame. Only the file's name tells the viewer's number, on which the sign of pitch depends."""
    frame = table.need("noframes", "no. frames")
    axes = [table.need(f"cal{axis}", f"cal. {axis}") for axis in ("yaw", "pitch", "roll")]
    values = table.numbers(frame, *axes)
    yaw, pitch, roll = np.radians(values[1:])
    named = re.match(r"(.*)_user([0-9]+)", table.path.stem)
    if named and int(named[2]) in _LO_PITCH_DOWN_VIEWERS:
        pitch = -pitch
    trace = _logged(table, frame, (values[0] - 1) / _LO_FRAME_RATE, sphere.orientation(yaw, pitch, roll))
    return NamedTrace(trace, named[1] if named else "", axes_assumed=not named)


def _avtrack(path: Path, video: Any, index: int) -> NamedTrace:
    samples = video.get("pitch_yaw_roll_data_hmd") if isinstance(video, dict) else None
    if samples is None or not is_records(samples):
        raise OrbplayError(f"{path}, video {index}: there are no samples", "Delete that entry")
    name = video["filename"] if isinstance(video.get("filename"), str) else str(index)
    records = Records(path, samples, f"video {name}, ")
    columns = [records.need(key) for key in ("sec", "yaw", "pitch", "roll")]
    values = records.numbers(*columns)
    yaw, pitch_down, roll = np.radians(values[1:])
    return NamedTrace(
        _logged(records, columns[0], values[0], sphere.orientation(yaw, -pitch_down, roll)), name
    )


def _line_by_line(table: Table, times: Floats) -> list[NamedTrace]:
    """The aggregated set and E3PO: a line of times, then for each viewer one of pitch and one of yaw."""
    if len(table.lines) > 2 * MAX_VIEWERS + 1:
        raise too_large(table.path, f"{MAX_VIEWERS:,} viewers")
    if len(table.lines) % 2 == 0:
        problem = "begins a line of pitch with no line of yaw after it"
        raise table.error(len(table.lines) - 1, 0, problem, "Check that the file is whole")
    is_e3po = times[0] > _EPOCH_MS
    times_s = (times - times[0]) / 1000 if is_e3po else times
    head_csv.require_media_time(table, 0, times_s[:1])
    head_csv.require_media_time(table, len(times) - 1, times_s[-1:])
    viewings = []
    for row in range(1, len(table.lines), 2):
        pitch, yaw = _radians(table, row, np.pi / 2), _radians(table, row + 1, 2 * np.pi)
        if not 0 < len(pitch) == len(yaw) <= len(times):
            counts = f"{len(yaw)} yaws, for {len(pitch)} pitches and {len(times)} times"
            raise table.error(row + 1, 0, f"begins a line of {counts}", "Check that the file is whole")
        trace = HeadTrace(times_s[: len(yaw)], sphere.orientation(yaw, -pitch if is_e3po else pitch))
        viewings.append(NamedTrace(trace, table.path.stem, axes_assumed=not is_e3po))
    return viewings


def _radians(table: Table, row: int, limit: float) -> Floats:
    angles = table.row_numbers(row)
    if (beyond := np.abs(angles) > limit + 0.01).any():
        raise table.error(row, int(beyond.argmax()), f"is beyond {limit:.2f} radians")
    return angles
