import io
import json

from adaptation.catalog import BACKDROP, NOTHING, Chunk
from player.engine.journal import Decision, PlayedSpan, Request
from player.lab.metrics.event_log import write_events
from player.lab.metrics.summary import measure
from player.lab.metrics.viewport_quality import what_was_seen
from tests.support.runs import BOTH, LEFT, download, run_of


def events_of(run, kind):
    file = io.StringIO()
    write_events(run, what_was_seen(run), measure(run), file)
    return [event for event in map(json.loads, file.getvalue().splitlines()) if event.pop("event") == kind]


def test_a_request_carries_the_strategys_reason():
    run = run_of([(LEFT, (1, 1), 0)], requests=[Request(0.25, Chunk(0, BACKDROP, 0), "reserve")])
    expected = {"clock_s": 0.25, "segment": 0, "tile": "backdrop", "level": 0, "why": "reserve"}
    assert events_of(run, "request") == [expected]


def test_a_late_tile_is_blamed_on_the_request_or_on_the_link():
    downloads = [download(0, 0, 0, 0.9, 1), download(0, 1, 0, 1.1, 1), download(0, 0, 1, 1.4, 1)]
    arrivals = events_of(run_of([(LEFT, (0, 0), 0), (LEFT, (1, 0), 0)], downloads=downloads), "arrived")
    assert [(each.get("why"), each.get("late_by_s"), each["seen"]) for each in arrivals] == [
        (None, None, True),
        ("slow transfer", 0.1, False),
        ("requested after its segment began", 0.4, True),
    ]


def test_a_cancellation_says_who_gave_up():
    downloads = [download(k, 0, 1, at_s, 1, "cancelled") for k, at_s in [(1, 1.5), (0, 2.0), (2, 3.0)]]
    run = run_of([(LEFT, (0, 0), 0)] * 4, downloads=downloads, decisions=[Decision(1.5, 0.5, 1, 0, "turned")])
    whys = [each["why"] for each in events_of(run, "cancelled")]
    assert whys == ["the strategy: turned", "its segment was over", "the run ended"]


def test_a_tile_that_was_missed_says_why_and_what_stood_in():
    run = run_of([(BOTH, (NOTHING, NOTHING), 0)] * 2, downloads=[download(0, 1, 0, 0.9, 1, "failed")])
    missing = [(each["tile"], each["why"], each["instead"]) for each in events_of(run, "missing")]
    assert missing == [(0, "never requested", "backdrop"), (1, "failed", "backdrop")]


def test_a_stall_has_its_place_and_length():
    run = run_of([(LEFT, (0, 0), 0)] * 4, played_spans=[PlayedSpan(1, 0, 1), PlayedSpan(2.5, 1, 2)])
    assert events_of(run, "stall") == [{"clock_s": 2, "media_s": 1, "length_s": 0.5}]


def test_the_log_is_versioned_in_order_and_accounts_for_every_byte(orbplay, package, traces, tmp_path):
    log = tmp_path / "events.jsonl"
    _, out, _ = orbplay(
        "replay", package, "--head", traces / "turning.csv", "--network", "300kbit", "--log", log, "--json"
    )
    header, *events, last = map(json.loads, log.read_text().splitlines())
    assert (header["format"], header["version"]) == ("orbplay-events", 1)
    assert last == {"event": "metrics", **json.loads(out)}
    assert sum(event.get("bytes", 0) for event in events) == last["bytes"] > 0
    assert [event["clock_s"] for event in events] == sorted(event["clock_s"] for event in events)


def test_the_log_never_overwrites_the_trace(orbplay, package, traces):
    head = traces / "left.csv"
    before = head.read_bytes()
    status, _, error = orbplay("replay", package, "--head", head, "--log", head)
    assert (status, head.read_bytes()) == (2, before)
    assert "is an input" in error
