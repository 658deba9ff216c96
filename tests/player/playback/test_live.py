"""Live DASH and HLS, and the traps that other players have fallen into. No test waits for real time."""

import logging
import time
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
import pytest

from adaptation.errors import OrbplayError
from player.engine.position import PlaybackState
from player.engine.strategy_loader import StrategyChoice
from tests.support.live_origin import BEEP_FRAME, BEGAN_UTC_S, FPS, LiveOrigin, number_in, write_segments
from tests.support.stepping import Stepper

KINDS = {
    "timeline": ("live.mpd", {}),
    "number": ("live.mpd", {"by_number": True}),
    "tiled": ("live.mpd", {"tiles": 2}),
    "hls": ("master.m3u8", {}),
}
each_kind = pytest.mark.parametrize("kind", KINDS)
each_format = pytest.mark.parametrize("kind", ["timeline", "number", "hls"])


@pytest.fixture(scope="module")
def segments(tmp_path_factory):
    return write_segments(tmp_path_factory.mktemp("live"))


@pytest.fixture
def watching(segments):
    @contextmanager
    def watch(kind, settings=None, **changes):
        name, own = KINDS[kind]
        with (
            LiveOrigin(segments, **own, **changes) as origin,
            Stepper(origin.url + name, origin.clock, **settings or {}) as viewer,
        ):
            yield origin, viewer

    return watch


def shown(viewer):
    return [number_in(picture) for picture in viewer.pictures]


def steps(viewer):
    return [later - earlier for earlier, later in pairwise(shown(viewer))]


def delay_s(origin, viewer):
    """From the moment at which the frame on show was filmed."""
    return origin.clock.now_s - origin.began_s - shown(viewer)[-1] / FPS


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


@each_kind
def test_it_starts_near_the_edge_and_holds_its_delay_with_sound_in_step(watching, kind, caplog):
    """The window slides past all that was first listed, and the sound's segments have other numbers."""
    with watching(kind) as (origin, viewer):
        first_s = delay_s(origin, viewer.play(1))
        assert 2.5 <= first_s <= 3.6
        assert delay_s(origin, viewer.play(6)) == pytest.approx(first_s, abs=0.11)
        assert (set(steps(viewer)), viewer.stalls, warnings(caplog)) == ({1}, 0, [])
        offset = shown(viewer)[-1] - viewer.pictures[-1].frame
        loud = np.concatenate(
            [at_s + np.flatnonzero(abs(each) > 0.25) / 48_000 for at_s, each in viewer.sound]
        )
        beats = (loud * FPS + offset) % FPS
        assert len(loud) > 6 * 2000
        assert BEEP_FRAME - 0.15 < beats.min() < beats.max() < BEEP_FRAME + 1.15


@pytest.mark.parametrize("told_by", ["Date", "UTCTiming"])
def test_a_wrong_clock_at_the_viewer_changes_no_request(watching, monkeypatch, told_by):
    timing = '<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-iso:2014" value="time"/>'
    changes = {"extra": timing, "date_off_s": 500} if told_by == "UTCTiming" else {}
    asked = []
    for off_s in (-120, 0, 120):
        monkeypatch.setattr(time, "time", lambda off_s=off_s: BEGAN_UTC_S + 10.3 + off_s)
        with watching("number", {"decode": False}, **changes) as (origin, viewer):
            viewer.play(3.2)
            asked.append({int(path.partition("-")[2]) for path in origin.asked("(lo|hi)0-")})
    assert asked == [set(range(8, 14))] * 3


@pytest.mark.parametrize("hours", [-7, 7])
def test_a_timeline_outweighs_the_encoders_clock(watching, hours):
    with watching("timeline", encoder_clock_off_s=hours * 3600) as (origin, viewer):
        assert 2.5 <= delay_s(origin, viewer.play(4)) <= 4.1
        assert (set(steps(viewer)), viewer.stalls) == ({1}, 0)


