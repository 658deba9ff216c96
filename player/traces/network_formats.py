"""The formats of network traces, each read into steps of constant rate."""

import logging
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from adaptation.errors import OrbplayError
from adaptation.sphere import Floats
from player.logs import NOTICE
from player.traces.columns import Columns
from player.traces.rates import MAX_RATE_BPS, MIN_RATE_BPS, unit_bps
from player.traces.records import Records, is_json, is_records, parse_json
from player.traces.spelling import TIME, TIME_UNIT, column_key, units_a_second
from player.traces.table import Table, parse_table
from player.traces.text import NotATraceError, read_text

MAX_DURATION_S = 7 * 24 * 3600
_TIME = f"{TIME}|seconds"
_DURATION = f"duration{TIME_UNIT}"
_RATE_WORDS = "rate|bitrate|bandwidth|throughput|bw"
_RATE = rf"({_RATE_WORDS}).*|[kmg](bits?|bps|bs)s?"
_EPOCH_MS = 1e11
# Above this mean, numbers with no unit are more likely kbit/s or bit/s than Mbit/s.
_LIKELY_MBIT = 1000
_PACKET_BITS = 1500 * 8
_PACKET_STEP_MS = 10

Steps = tuple[Floats, Floats]
"""Durations in seconds and rates in bits a second."""

log = logging.getLogger(__name__)


def read_steps(path: Path) -> Steps:
    steps = _recognised(path, read_text(path))
    if steps is None:
        raise NotATraceError(
            f"{path} is not a network trace in a format that Orbplay knows",
            "Give a CSV file with the header time_s,rate_mbps, or a file of a public data set as downloaded",
        )
    durations_s, rates_bps = steps
    total_s = durations_s.sum()
    if not 1e-3 <= total_s <= MAX_DURATION_S:
        raise OrbplayError(
            f"{path} lasts {total_s:g} s, and a network trace may last from 1 ms to 7 days",
            "Check the unit of its times",
        )
    if (mean_bps := (durations_s * rates_bps).sum() / total_s) < MIN_RATE_BPS:
        raise OrbplayError(
            f"{path} carries {mean_bps:.3g} bit/s on average, so nothing would ever play",
            "Check the unit of its rates: the mean must be at least 1 kbit/s",
        )
    positive = durations_s > 0
    return durations_s[positive], rates_bps[positive]


def _recognised(path: Path, text: str) -> Steps | None:
    if is_json(text):
        if not is_records(document := parse_json(path, text)):
            return None
        records = Records(path, document)
        return _named(records) if _is_header([column_key(name) for name in records.names]) else None
    table = parse_table(path, text, _is_header)
    if table is None:
        return None
    if table.names:
        return _named(table) if table.find("dlbitrate") is None else _raca(table)
    if table.width == 6 and table.row_numbers(0)[0] > _EPOCH_MS:
        return _ghent(table)
    if table.width == 2:
        return _unnamed(table)
    return _mahimahi(table) if table.width == 1 else None


def _is_header(keys: list[str]) -> bool:
    patterns = (f"{_TIME}|{_DURATION}", f"{_RATE}|dlbitrate")
    return all(any(re.fullmatch(pattern, key) for key in keys) for pattern in patterns)


def _named(table: Columns) -> Steps:
    """Our CSV, and the JSON of Sabre and E3PO: a rate with its time or its duration, units in the names."""
    rate, duration = table.need(_RATE), table.find(_DURATION)
    time = table.need(_TIME) if duration is None else duration
    times, rates = table.numbers(time, rate)
    times_s = times / units_a_second(table.names[time])
    unit = re.sub(rf"(?i)[^\w/]|_|{_RATE_WORDS}", "", table.names[rate])
    if not unit:
        rates_bps = _taken_as_mbit(table, rate, rates)
    elif factor := unit_bps(unit):
        rates_bps = _checked(table, rate, rates * factor)
    else:
        raise OrbplayError(
            f"{table.path}, column {rate + 1}: the unit of {table.names[rate]!r} is unknown",
            "Name the column rate_mbps, rate_kbps or rate_bps",
        )
    table.require(times_s >= 0, time, "is negative")
    return (_until_next(table, time, times_s) if duration is None else times_s), rates_bps


