import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from player.network.link import REPLY_HEADER_BYTES, CongestionWindow, Link, LinkShape
from player.traces.network import NetworkTrace

KILOBYTE_A_SECOND = NetworkTrace.constant(8000)
WITH_OUTAGE = NetworkTrace([1, 2, 1], [8000, 0, 16000])


def ends(link):
    return dict(link.advance(1e6))


@pytest.mark.parametrize(("round_trips", "end_s"), [(1, 2.1), (2, 2.2)])
def test_a_reply_takes_its_round_trips_and_then_its_size_over_the_rate(round_trips, end_s):
    link = Link(LinkShape(KILOBYTE_A_SECOND, 0.1))
    assert link.open("a", 2000, round_trips=round_trips) == pytest.approx(end_s - 2)
    assert ends(link) == pytest.approx({"a": end_s})


def test_replies_share_the_rate_while_they_overlap():
    link = Link(LinkShape(KILOBYTE_A_SECOND))
    link.open("long", 3000)
    link.advance(1)
    link.open("short", 500)
    link.advance(1.5)
    assert (link.received_bytes("long"), link.received_bytes("short")) == (1250, 250)
    assert link.next_event_s() == pytest.approx(2)
    assert ends(link) == pytest.approx({"short": 2, "long": 3.5})


def test_a_closed_reply_keeps_its_bytes_and_gives_up_its_share():
    link = Link(LinkShape(KILOBYTE_A_SECOND))
    link.open("a", 2000)
    link.open("b", 2000)
    link.advance(1)
    assert link.close("a") == 500
    assert ends(link) == pytest.approx({"b": 2.5})


def test_a_reply_closed_before_it_begins_has_no_bytes_and_never_ends():
    link = Link(LinkShape(KILOBYTE_A_SECOND, 1))
    link.open("a", 10)
    assert link.close("a") == 0
    assert link.next_event_s() == math.inf


def test_idle_time_is_not_saved_up():
    link = Link(LinkShape(KILOBYTE_A_SECOND))
    link.advance(10)
    link.open("a", 1000)
    assert ends(link) == pytest.approx({"a": 11})


def test_an_unlimited_link_takes_only_the_round_trip():
    link = Link(LinkShape(None, 0.04))
    link.open("a", 10**9)
    assert ends(link) == {"a": 0.04}


@pytest.mark.parametrize(
    ("size_bytes", "end_s"), [(1000, 1), (2000, 3.5), (3000, 4), (3500, 4.5), (5000, 7.5)]
)
def test_a_trace_waits_out_its_outage_and_loops(size_bytes, end_s):
    link = Link(LinkShape(WITH_OUTAGE))
    link.open("a", size_bytes)
    assert ends(link) == pytest.approx({"a": end_s})
    assert WITH_OUTAGE.bytes_by(end_s) == pytest.approx(size_bytes)


def test_scaling_a_trace_keeps_its_shape():
    assert WITH_OUTAGE.mean_bps == 6000
    assert WITH_OUTAGE.scaled_to(3000).rates_bps == [4000, 0, 8000]


@given(st.lists(st.integers(1, 5000), min_size=1, max_size=12), st.floats(0.05, 3))
def test_the_link_is_kept_full_however_time_is_stepped(sizes, step_s):
    link = Link(LinkShape(WITH_OUTAGE))
    for key, size_bytes in enumerate(sizes):
        link.open(key, size_bytes)
    ended, now_s = [], 0.0
    while len(ended) < len(sizes):
        now_s += step_s
        ended += link.advance(now_s)
    assert [sizes[key] for key, _ in ended] == sorted(sizes)
    assert WITH_OUTAGE.bytes_by(ended[-1][1]) == pytest.approx(sum(sizes))


def test_slow_start_doubles_the_window_each_round_trip_and_begins_again_after_a_rest():
    link, window = Link(LinkShape(None, 0.1)), CongestionWindow()

    def round_trips(at_s, size_bytes):
        link.advance(at_s)
        link.open("reply", size_bytes, window=window)
        ((_, ended_s),) = link.advance(at_s + 0.45)
        return round((ended_s - at_s) / 0.1)

    # 14, 29 and 57 kB; then all at once; and the same again once the connection has been idle.
    assert [round_trips(at_s, 100_000) for at_s in (0, 0.45, 5)] == [3, 1, 3]


def test_headers_take_time_but_are_not_received_as_body():
    link = Link(LinkShape(KILOBYTE_A_SECOND))
    link.open("reply", 1000, window=CongestionWindow())
    link.advance(1.0)
    assert link.received_bytes("reply") == 1000 - REPLY_HEADER_BYTES
    assert link.advance(9) == [("reply", pytest.approx(1 + REPLY_HEADER_BYTES / 1000))]