@each_kind
def test_a_segment_that_is_700_ms_late_leaves_no_hole(watching, kind, caplog):
    with watching(kind, late_s={12: 0.7}) as (_, viewer):
        assert shown(viewer.play(6))[-1] > 125
        assert (set(steps(viewer)), viewer.stalls, warnings(caplog)) == ({1}, 0, [])
        assert min(len(picture.tiles) for picture in viewer.pictures) == len(viewer.source.catalog.tiling)


@pytest.mark.parametrize("kind", ["timeline", "number"])
def test_a_segment_that_never_comes_is_skipped(watching, kind):
    with watching(kind, late_s={12: 99}) as (origin, viewer):
        assert delay_s(origin, viewer.play(9)) < 4
        assert (
            not any(110 <= number < 120 for number in shown(viewer))
            if kind == "timeline"
            else min(steps(viewer)) > 0
        )


@pytest.mark.parametrize("kind", ["number", "hls"])
def test_a_pause_that_falls_out_of_the_window_rejoins_the_edge_and_says_so(watching, kind, caplog):
    with watching(kind, window=4) as (origin, viewer):
        viewer.play(1).session.set_paused(True)
        assert not viewer.play(10).session.status().live.at_edge
        viewer.session.set_paused(False)
        assert delay_s(origin, viewer.play(1)) < 3.7
        assert viewer.session.status().live.at_edge
        assert ["live edge" in each for each in warnings(caplog)] == [True]


def test_within_the_window_a_pause_or_seek_keeps_its_place_until_a_seek_to_the_end(watching):
    with watching("timeline", window=12, now_s=20.3) as (origin, viewer):
        viewer.play(1).session.set_paused(True)
        viewer.play(3).session.set_paused(False)
        assert set(steps(viewer.play(2))) == {1}
        live = viewer.session.status().live
        assert (live.delay_s, live.end_s - live.start_s) == (
            pytest.approx(6, abs=0.4),
            pytest.approx(10, abs=1),
        )
        viewer.session.seek_to(0)
        assert 10 < delay_s(origin, viewer.play(2)) < 13
        viewer.session.seek_by(999)
        assert delay_s(origin, viewer.play(0.5)) < 3.7
        assert viewer.session.status().live.at_edge


@pytest.mark.parametrize(
    ("kind", "period", "most"),
    [
        ("timeline", "PT0S", 16),
        ("timeline", None, 16),
        ("number", "PT0S", 12),
        ("number", None, 2),
        ("number", "PT500S", 2),
    ],
)
def test_the_manifest_is_reloaded_at_a_sane_rate(watching, kind, period, most):
    attribute = f'minimumUpdatePeriod="{period}"' if period else ""
    with watching(kind, {"decode": False}, update_period=attribute) as (origin, viewer):
        assert viewer.play(10).stalls == 0
        assert viewer.session.status().live.delay_s < 3.5
        assert len(origin.asked("mpd")) <= most


def test_the_manifest_and_its_segments_follow_a_location(watching):
    with watching("timeline", {"decode": False}) as (origin, viewer):
        origin.extra = "<Location>/moved/live.mpd</Location>"
        viewer.play(2)
        origin.requests.clear()
        assert viewer.play(3).stalls == 0
        assert len(origin.asked("^/moved/")) == len(origin.requests) > 6


@pytest.mark.parametrize("kind", ["timeline", "hls"])
def test_an_older_copy_from_a_cache_is_no_step_back(watching, kind):
    with watching(kind) as (origin, viewer):
        origin.manifest_at = lambda now_s: now_s - 8 * (len(origin.asked(r"live\.mpd|lo\.m3u8")) % 3 == 0)
        assert set(steps(viewer.play(10))) == {1}


@pytest.mark.parametrize("kind", ["timeline", "hls"])
def test_a_frozen_manifest_gets_a_warning_and_then_an_error(watching, kind, caplog):
    with watching(kind, {"decode": False, "step_s": 0.5}, manifest_at=lambda _: 10, window=100) as (
        _,
        viewer,
    ):
        viewer.play(10)
        assert any("has stopped" in each for each in warnings(caplog))
        with pytest.raises(OrbplayError, match="brought nothing"):
            viewer.play(45)


