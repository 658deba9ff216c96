"""The exact values of an event log as the first release wrote it. tests/promises has the other formats."""

import io
import json
from pathlib import Path

from adaptation.catalog import BACKDROP, NOTHING, Chunk
from player.engine.journal import Decision, PlayedSpan, Request
from player.lab.metrics.event_log import write_events
from player.lab.metrics.summary import measure
from player.lab.metrics.viewport_quality import what_was_seen
from tests.support.runs import LEFT, RIGHT, download, run_of

STORED = Path(__file__).with_name("version_1")


def eventful_run():
    """It has every kind of event."""
    return run_of(
        [(LEFT, (1, NOTHING), 0), *[(RIGHT, (1, NOTHING), 0)] * 2, (RIGHT, (1, 1), 0)],
        requests=[Request(0.25, Chunk(0, BACKDROP, 0), "reserve")],
        downloads=[
            download(0, BACKDROP, 0, 0.5, 50, cache_hit=True),
            download(0, 1, 0, 0.75, 10, "failed"),
            download(1, 0, 1, 1.5, 20, "cancelled"),
            download(1, 1, 1, 2.75, 400),
        ],
        decisions=[Decision(1.5, 0.5, 1, 0.001, "turned")],
        played_spans=[PlayedSpan(1.0, 0.0, 1.0), PlayedSpan(2.5, 1.0, 2.0)],
    )


def test_the_event_log_keeps_every_event_and_field_with_its_meaning():
    run, file = eventful_run(), io.StringIO()
    write_events(run, what_was_seen(run), measure(run), file)
    stored = [json.loads(line) for line in (STORED / "events.jsonl").read_text().splitlines()]
    kinds = {event["event"] for event in stored}
    written = [event for event in map(json.loads, file.getvalue().splitlines()) if event["event"] in kinds]
    assert len(kinds) == 10
    assert [{name: new[name] for name in old} for old, new in zip(stored, written, strict=True)] == stored
