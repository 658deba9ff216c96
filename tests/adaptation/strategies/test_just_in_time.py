from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adaptation import BACKDROP, NOTHING, Chunk, Download, Predictor, sphere
from adaptation.strategies.just_in_time import JustInTime
from adaptation.strategies.just_in_time.bandwidth_meter import BandwidthMeter
from adaptation.strategies.just_in_time.continuations import Continuations
from adaptation.strategies.just_in_time.rate_allocation import CandidateFinder, levels_within
from adaptation.strategies.just_in_time.viewport_forecast import forecast_viewport
from adaptation.strategy import Traffic, Transfer
from adaptation.tiling import Tiling
from adaptation.timeline import AvailabilityWindow, Timeline
from player.lab.metrics.summary import measure
from player.traces.network import NetworkTrace
from tests.support.catalogs import FOV, make_catalog, make_head, make_situation, play_virtually

CATALOG = make_catalog()
WANDERING = make_head(lambda t: 70 * np.sin(t), lambda t: 15 * np.sin(0.7 * t))


def played(catalog=CATALOG, head=None, link=2e6, strategy="just-in-time", **settings):
    return measure(play_virtually(catalog, strategy, head, link, **settings))


def on_a_fast_link(**fields):
    download = Download(Chunk(9, BACKDROP, 0), 0.0, 0.01, 0.02, 10**6)
    return make_situation(CATALOG, clock_s=0.02, downloads=[download], traffic=Traffic(10**6, 0.02), **fields)


def test_the_meter_tells_the_rate_from_the_round_trip():
    meter = BandwidthMeter(memory_s=1e6, guess_bytes_per_s=1.0)
    overlapping = [
        Download(Chunk(0, 0, 0), 0.0, 0.2, 0.3, 500),
        Download(Chunk(0, 1, 0), 0.05, 0.25, 0.4, 1500),
    ]
    meter.observe(make_situation(CATALOG, clock_s=0.5, downloads=overlapping, traffic=Traffic(2000, 0.4)))
    assert (meter.bytes_per_s, meter.rtt_s) == pytest.approx((10_000, 0.2))


def test_a_reply_that_does_not_begin_counts_as_a_link_that_is_down():
    meter = BandwidthMeter(memory_s=0.4, guess_bytes_per_s=1e6)
    meter.observe(make_situation(CATALOG, clock_s=2.0, in_flight={Chunk(0, 0, 0): Transfer(0.0, None, 0)}))
    assert meter.bytes_per_s == 0


def test_a_head_that_turns_right_is_expected_further_right_across_the_seam():
    poses = sphere.orientation(np.radians([160, 170]))
    turning = make_situation(CATALOG, pose_clock_s=np.array([0.0, 0.1]), poses=poses)
    share, chance = forecast_viewport(
        CATALOG.tiling, turning, np.array([1.0]), fade_s=0.35, spread_deg_per_s=6
    )
    expected_yaw, _ = sphere.yaw_pitch(share[0] @ CATALOG.tiling.centres)
    assert np.degrees(expected_yaw) == pytest.approx(170 + 33 - 360, abs=3)
    assert share.sum() == pytest.approx(1, abs=1e-3)
    assert chance[0, 16] > 0.9 > 0.1 > chance[0, 20]


def test_an_upgrade_costs_a_whole_tile_but_in_layers_only_the_rest():
    held = {0: np.array([0, *[NOTHING] * 47, 0])}
    for layered, size_bytes in ((False, 8000), (True, 12_000)):
        catalog = make_catalog(layered=layered)
        removed_mse, sizes, _ = CandidateFinder(catalog, Continuations(catalog).offered).find(
            make_situation(catalog, held_levels=held), range(1)
        )
        assert removed_mse[0, :2] == pytest.approx(np.array([[0, 20, 30], [160, 180, 190]]), abs=1e-3)
        assert sizes[0, 0, 2] == size_bytes


