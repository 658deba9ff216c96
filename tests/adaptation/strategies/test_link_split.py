import numpy as np
import pytest

from adaptation.strategies.just_in_time.link_split import Costs, best_split, costs_of
from adaptation.strategies.just_in_time.rate_allocation import levels_within, sliver_prices
from tests.support.catalogs import FOV, make_catalog


def costs(bytes_per_s, psnr_db):
    return Costs(np.array(bytes_per_s, float), 10 ** (-np.array(psnr_db) / 10) * 255**2)


BACKDROP = costs([1, 100, 400], [20, 30, 36])
TILES = costs([100, 200, 400], [33, 37, 41])


@pytest.mark.parametrize(
    ("rates", "level"),
    [
        ([300] * 4, 0),  # Steady: each byte does more in a tile.
        ([2000] * 4, 0),  # Ample: there is nothing to gain.
        ([600, 600, 600, 0], 1),  # The peaks pay for 10 dB more in the outage.
        ([1200, 1200, 1200, 0], 2),
        ([90, 90, 90, 0], 0),  # No higher level can be afforded.
    ],
)
def test_the_backdrop_gets_the_level_with_the_best_mean_picture(rates, level):
    assert best_split(BACKDROP, TILES, np.array(rates, float), present=0).level == level


def test_the_backdrop_is_paid_for_from_the_peaks():
    # Three seconds in four have 133 to spare above 467.
    split = best_split(BACKDROP, TILES, np.array([600.0, 600, 600, 0]), present=0)
    assert split.tile_bytes_per_s == pytest.approx(600 - 400 / 3)


def test_where_tiles_cost_more_than_the_whole_sphere_the_backdrop_takes_over():
    dear = costs([500, 600, 800], [33, 37, 41])
    assert best_split(BACKDROP, dear, np.array([420.0]), present=0).level == 2


def test_costs_count_the_tiles_of_a_view_and_each_request():
    backdrop, tiles = costs_of(make_catalog(), [0], FOV)
    assert backdrop.bytes_per_s.tolist() == [8400, 16400] and backdrop.mse == pytest.approx([200, 100])
    assert tiles.mse == pytest.approx([40, 20, 10]) and 12 < tiles.bytes_per_s[0] / 2400 < 20
    assert costs_of(make_catalog(index=False), [0], FOV) is None


def test_a_tile_that_hardly_reaches_into_the_view_gets_a_low_level_however_fast_the_link():
    share, segment = np.array([0.6, 0.002, 0.394, 0.004, 0.996, 0.004]), np.array([0, 0, 0, 0, 1, 1])
    gain, sizes = share[:, None] * [1000.0, 1020.0, 1030.0], np.tile([1.0, 2.0, 4.0], (6, 1))
    prices = sliver_prices(gain, sizes, share, segment)
    assert np.flatnonzero(prices).tolist() == [1, 3, 5]
    assert levels_within(gain, sizes, segment, np.array([1e9, 1e9]), sizes, prices).tolist() == [
        2,
        0,
        2,
        0,
        2,
        0,
    ]