def _unnamed(table: Table) -> Steps:
    times_s, rates = table.numbers(0, 1)
    table.require(times_s >= 0, 0, "is negative")
    durations_s = _until_next(table, 0, times_s)
    # Pensieve's files are logs, in which a rate was measured over the interval that ends at its time. They
    # show it by times that nobody would choose.
    if len(times_s) > 10 and (np.abs(times_s * 20 - np.rint(times_s * 20)) > 1e-9).mean() > 0.5:
        return durations_s[:-1], _checked(table, 1, rates * 1e6)[1:]
    return durations_s, _taken_as_mbit(table, 1, rates)


def _ghent(table: Table) -> Steps:
    size_bytes, durations_ms = table.numbers(4, 5)
    table.require(durations_ms >= 1e-3, 5, "is not a positive duration")
    return durations_ms / 1000, _checked(table, 4, size_bytes * 8000 / durations_ms)


def _mahimahi(table: Table) -> Steps:
    """Each line is the millisecond by which one more packet may pass. The last is the length of the loop."""
    (times_ms,) = table.numbers(0)
    remedy = "A file of one column is read as a Mahimahi trace; for rates, write time_s,rate_mbps"
    whole = (times_ms == np.rint(times_ms)) & (times_ms >= 0) & (times_ms <= MAX_DURATION_S * 1000)
    table.require(whole, 0, "is not a whole millisecond within 7 days", remedy)
    table.require(np.diff(times_ms, prepend=0) >= 0, 0, "is earlier than the time before it", remedy)
    if times_ms[-1] == 0:
        raise table.error(len(times_ms) - 1, 0, "ends the trace before it has begun", remedy)
    slots, packets = np.unique(np.maximum(times_ms - 1, 0) // _PACKET_STEP_MS, return_counts=True)
    starts_ms = slots * _PACKET_STEP_MS
    edges_ms = np.column_stack([starts_ms, np.minimum(starts_ms + _PACKET_STEP_MS, times_ms[-1])]).ravel()
    # Steps alternate between the silence before a slot and the slot.
    durations_s = np.diff(edges_ms, prepend=0) / 1000
    rates_bps = np.zeros(len(durations_s))
    rates_bps[1::2] = packets * _PACKET_BITS / durations_s[1::2]
    return durations_s, rates_bps


def _raca(table: Table) -> Steps:
    """Kilobits a second, stamped to the second. Rows with the same stamp are averaged."""
    time, rate = table.need("timestamp", "Timestamp"), table.need("dlbitrate")
    measured = [table.cell(row, rate).strip() not in ("-", "") for row in range(len(table.lines))]
    table = table.only(np.array(measured, dtype=bool))
    rates_bps = _checked(table, rate, table.numbers(rate)[0] * 1e3)
    times_s = np.array([_stamp_s(table, row, time) for row in range(len(table.lines))])
    _until_next(table, time, times_s)
    seconds, second_of_row, rows = np.unique(times_s, return_inverse=True, return_counts=True)
    return np.append(np.diff(seconds), 1.0), np.bincount(second_of_row, rates_bps) / rows


def _stamp_s(table: Table, row: int, column: int) -> float:
    try:
        year, month, day, hour, minute, second = map(int, re.findall(r"\d{1,4}", table.cell(row, column)))
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    except ValueError:
        raise table.error(row, column, "is not a time like 2019.12.14_10.16.30") from None


def _until_next(table: Columns, column: int, times_s: Floats) -> Floats:
    """A rate holds until the next row, and the last as long as the one before it."""
    steps_s = np.diff(times_s)
    table.require(np.append(True, steps_s >= 0), column, "is earlier than the time before it", "Sort by time")
    positive_s = steps_s[steps_s > 0]
    return np.append(steps_s, positive_s[-1] if len(positive_s) else 1.0)


def _taken_as_mbit(table: Columns, column: int, rates: Floats) -> Floats:
    if rates.mean() > _LIKELY_MBIT:
        remedy = "Name the unit in a header: time_s,rate_kbps or rate_bps or rate_mbps"
        raise table.error(int(rates.argmax()), column, "has no unit, and is unlikely to be Mbit/s", remedy)
    rates_bps = _checked(table, column, rates * 1e6)
    log.log(NOTICE, "%s names no unit for its rates: assuming Mbit/s", table.path)
    return rates_bps


def _checked(table: Columns, column: int, rates_bps: Floats) -> Floats:
    table.require(rates_bps >= 0, column, "is a negative rate", "Write an outage as 0")
    table.require(rates_bps <= MAX_RATE_BPS, column, "is a rate above 1000 Gbit/s", "Check the column's unit")
    return rates_bps