@given(st.integers(0, 10_000), st.floats(0, 30), st.floats(0, 30))
def test_no_other_choice_gains_more_for_the_same_bytes_and_every_deadline_is_kept(seed, first, more):
    random = np.random.default_rng(seed)
    gain, size = random.uniform(0.1, 4, (2, 4, 3)).cumsum(axis=2)
    deadline, budget = np.array([0, 0, 1, 1]), np.array([first, first + more])

    def totals(levels, values):
        return np.bincount(
            deadline, [0 if n == NOTHING else values[i, n] for i, n in enumerate(levels)]
        ).cumsum()

    chosen = levels_within(gain, size, deadline, budget)
    spent = totals(chosen, size)
    assert (spent <= budget).all()
    rivals = [each for each in product(range(-1, 3), repeat=4) if (totals(each, size) <= spent).all()]
    assert max(totals(each, gain)[1] for each in rivals) == pytest.approx(totals(chosen, gain)[1])


def test_on_an_unlimited_link_the_view_is_at_the_top_and_the_far_side_is_left_alone():
    run = play_virtually(CATALOG, "just-in-time", link=None)
    near = CATALOG.tiling.visible(sphere.LOOKING_AHEAD, FOV, np.radians(20))
    assert all(near[each.chunk.tile] for each in run.journal.requests if each.chunk.tile != BACKDROP)
    assert (run.shown.levels[10:, CATALOG.tiling.shares(sphere.LOOKING_AHEAD, FOV) > 0.005] == 2).all()


def test_quality_follows_a_link_that_falls_to_a_fifth_without_a_stall():
    run = play_virtually(CATALOG, "just-in-time", link=NetworkTrace([5, 60], [2e6, 4e5]))
    in_view = run.shown.levels[:, CATALOG.tiling.shares(sphere.LOOKING_AHEAD, FOV) > 0.05]
    assert in_view[60:120].min() == 2
    assert 0 <= in_view[240:].mean() < 1.5
    assert measure(run).stall_s == 0


def test_an_outage_of_15_s_shows_the_backdrop_and_neither_stalls_nor_blanks():
    link = NetworkTrace([8, 15, 60], [2e6, 0, 2e6])
    metrics = played(make_catalog(seconds=30), make_head(seconds=30), link)
    assert (metrics.stall_s, metrics.blank_share) == (0, 0)
    assert 0.4 < metrics.backdrop_share < 0.55


