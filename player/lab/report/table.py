"""results.csv: a row for each run."""

import csv
import io
import json
from collections.abc import Mapping, Sequence

from player.lab.comparing.criteria import LINEAR_QOE
from player.lab.comparing.ranking import Result
from player.lab.report.findings import printable

_FORMULA_STARTS = ("=", "+", "-", "@")


def results_csv(results: Sequence[Result]) -> bytes:
    rows = [
        {"strategy": each.strategy, "viewer": each.viewer, "link": each.link}
        | {name: value for name, value in each.metrics.as_dict().items() if not name.startswith("rendered_")}
        | {LINEAR_QOE: None if each.linear_qoe is None else round(each.linear_qoe, 6)}
        for each in results
    ]
    return csv_bytes(rows)


def csv_bytes(rows: Sequence[Mapping[str, object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    writer.writerows([_cell(value) for value in row.values()] for row in rows)
    # Excel reads UTF-8 only after a byte-order mark. ASCII needs none, which is simpler for scripts.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _cell(value: object) -> object:
    if isinstance(value, list | dict):
        return json.dumps(value)
    if not isinstance(value, str):
        return value
    # A spreadsheet would run a name that begins like a formula; behind an apostrophe it stays text.
    return "'" * value.lstrip().startswith(_FORMULA_STARTS) + printable(value)
