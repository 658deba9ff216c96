from itertools import product

import numpy as np
import pytest

from adaptation.strategies.optimal import Areas, best_versions
from adaptation.tiling import Tiling
from tests.support.catalogs import make_catalog, make_situation
from tests.support.choices import build, choose, random_ladders, spent, turning, with_facts

# Tiles of 45°. A 100° view at yaw 22.5 takes in tiles 3 to 5. Levels cost 2000, 4000 and 8000 bytes.
BAND = make_catalog(Tiling.grid(8, 1))
AT_REST = make_situation(BAND, 22.5)
TURNING_RIGHT = turning(BAND, lambda t: 22.5 + 45 * t)


@pytest.mark.parametrize(("budget", "level"), [(0, 0), (31_999, 0), (32_000, 1), (64_000, 2)])
def test_equal_takes_the_best_level_that_fits_all_tiles(budget, level):
    assert choose("equal", BAND, budget) == [level] * 8


@pytest.mark.parametrize(("rate_bps", "level"), [(319_000, 0), (321_000, 1)])
def test_a_fifth_of_the_throughput_is_left_unused(rate_bps, level):
    assert build("equal", BAND).decide(AT_REST, 0, rate_bps).tolist() == [level] * 8


@pytest.mark.parametrize(("budget", "level"), [(21_999, 0), (22_000, 1), (34_000, 2), (10**6, 2)])
def test_roi_raises_only_the_tiles_in_view(budget, level):
    assert choose("roi", BAND, budget, AT_REST) == [0, 0, 0, level, level, level, 0, 0]


def test_petrangeli_joins_both_viewports_and_gives_the_rest_to_their_neighbours():
    # 16,000 for level 0, 24,000 for four tiles to the top, and 4000 for two neighbours.
    assert choose("petrangeli", BAND, 44_000, TURNING_RIGHT) == [0, 0, 1, 2, 2, 2, 2, 1]


def test_chakareski_spends_where_earlier_viewers_looked():
    # Each step removes: tile 0, 14 and then 7; tile 1, 6 and then 3. Steps cost 2000 and then 4000.
    catalog = with_facts(BAND, popularity=np.array([0.7, 0.3, 0, 0, 0, 0, 0, 0]))
    assert choose("chakareski", catalog, 22_000, AT_REST)[:3] == [2, 0, 0]
    assert choose("chakareski", catalog, 20_000, AT_REST)[:3] == [1, 1, 0]


@pytest.mark.parametrize("name", ["opt1", "opt2"])
def test_with_a_still_head_the_cheapest_best_answer_is_that_of_roi(name):
    assert choose(name, BAND, 50_000, AT_REST, fill_rings=False) == choose("roi", BAND, 50_000, AT_REST)


@pytest.mark.parametrize(
    ("name", "budget", "levels"),
    [
        # The viewport at the top level makes 34,000. A tile's two steps cost 2000 and 4000.
        ("opt1", 37_999, [0, 0, 0, 2, 2, 2, 0, 0]),
        ("opt2", 37_999, [0, 0, 1, 2, 2, 2, 0, 0]),
        ("opt1", 42_000, [0, 1, 1, 2, 2, 2, 1, 1]),
        ("opt1", 50_000, [0, 1, 2, 2, 2, 2, 2, 1]),
    ],
)
def test_what_the_viewport_leaves_is_spent_on_the_rings_from_the_inside(name, budget, levels):
    assert choose(name, BAND, budget, AT_REST) == levels


def test_opt1_extends_all_round_and_opt2_only_where_the_head_is_going():
    assert choose("opt1", BAND, 50_000, TURNING_RIGHT, fill_rings=False) == [0, 0, 2, 2, 2, 2, 2, 0]
    assert choose("opt2", BAND, 50_000, TURNING_RIGHT, fill_rings=False) == [0, 0, 0, 2, 2, 2, 2, 0]


def test_viewport_gives_up_a_level_when_the_last_frame_gains_more():
    # Versions (2, 0) give MSEs 10 and 100, so 33.1 dB; (1, 1) give 20 and 20, so 35.1 dB.
    cost_bytes, mse = np.array([[1, 2, 3]] * 2), np.array([[100.0, 20, 10]] * 2)
    areas = Areas(np.array([0, 1]), np.zeros(2, int), 1)
    assert best_versions(areas, np.eye(2), cost_bytes, mse, 4).tolist() == [1, 1]


def test_search_agrees_with_brute_force():
    ring, side = np.array([0, 0, 1, 1, 1, 2, 2, 3]), np.array([0, 0, 0, 1, 2, 0, 3, 0])
    tiles = np.arange(8)
    allowed = np.array(
        [
            [a, a, b, c, d, e, f, 0]
            for a, b, c, d, e, f in product(range(4), repeat=6)
            if a >= max(b, c, d) and min(b, c, d) >= max(e, f)
        ]
    )
    for seed in range(100):
        rng = np.random.default_rng(seed)
        cost_bytes, mse = random_ladders(rng, 8, 4)
        weights = rng.uniform(size=(3, 8)) * ((ring == 0) | (rng.uniform(size=8) < 0.6))
        totals = cost_bytes[tiles, allowed].sum(axis=1)
        budget = rng.choice(totals)
        levels = best_versions(Areas(ring, side, 2), weights, cost_bytes, mse, budget)
        least = np.log(mse[tiles, allowed[totals <= budget]] @ weights.T).mean(axis=1).min()
        assert levels.tolist() in allowed.tolist()
        assert spent(cost_bytes, levels) <= budget
        assert np.log(weights @ mse[tiles, levels]).mean() == pytest.approx(least)


def test_opt2_reaches_the_top_of_a_long_ladder():
    assert max(choose("opt2", make_catalog(levels=16), 10**10, TURNING_RIGHT)) == 15