def test_after_a_sudden_turn_on_an_ample_link_the_view_is_sharp_within_150_ms():
    head = make_head(lambda t: 90 * (t // 2.37))
    assert played(head=head, link=1e8).turn_to_full_quality_s <= 0.15
    assert played(head=head, link=1e8, late_tiles=False).turn_to_full_quality_s > 0.3


def test_it_lies_between_a_published_strategy_and_the_oracle():
    ours, oracle, roi = (
        played(head=WANDERING, link=9e5, strategy=name).viewport_psnr_db
        for name in ("just-in-time", "oracle", "roi")
    )
    assert roi + 1 < ours < oracle


def test_a_machine_that_cannot_keep_up_gets_only_the_middle_of_the_view():
    def tiles(share):
        plan = JustInTime(CATALOG).plan(on_a_fast_link(decodable_share=share))
        return {chunk.tile for chunk in plan.wanted if chunk.segment == 0} - {BACKDROP}

    assert tiles(0.09) == {19, 20, 27, 28} < tiles(1.0)


def test_the_tile_under_tracked_eyes_comes_first():
    for tile in (19, 28):
        plan = JustInTime(CATALOG).plan(on_a_fast_link(eye_gaze=CATALOG.tiling.centres[tile]))
        assert next(chunk.tile for chunk in plan.wanted if chunk.tile != BACKDROP) == tile


def test_an_untiled_stream_spends_its_buffer_on_a_level_above_the_rate_of_the_link():
    catalog = make_catalog(Tiling.grid(1, 1), seconds=40, backdrop_levels=0, index=False)
    run = play_virtually(catalog, "just-in-time", link=NetworkTrace([3, 200], [2e5, 4.5e4]))
    levels = [each.chunk.level for each in run.journal.requests]
    assert (levels[0], levels[3]) == (0, 2)
    # The link carries 5600 bytes a second, and the levels take 2000, 4000 and 8000.
    assert set(levels[-15:]) == {1, 2}
    assert measure(run).stall_s == 0


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("layered", [True, False])
def test_without_a_backdrop_the_lowest_tiles_keep_the_view_whole(index, layered):
    catalog = make_catalog(Tiling.grid(4, 2), backdrop_levels=0, index=index, layered=layered)
    metrics = played(catalog, WANDERING)
    assert (metrics.blank_share, metrics.stall_s) == (0, 0)
    assert metrics.top_level_share > 0.9


def test_a_level_that_is_not_to_be_had_is_not_asked_for_again():
    lost = Chunk(0, 19, 2)
    wanted = JustInTime(CATALOG).plan(replace(on_a_fast_link(), unavailable={lost})).wanted
    assert [chunk for chunk in wanted if chunk[:2] == lost[:2]] == [(0, 19, 1)]


def test_an_unsteady_link_is_insured_with_a_better_backdrop_and_a_steady_and_ample_one_is_not():
    catalog, head = make_catalog(seconds=24, backdrop_levels=3), make_head(seconds=24)

    def level_in_the_outage(rate_in_dip_bps):
        link = NetworkTrace([4, 2, 8, 10], [4e6, rate_in_dip_bps, 4e6, 0])
        return play_virtually(catalog, "just-in-time", head, link).shown.backdrop_levels[18 * 30 :].min()

    assert (level_in_the_outage(4e6), level_in_the_outage(5e5)) == (0, 2)


def test_on_a_slow_link_a_source_without_a_backdrop_does_not_fetch_the_whole_sphere():
    # The lowest level of all tiles would take nearly the whole link.
    metrics = played(make_catalog(backdrop_levels=0), link=8e5)
    assert metrics.mean_level_in_view > 0.4
    assert (metrics.blank_share, metrics.stall_s) == (0, 0)


def test_a_predictor_of_the_users_decides_which_tiles_are_fetched():
    class ToTheRight(Predictor):
        def predict(self, situation, at_s):
            assert len({self.catalog.timeline.segment_at(each) for each in at_s}) == 1
            return sphere.orientation(np.full(len(at_s), np.radians(45)))

    def mean_yaw_deg(predictor):
        wanted = JustInTime(CATALOG, JustInTime.Parameters(predictor=predictor)).plan(on_a_fast_link()).wanted
        tiles = [chunk.tile for chunk in wanted if chunk.tile != BACKDROP]
        return np.degrees(sphere.yaw_pitch(CATALOG.tiling.centres[tiles].sum(axis=0))[0])

    assert mean_yaw_deg("still") == pytest.approx(0, abs=1)
    assert mean_yaw_deg(ToTheRight) == pytest.approx(45, abs=1)


def test_at_double_speed_it_plans_as_for_a_video_with_segments_half_as_long():
    poses = sphere.orientation(np.radians([0, 3]))
    download = Download(Chunk(9, BACKDROP, 0), 0.0, 0.01, 0.11, 20_000)
    seen = {"clock_s": 0.11, "pose_clock_s": np.array([0.0, 0.1]), "poses": poses, "playing": True}
    seen |= {"downloads": [download], "traffic": Traffic(20_000, 0.11)}
    halved = replace(CATALOG, timeline=Timeline.regular(Fraction(60), 300, 30))

    def wanted(catalog, playhead_s, rate):
        return (
            JustInTime(catalog).plan(make_situation(catalog, playhead_s=playhead_s, rate=rate, **seen)).wanted
        )

    assert wanted(CATALOG, 0.6, 2.0) == wanted(halved, 0.3, 1.0) != wanted(CATALOG, 0.6, 1.0)


@pytest.mark.parametrize("tiling", [Tiling.grid(1, 1), Tiling.grid(8, 6)])
def test_it_asks_only_for_segments_in_the_availability_window(tiling):
    catalog, window = make_catalog(tiling), AvailabilityWindow(range(4, 6))
    strategy = JustInTime(replace(catalog, timeline=replace(catalog.timeline, window=window)))
    plan = strategy.plan(make_situation(catalog, playhead_s=5.2))
    assert {chunk.segment for chunk in plan.wanted} == set(plan.required) == {5}
    assert not strategy.plan(make_situation(catalog, clock_s=1.0, playhead_s=6.0)).wanted


def test_slow_start_is_not_taken_for_a_slow_link():
    meter = BandwidthMeter(memory_s=0.25, guess_bytes_per_s=1e7)
    in_two_flights = Download(Chunk(0, 0, 0), 0.0, 0.1, 0.2, 40_000)
    meter.observe(
        make_situation(CATALOG, clock_s=0.2, downloads=[in_two_flights], traffic=Traffic(40_000, 0.2))
    )
    assert meter.bytes_per_s == pytest.approx(1e7)
