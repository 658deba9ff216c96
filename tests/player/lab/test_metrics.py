import json
from dataclasses import replace
from math import log10, radians, tan

import numpy as np
import pytest
from pytest import approx

from adaptation.catalog import BACKDROP, NOTHING, Chunk
from adaptation.tiling import Rect, Tiling
from player.engine.journal import Decision, Journal, PlayedSpan, Request, Shown
from player.lab.metrics.summary import measure
from player.media.track_kind import AUDIO
from tests.support.runs import BOTH, LEFT, RIGHT, download, halves, mse_at, run_of

SHARP, SOFT, BARE = (1, 1), (0, 0), (NOTHING, NOTHING)


def test_the_mean_level_in_view_counts_each_touched_tile_once_and_a_missing_one_as_minus_one():
    pictures = [(LEFT, [1, 0], 0), (BOTH, [1, 0], 0), (20, [1, NOTHING], 0), (RIGHT, [1, NOTHING], 0)]
    assert measure(run_of(pictures)).mean_level_in_view == pytest.approx((1 + 0.5 + 0 - 1) / 4)


def test_a_view_over_two_levels_averages_their_mse_not_their_psnr():
    metrics = measure(run_of([(BOTH, (0, 1), 0)] * 2))
    assert metrics.viewport_psnr_db == approx(-10 * log10((0.001 + 0.0001) / 2))
    assert metrics.across_view_psnr_std_db == approx(5)
    assert metrics.top_level_share == 0.5


def test_an_absent_tile_counts_as_the_backdrop_and_without_one_as_a_blank():
    metrics = measure(run_of([(LEFT, (1, 0), 0), (LEFT, (0, 1), 0), (LEFT, BARE, 0), (LEFT, BARE, NOTHING)]))
    assert metrics.viewport_psnr_db == approx((40 + 30 + 20 + 10) / 4)
    assert metrics.viewport_psnr_std_db == approx(125**0.5)
    assert metrics.viewport_psnr_p5_db == approx(11.5)
    assert metrics.viewport_psnr_change_db_per_s == approx(20)
    assert (metrics.backdrop_share, metrics.blank_share) == (0.25, 0.25)


def test_the_empty_half_of_a_180_degree_video_is_neither_blank_nor_quality():
    catalog = halves(tiling=Tiling([Rect(0.25, 0, 0.75, 1)]))
    metrics = measure(run_of([(RIGHT, (1,), NOTHING), (180, (0,), NOTHING)], catalog))
    assert (metrics.viewport_psnr_db, metrics.blank_share) == (approx(40), 0)


def test_without_an_index_quality_is_unavailable_but_levels_are_not():
    metrics = measure(run_of([(BOTH, (1, NOTHING), NOTHING)] * 4, halves(indexed=False)))
    figures = json.loads(json.dumps(metrics.as_dict(), allow_nan=False))
    assert {value for name, value in figures.items() if "psnr" in name or name in ("qoe", "f_value")} == {
        None
    }
    assert (metrics.blank_share, metrics.perceived_level) == (0.5, 0.5)


def test_a_run_that_ended_before_its_first_picture_still_has_figures():
    nothing = Shown(np.zeros(0, int), np.zeros(0), np.zeros((0, 4)), np.zeros((0, 2), np.int8), np.zeros(0))
    journal = Journal(downloads=[download(0, 0, 0, 0.5, 30, "cancelled")])
    metrics = measure(replace(run_of([(LEFT, SHARP, 0)]), shown=nothing, journal=journal))
    assert (metrics.played_s, metrics.startup_s, metrics.bytes, metrics.wasted_bytes) == (0, None, 30, 30)
    json.dumps(metrics.as_dict(), allow_nan=False)


def test_gaps_between_played_spans_are_stalls_and_start_up_is_not():
    played_spans = [PlayedSpan(0.5, 0, 1), PlayedSpan(2.5, 1, 2), PlayedSpan(3.5, 2, 3)]
    metrics = measure(run_of([(LEFT, SHARP, 0)] * 6, played_spans=played_spans))
    assert (metrics.startup_s, metrics.played_s) == (0.5, 3)
    assert (metrics.stalls, metrics.stall_s, metrics.stall_share) == (1, 1, 0.25)


def test_bytes_are_sorted_into_seen_late_and_wasted():
    downloads = [
        download(0, 0, 0, 0.5, 100),  # seen in the first frame
        download(0, 1, 0, 0.6, 101),  # behind the viewer
        download(0, BACKDROP, 0, 0.7, 50),  # always covered
        download(0, AUDIO, 0, 0.8, 7),
        download(0, 0, 1, 1.2, 400),  # late, and seen in the second frame
        download(0, 1, 1, 1.3, 402),  # late, and not seen
        download(1, BACKDROP, 0, 1.4, 51),  # stands in
        download(1, 0, 1, 1.5, 33, "cancelled"),
        download(9, 0, 1, 1.6, 403),  # never played
    ]
    pictures = [(LEFT, SOFT, 0), (LEFT, SHARP, 0), (LEFT, BARE, 0), (LEFT, BARE, 0)]
    metrics = measure(run_of(pictures, downloads=downloads))
    assert (metrics.bytes, metrics.wasted_bytes) == (1547, 101 + 50 + 402 + 33 + 403)
    assert (metrics.cancelled_bytes, metrics.backdrop_bytes) == (33, 101)
    assert (metrics.on_time_bytes_by_level, metrics.late_bytes_by_level) == ([201, 403], [0, 802])
    assert (metrics.late_tiles, metrics.late_share, metrics.late_fetch_s) == (1, 802 / 1406, approx(0.25))
    assert metrics.viewport_bandwidth_share == approx((500 / 1053 + 33 / 84) / 2)


