import numpy as np
import pytest

from adaptation import NOTHING, Chunk, Download, sphere
from adaptation.lookahead import overlaps
from adaptation.predictors import HalfHorizon
from adaptation.strategies.flare import class_levels
from adaptation.strategy import Traffic
from adaptation.throughput import Robust
from adaptation.tiling import Tiling
from adaptation.view import FieldOfView
from tests.support.catalogs import make_catalog, make_head, make_situation, play_virtually
from tests.support.choices import build, turning

# Tiles of 30°. A 100° view at yaw 0 takes in tiles 4 to 7, and one of 130° also tiles 3 and 8.
BAND = make_catalog(Tiling.grid(12, 1))


@pytest.mark.parametrize(
    ("deliverable", "levels"),
    [
        ([40, 80, 120], (2, 2)),
        ([40, 80, 119], (2, 1)),
        ([40, 59, 119], (2, 0)),
        ([39, 80, 120], (1, 1)),
        ([10, 20, 30], (0, 0)),
        ([0, 80, 120], (2, 2)),
        ([0, 0, 0], (0, 0)),
    ],
)
def test_first_pair_of_levels_from_the_top_that_meets_every_attainable_deadline(deliverable, levels):
    cost_bytes, classes = np.array([[10, 20, 40]] * 3), np.array([0, 1, 0])
    assert class_levels(cost_bytes, classes, np.array(deliverable)) == levels


def test_three_seconds_are_queued_with_the_viewport_before_the_tiles_out_of_sight():
    plan = build("flare", BAND, out_of_sight_deg=15.0).plan(make_situation(BAND))
    assert plan.wanted == [Chunk(k, tile, 0) for k in range(3) for tile in (4, 5, 6, 7, 3, 8)]
    assert plan.required[0] == [Chunk(0, tile, 0) for tile in (4, 5, 6, 7)]


def test_a_turn_to_tiles_that_were_not_fetched_stalls_playback():
    head = make_head(lambda t: 180.0 * (t > 4.5))
    run = play_virtually(BAND, "flare", head, rtt_s=0.2)
    assert np.diff(run.shown.clock_s)[135:141].max() > 0.2
    assert run.shown.levels[120, [0, 5]].tolist() == [NOTHING, 2]


def test_regression_looks_back_half_as_far_as_it_looks_ahead():
    # The head was still, and has turned at 40°/s, through the seam, for the last half second.
    situation = turning(BAND, lambda t: 190 + 40 * np.maximum(t, -0.5))
    yaws = np.degrees(sphere.angles(HalfHorizon(BAND).predict(situation, np.array([0.5, 1.0, 2.0])))[0])
    past_s = np.arange(-30, 1) / 30
    line = np.polyfit(past_s, -170 + 40 * np.maximum(past_s, -0.5), 1)
    assert yaws == pytest.approx([-150, -130, np.polyval(line, 2.0)])


def test_estimate_is_the_harmonic_mean_less_its_worst_recent_error():
    estimator, estimates = Robust(), []
    for traffic in (Traffic(1000, 1.0), Traffic(1500, 2.0), Traffic(1510, 2.01)):
        ended = [Download(Chunk(0, 0, 0), 0.0, 0.0, traffic.busy_s, 10)]
        estimator.observe(make_situation(BAND, traffic=traffic, downloads=ended))
        estimates.append(estimator.estimate_bps())
    # 8000 and 4000 bit/s have a harmonic mean of 5333, and the first was 100% off. 10 ms make no sample.
    assert estimates == pytest.approx([8000, 16000 / 3 / 2, 16000 / 3 / 2])


def test_overlap_is_the_share_of_a_tile_in_view():
    # A square view of 90° is one face of a cube: a sixth of the sphere, so a third of each half.
    shares = overlaps(Tiling.grid(2, 1), sphere.orientation([np.pi / 2]), FieldOfView.from_degrees(90))
    assert shares[0] == pytest.approx([0, 1 / 3], abs=0.005)