@each_format
def test_it_plays_on_when_the_encoder_restarts_its_numbers_and_timestamps(watching, kind):
    with watching(kind, now_s=20.3) as (origin, viewer):
        viewer.play(1)
        origin.began_s, origin.down = origin.clock.now_s, True
        viewer.play(1.5)
        origin.down = False
        assert delay_s(origin, viewer.play(10)) < 4.2
        assert sum(step < 0 for step in steps(viewer)) == 1
        assert steps(viewer)[-20:] == [1] * 20
        assert viewer.loudness()[-20:].max() > 0.3


@each_format
def test_a_stream_that_ends_plays_to_its_last_frame(watching, kind, caplog):
    with watching(kind, ends_at=13, update_period='minimumUpdatePeriod="PT500S"') as (_, viewer):
        status = viewer.play(8).session.status()
        assert (status.state, status.live, shown(viewer)[-1]) == (PlaybackState.ENDED, None, 129)
        assert (set(steps(viewer)), warnings(caplog)) == ({1}, [])


@pytest.mark.parametrize(("kind", "outage_s"), [("tiled", 3), ("number", 9), ("hls", 3), ("hls", 9)])
def test_the_delay_returns_after_an_outage_and_the_level_rises(watching, kind, outage_s):
    with watching(kind) as (origin, viewer):
        before_s = delay_s(origin, viewer.play(2))
        origin.down = True
        assert viewer.play(outage_s).stalls == 1
        origin.down = False
        assert delay_s(origin, viewer.play(5)) == pytest.approx(before_s, abs=0.6)
        assert min(steps(viewer)) > 0
        assert {tile.level for tile in viewer.pictures[-1].tiles.values()} == {1}
        assert viewer.loudness()[-20:].max() > 0.3


@pytest.mark.parametrize("waited_s", [1.5, 8])
def test_a_session_that_begins_paused_joins_the_live_point_in_silence(watching, caplog, waited_s):
    with watching("timeline", {"start_paused": True, "decode": False}) as (_, viewer):
        viewer.play(waited_s).session.set_paused(False)
        live = viewer.play(1).session.status().live
        assert (live.at_edge, live.delay_s, warnings(caplog)) == (True, pytest.approx(3, abs=0.4), [])


def test_a_machine_that_takes_long_over_a_jump_does_not_jump_for_ever(watching):
    with watching("timeline", {"decode": False}) as (origin, viewer):
        driver, seen_s = viewer.session._driver, {}
        driver._first_picture_ready = lambda: (
            origin.clock() > seen_s.setdefault(driver.engine.playhead.seeks, origin.clock()) + 0.7
        )
        viewer.play(1)
        origin.down = True
        seeks = viewer.play(3).session.position.seeks
        origin.down = False
        assert viewer.play(5).session.position.seeks == seeks + 1


def test_a_stream_that_has_only_just_begun_waits_for_its_delay(watching):
    with watching("timeline", now_s=1.2) as (_, viewer):
        assert (shown(viewer.play(6))[0], set(steps(viewer)), viewer.stalls) == (0, {1}, 0)


def test_a_gap_between_live_periods_is_cut_out(watching):
    with watching("timeline", second_period_at=12) as (_, viewer):
        assert shown(viewer.play(6))[-1] > 125
        assert (set(steps(viewer)), viewer.stalls) == ({1}, 0)
        assert viewer.loudness()[-10:].max() > 0.3


def test_a_strategy_that_chooses_once_a_segment_plays_live_in_a_process_of_its_own(watching):
    with watching("tiled", {"strategy": StrategyChoice("roi"), "plan_apart": True}) as (origin, viewer):
        assert delay_s(origin, viewer.play(6)) < 3.7
        assert (set(steps(viewer)), viewer.stalls) == ({1}, 0)