def test_a_tile_that_playback_waited_for_is_not_late():
    played_spans = [PlayedSpan(1, 0, 1), PlayedSpan(4, 1, 2)]
    run = run_of([(LEFT, SHARP, 0)] * 4, played_spans=played_spans, downloads=[download(1, 0, 1, 4.0, 400)])
    assert measure(run).late_tiles == 0


@pytest.mark.parametrize(("layered", "wasted_bytes"), [(False, 100), (True, 0)])
def test_a_level_beneath_the_one_shown_is_wasted_unless_it_is_a_layer(layered, wasted_bytes):
    downloads = [download(0, 0, 0, 0.5, 100), download(0, 0, 1, 0.6, 400)]
    run = run_of([(LEFT, SHARP, 0)] * 2, halves(layered=layered), downloads=downloads)
    assert measure(run).wasted_bytes == wasted_bytes


def test_the_wait_after_a_turn_runs_from_its_end_and_through_a_stall():
    pictures = [(LEFT, SHARP, 0)] * 6 + [(BOTH, SOFT, 0)] + [(RIGHT, SOFT, 0)] * 3 + [(RIGHT, SHARP, 0)] * 10
    played_spans = [PlayedSpan(0, 0, 1), PlayedSpan(1.5, 1, 2)]
    metrics = measure(run_of(pictures, halves(fps=10), played_spans=played_spans))
    assert (metrics.turns, metrics.turn_to_full_quality_s) == (1, approx(0.3 + 0.5))


@pytest.mark.parametrize(
    ("step_deg", "steps", "turns"), [(3.1, 20, 1), (2.9, 20, 0), (23, 2, 1), (22, 2, 0), (90, 1, 1)]
)
def test_a_turn_is_at_least_45_degrees_at_30_degrees_a_second(step_deg, steps, turns):
    yaws = [170 + step_deg * min(frame, steps) for frame in range(30)]
    assert measure(run_of([(yaw, SHARP, 0) for yaw in yaws], halves(fps=10))).turns == turns


def test_a_view_that_never_gets_sharp_has_no_time_to_full_quality():
    metrics = measure(run_of([(LEFT, SHARP, 0)] + [(RIGHT, SOFT, 0)] * 3))
    assert (metrics.turns, metrics.turn_to_full_quality_s) == (1, None)


def test_the_measures_of_dvs_count_tiles_for_level_and_pixels_for_overlap():
    right_share = 0.5 + 0.5 * tan(radians(10)) / tan(radians(30))
    pictures = [(10, (0, 1), 0)] * 2 + [(10, SHARP, 0)] * 2
    metrics = measure(run_of(pictures, predicted={0: [1], 1: [0, 1]}))
    assert metrics.perceived_level == (0.75 + 1) / 2
    assert metrics.fluctuation == (0.5 * 0.25 + 0.5 * 0.25) / 2
    assert metrics.viewport_overlap == approx((right_share + 1) / 2, abs=0.002)
    assert measure(run_of(pictures)).viewport_overlap is None


def test_a_reason_counts_once_a_segment_however_many_requests_it_made():
    reasons = [(0, "fixed"), (0, "fixed"), (0, "fixed"), (1, "extended"), (2, "fixed"), (3, "fixed"), (3, "")]
    requests = [Request(0, Chunk(segment, 0, 0), reason) for segment, reason in reasons]
    metrics = measure(run_of([(LEFT, SHARP, 0)], requests=requests))
    assert metrics.reason_shares == {"extended": 0.25, "fixed": 0.75}


def test_f_and_qoe_follow_equations_10_and_16_of_yuan():
    run = run_of(
        [(BOTH, (0, 1), 0)] * 2 + [(BOTH, SHARP, 0)] * 2,
        played_spans=[PlayedSpan(1, 0, 1), PlayedSpan(2.1, 1, 2)],
        downloads=[download(0, 0, 0, 1.0, 100), download(1, 0, 1, 2.1, 400)],
        decisions=[Decision(2.0, 1, 0, 0.001, ""), Decision(2.1, 1, 1.0, 0.003, "")],
    )
    metrics = measure(run)
    low, high = mse_at(30), mse_at(40)
    first = 0.2 * (low + high) / 2 + 0.3 * (low - high) / 2
    second = 0.2 * high + 0.5 * (low - high) / 4
    assert metrics.f_value == approx((first + second) / 2)
    assert metrics.qoe == approx(35 + 40 - 6 * 5 - 500 * 0.1 - 0.1 * 14**2)
    assert (metrics.fov_psnr_db, metrics.fov_psnr_std_db, metrics.fov_psnr_change_db) == approx(
        (37.5, 2.5, 5)
    )
    assert metrics.decision_cpu_mean_ms == approx(2)


def test_hit_rates_count_replies_and_bytes_and_need_a_cache():
    downloads = [download(0, 0, 0, 0.5, 100, cache_hit=True), download(0, 1, 1, 0.6, 400, cache_hit=False)]
    metrics = measure(run_of([(LEFT, SHARP, 0)], downloads=downloads))
    assert (metrics.cache_hit_rate, metrics.cache_byte_hit_rate) == (0.5, 0.2)
    assert measure(run_of([(LEFT, SHARP, 0)], downloads=[download(0, 0, 0, 0.5, 1)])).cache_hit_rate is None


def test_a_run_of_many_laps_is_measured_to_its_last_frame():
    metrics = measure(run_of([(LEFT, SHARP, 0)] * 299 + [(LEFT, BARE, NOTHING)], halves(fps=3)))
    assert metrics.viewport_psnr_db == approx((299 * 40 + 10) / 300)
